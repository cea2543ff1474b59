"""A policy for a machine that goes out of control, in words."""

import math
from collections.abc import Iterator

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Report
from overhaul.reports.search import framed


def report(result: xr.Dataset) -> Report:
    return framed(result, _policy(result))


def _policy(result: xr.Dataset) -> Iterator[str]:
    units = Units.of(result)
    pm_age = float(result["pm_age"])
    yield f"In control: {'never do PM' if pm_age == math.inf else f'do PM at age {units.time(pm_age)}'}."
    if "minimal_ages" in result:
        spans = [_span(window[0], window[1], units) for window in result["minimal_ages"].values]
    elif (start := float(result["minimal_from"])) == pm_age < math.inf:
        spans = [f"only with the PM, at age {units.time(start)}"]
    else:
        spans = [_span(start, math.inf, units)] * (start < math.inf)
    action = f"do minimal maintenance {', and '.join(spans)}" if spans else "run on until the failure"
    yield f"Out of control: {action}."
    ends = float(result["pm_probability"])
    minimals = figure(result["minimal_count"], 3)
    yield f"{ends:.1%} of cycles end in a PM, and a cycle has {minimals} minimal maintenances on average."


def _span(start: float, end: float, units: Units) -> str:
    if end == math.inf:
        return f"from age {units.time(start)} on" if start else "at once, at any age"
    return f"from age {figure(start)} to {units.time(end)}" if start else f"before age {units.time(end)}"
