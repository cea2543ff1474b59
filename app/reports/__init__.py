"""Results in words and pictures. A report is described once, in `parts`; `terminal` and `page/` render it.

Each module that is named here, or in `models/`, has `report(result)`, which yields sections.
"""

from itertools import islice

import xarray as xr

from overhaul.plots.dispatch import module_for
from overhaul.reports import goals, terminal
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
    """A result's sections."""
    sections = module_for(result, "overhaul.reports", _BY_TASK, "thresholds").report(result)
    yield from islice(sections, 1)
    if result.attrs.get("task") not in _BY_TASK:
        yield from goals.report(result)
    yield from sections


def headlines_of(result: xr.Dataset) -> list[str]:
    """What a work list or a forecast comes to, in a few sentences."""
    return [*module_for(result, "overhaul.reports", _BY_TASK, "thresholds").headlines(result)]


def show(result: xr.Dataset) -> None:
    """Print a result for a person."""
    terminal.render(report_of(result))
