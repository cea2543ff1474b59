"""A work list in words."""

import math

import xarray as xr

from overhaul.reports.parts import Report, figure, preface, table

_MOST_ROWS = 1000


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    machines, due = result.sizes["unit"], int((result["pm_in"] == 0).sum())
    yield f"Call PM now for {due:,} of {machines:,} machines. Times are working times, in the model's unit."
    yield ""
    names = ("unit", "age", "failures", "pm_in", "at_failure", "switch_in", "failure_chance")
    rows = zip(*(result[name].values[:_MOST_ROWS] for name in names), strict=True)
    yield table(
        ["unit", "age", "failures", "call PM", "at a failure", "chance of a failure before PM"],
        [
            (unit, figure(age), failures, _when(pm_in), _response(response, switch_in), f"{chance:.1%}")
            for unit, age, failures, pm_in, response, switch_in, chance in rows
        ],
    )
    if machines > _MOST_ROWS:
        yield f"These are the {_MOST_ROWS:,} most urgent; -o work.csv writes them all."


def _when(time: float) -> str:
    return "now" if time == 0 else "never" if time == math.inf else f"in {figure(time)}"


def _response(now: str, switch_in: float) -> str:
    later = "replace" if now == "repair" else "repair"
    return now if switch_in == math.inf else f"{now}; {later} after {figure(switch_in)}"
