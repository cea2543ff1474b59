"""The value function of dynamics: curves over the age or the level, or colours over both."""

from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.maps.frame import frame_of
from overhaul.plots.maps.keys import AGE, LEVEL, dims_of
from overhaul.plots.style import Canvas, label, literal
from overhaul.plots.variables import draw_lines

_MOST_PANELS = 6


def some_states(result: xr.Dataset, most: int) -> list[tuple[str, xr.Dataset]]:
    """A title and a part of the result for some of its counts and modes."""
    return _parts(result, list(filter(None, dims_of(result)[:AGE])), most)


def _parts(result: xr.Dataset, dims: list[str], most: int) -> list[tuple[str, xr.Dataset]]:
    states = list(np.ndindex(*(result.sizes[dim] for dim in dims)))
    chosen = np.unique(np.linspace(0, len(states) - 1, most).astype(int))
    parts = [result.isel(dict(zip(dims, states[number], strict=True))) for number in chosen]
    varying = [dim for dim in dims if result.sizes[dim] > 1]
    return [(literal(", ".join(f"{dim} = {part[dim].item()}" for dim in varying)), part) for part in parts]


def value(result: xr.Dataset, canvas: Canvas) -> None:
    """An age on which the value does not depend is left out."""
    count, mode, _, level = dims_of(result)
    shown = result.sel({level: slice(*frame_of([result])[LEVEL].edges[[0, -1]])}) if level else result
    values = shown["value"].where(np.isfinite(shown["value"]))
    is_ageless = (values.max("age") - values.min("age")).max() < 1e-6 * (values.max() - values.min())
    dims = list(filter(None, [level, "" if is_ageless else "age", count, mode]))
    if dims[:2] != [level, "age"]:
        across, rows, *apart = [*dims, ""]
        _curves(shown.isel(age=0) if is_ageless else shown, canvas, across, rows, list(filter(None, apart)))
        return
    scale: dict[str, Any] = {"vmin": float(values.min()), "vmax": float(values.max()), "rasterized": True}
    parts = some_states(shown.assign(value=values), _MOST_PANELS)
    axes = _grid(canvas, len(parts))
    for ax, (title, part) in zip(axes, parts, strict=True):
        mesh = ax.pcolormesh(part[level], part["age"], part["value"], shading="gouraud", **scale)
        ax.set(title=title, xlabel=literal(level), ylabel="age")
    canvas.figure.colorbar(mesh, ax=axes, label=label(result["value"]))


def _curves(result: xr.Dataset, canvas: Canvas, across: str, rows: str, apart: list[str]) -> None:
    parts = _parts(result, apart, 2 * _MOST_PANELS)
    for ax, (title, part) in zip(_grid(canvas, len(parts)), parts, strict=True):
        draw_lines(ax, part["value"], across, rows)
        ax.set_title(title)
        ax.margins(x=0)


def _grid(canvas: Canvas, panels: int) -> list[Any]:
    columns = 2 if panels == 4 else min(panels, 3)
    axes = canvas.panels(columns, -(-panels // columns), (6.4, 4.2) if panels == 1 else (4.0, 3.6), share=True)
    for ax in axes[panels:]:
        ax.set_visible(False)
    return axes[:panels]
