"""A policy of inspections in words, and what it saves against simpler ones."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from overhaul.plots.models.wear import from_new
from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Report, Section, Table, amounts, opening, table
from overhaul.reports.thresholds import long_run


def report(result: xr.Dataset) -> Report:
    result = from_new(result)
    new, limit = result["reading"].values[[0, -1]]
    at_once = float(np.nan_to_num(result["pm_level"], posinf=limit))
    digits = 3 + int(np.log10(max(abs(new), abs(limit)) / abs(limit - new)) + 0.5)  # 3 of them tell the wear
    inspects = np.isfinite(result["inspect_age"][0])
    advice = [f"With a new part, {_next_job(result.isel(reading=0))}."]
    if inspects and at_once != limit:
        advice.append(f"From a reading of {figure(at_once, digits)} {'up' if limit > new else 'down'}, do PM at once.")
    yield opening(result)
    yield Section(advice, role="advice")
    if inspects:
        yield Section([_by_reading(result, np.linspace(new, at_once, 9), digits)])
    yield from long_run(result)
    if "periodic_rule" in result:
        yield Section([_savings(result, digits)])


def _by_reading(result: xr.Dataset, readings: Iterable[float], digits: int) -> Table:
    distinct = result.drop_duplicates("reading")  # a grid may repeat a node, and then has no nearest one
    states = (distinct.sel(reading=reading, method="nearest") for reading in readings)
    return table(["last reading", "next job"], [(figure(each["reading"], digits), _next_job(each)) for each in states])


def _next_job(state: xr.Dataset) -> str:
    inspect = float(state["inspect_age"])
    pm = float(state["pm_age"])
    if min(inspect, pm) == np.inf:
        return "run to failure"
    job, time = ("inspect", inspect) if inspect < pm else ("do PM", pm)
    return f"{job} after {Units.of(state).time(time, 3)}" if time else f"{job} at once"


def _savings(result: xr.Dataset, digits: int) -> Table:
    units = Units.of(result)
    periodic = (
        f"every {units.time(result['periodic_interval'], 3)}, with PM from {figure(result['periodic_level'], digits)}"
    )
    rivals = {
        "periodic_rule": f"the best periodic rule: {periodic}",
        "age_replacement": f"the best blind replacement: at {units.time(result['replacement_age'], 3)}",
        "run_to_failure": "running to failure",
    }
    ours = float(result["objective"])
    costs = {words: float(result[name]) for name, words in rivals.items()}
    rows = [(words, figure(cost), f"{max(1 - ours / cost, 0):.1%}") for words, cost in costs.items() if cost]
    return table(["against", amounts(result), "saving"], rows)
