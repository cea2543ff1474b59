"""Results in words. Each module named here has `report(result)`, which yields lines and tables."""

from importlib import import_module

import xarray as xr
from rich.console import Console

from overhaul.reports.parts import Report

# By a result's task, or else its kind, or else its form. Whatever is not listed came from the HJB solver.
_MODULES = {
    "advise": "advice",
    "fit": "fit",
    "profile": "sweep",
    "sensitivity": "sensitivity",
    "simulate": "simulation",
    "control-chart": "control_chart",
    "lot-sizing": "lot_sizing",
    "operating-schedule": "operating_schedule",
    "quality-shift": "quality_shift",
    "renewal": "search",
    "sweep": "sweep",
    "uncertainty": "uncertainty",
}


def report_of(result: xr.Dataset) -> Report:
    """A result's lines and tables."""
    names = [result.attrs.get(key) for key in ("task", "kind", "form")]
    module = next((_MODULES[name] for name in names if name in _MODULES), "thresholds")
    yield from import_module(f"overhaul.reports.{module}").report(result)


def show(result: xr.Dataset) -> None:
    """Print a result for a person."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # in a pipe or a file, a row stays on one line
    for part in report_of(result):
        console.print(part)
