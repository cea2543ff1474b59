"""Draws the manual's figures again: all of them, or those named. `benchmarks/accuracy.py` draws its own.

python docs/figures/draw.py [NAME ...]
"""

import io
import runpy
import sys
from importlib.resources import files
from pathlib import Path

import xarray as xr
from PIL import Image

import overhaul

HERE = Path(__file__).resolve().parent
SCRIPTS = {script.stem: script for script in sorted(HERE.parents[1].glob("examples/literature/*.py"))}
EXAMPLES = {  # and the changes that each one's page makes
    "compressor": {},
    "production": {},
    "wear": {},
    "inspection": {},
    "system": {},
    "system-budget": {},
    "quality-shift": {"solver.family": "feedback"},
    "control-chart": {},
    "lot-sizing": {},
}
WIDEST = 1200  # pixels


def solved(name: str) -> xr.Dataset:
    if name in SCRIPTS:
        return overhaul.solve(runpy.run_path(str(SCRIPTS[name]))["model"])
    study = overhaul.load(str(files("overhaul.examples") / f"{name}.toml"), EXAMPLES[name])
    return overhaul.solve(study.model, **study.options)


def draw(name: str) -> None:
    """With a palette of few colours, which makes the file a third of the size."""
    figure, picture = overhaul.plot(solved(name)), io.BytesIO()
    figure.savefig(picture, dpi=min(figure.dpi, WIDEST / figure.get_figwidth()))
    few_colours = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    few_colours.save(HERE / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or [*EXAMPLES, *SCRIPTS]:
        draw(name)
