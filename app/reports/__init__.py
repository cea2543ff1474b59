"""Results in words. Each module named here has `report(result)`, which yields lines and tables."""

import xarray as xr
from rich.console import Console

from overhaul.plots.dispatch import module_for
from overhaul.reports.parts import Report

_BY_TASK = {
    "advise": "advice",
    "fit": "fit",
    "forecast": "forecast",
    "profile": "sweep",
    "sensitivity": "sensitivity",
    "simulate": "simulation",
    "sweep": "sweep",
    "uncertainty": "uncertainty",
}


def report_of(result: xr.Dataset) -> Report:
    """A result's lines and tables."""
    yield from module_for(result, "overhaul.reports", _BY_TASK, "thresholds").report(result)


def show(result: xr.Dataset) -> None:
    """Print a result for a person."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # in a pipe or a file, a row stays on one line
    for part in report_of(result):
        console.print(part)
