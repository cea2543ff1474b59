"""Results in words. Each module named here has `report(result)`, which yields lines and tables."""

from importlib import import_module

import xarray as xr
from rich.console import Console

from overhaul.reports.parts import Report

# By a result's task or else by its kind. Whatever is not listed came from the HJB solver.
_MODULES = {
    "advise": "advice",
    "fit": "fit",
    "profile": "sweep",
    "sensitivity": "sensitivity",
    "simulate": "simulation",
    "sweep": "sweep",
    "uncertainty": "uncertainty",
}


def report_of(result: xr.Dataset) -> Report:
    """A result's lines and tables."""
    module = _MODULES.get(result.attrs.get("task", "")) or _MODULES.get(result.attrs["kind"], "thresholds")
    yield from import_module(f"overhaul.reports.{module}").report(result)


def show(result: xr.Dataset) -> None:
    """Print a result for a person."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # in a pipe or a file, a row stays on one line
    for part in report_of(result):
        console.print(part)
