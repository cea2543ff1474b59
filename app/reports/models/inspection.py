"""An inspection plan in words."""

import math
from collections.abc import Iterator

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Report, Table, amounts, table
from overhaul.reports.search import framed

_ENDS = {"found": "a defect that is found", "planned": "the planned replacement", "failure": "a failure"}


def report(result: xr.Dataset) -> Report:
    plan = _plan(float(result["interval"]), float(result["inspections"]), Units.of(result))
    return framed(result, [plan], _lives(result), [_savings(result)])


def _lives(result: xr.Dataset) -> Iterator[str]:
    chances = {words: float(result[f"{end}_probability"]) for end, words in _ENDS.items()}
    ends = [f"{figure(100 * chance, 3)}% in {words}" for words, chance in chances.items() if chance > 1e-9]
    yield f"Lives end {', '.join(ends)}."
    yield f"Availability: {float(result['availability']):.2%}"


def _plan(interval: float, count: float, units: Units) -> str:
    if interval == math.inf:
        return "Do not inspect: run the part to failure."
    if count == math.inf:
        return f"Inspect every {units.time(interval)}, for as long as the part lasts."
    if count == 0:
        return f"Do not inspect: replace the part at age {units.time(interval)}."
    when = (
        f"once, at age {units.time(interval)}"
        if count == 1
        else f"every {units.time(interval)}, up to {count:,.0f} times"
    )
    return f"Inspect {when}. If nothing is found, replace the part at age {units.time((count + 1) * interval)}."


def _savings(result: xr.Dataset) -> Table:
    age = float(result["replacement_age"])
    half_delay = float(result["half_delay"])
    units = Units.of(result)
    rivals = {
        "running to failure": "run_to_failure",
        f"the best age replacement ({'never' if age == math.inf else f'at {units.time(age)}'})": "age_replacement",
        **({f"inspecting at half the mean delay ({units.time(half_delay)})": "rule_of_thumb"} if half_delay else {}),
    }
    costs = {words: float(result[name]) for words, name in rivals.items()}
    rows = [(words, figure(cost, 6), _saving(cost, float(result["objective"]))) for words, cost in costs.items()]
    return table(["against", amounts(result, "which costs"), "this saves"], rows)


def _saving(theirs: float, ours: float) -> str:
    if math.isclose(theirs, ours, rel_tol=1e-6):
        return "nothing"
    if theirs < ours:
        return f"nothing, and costs {figure(ours - theirs)} more"
    return f"{figure(theirs - ours)} ({1 - ours / theirs:.1%})"
