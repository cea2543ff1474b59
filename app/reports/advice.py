"""A work list in words."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Part, Picture, Report, Section, preface, table

_MOST_ROWS = 1000


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    panels = ["delay", "budget"] if "chosen" in result else ["work-list"]
    pictures = [Picture(result, name) for name in panels]
    yield Section([*pictures, f"{' '.join(headlines(result))} Times are working times, in the model's unit."])
    yield Section([*_listed(result)])


def _listed(result: xr.Dataset) -> Iterator[Part]:
    shown = result.isel(unit=slice(_MOST_ROWS))
    columns = {
        heading: list(map(words, *(shown[name].values for name in names)))
        for heading, (words, *names) in _COLUMNS.items()
        if all(name in shown for name in names)
    }
    yield table(list(columns), zip(*columns.values(), strict=True))
    if result.sizes["unit"] > _MOST_ROWS:
        yield f"These are the {_MOST_ROWS:,} most urgent; -o work.csv writes them all."


def headlines(result: xr.Dataset) -> list[str]:
    """What the list comes to, in a few sentences."""
    machines = result.sizes["unit"]
    if "next_job" in result:
        due, first = int((result["due_in"] == 0).sum()), float(result["due_in"].min())
        if due or first == math.inf:
            return [f"A job is due now for {due:,} of {machines:,} machines."]
        return [f"No job is due now, and the first is due in {figure(first)}."]
    sentences = [f"Call PM now for {int((result['pm_in'] == 0).sum()):,} of {machines:,} machines."]
    if "cost_of_delay" in result:
        loss = figure(result["cost_of_delay"].sum())
        sentences.append(f"To call no PM for {figure(result.attrs['delay'])} would lose {loss} in all.")
    if "chosen" in result:
        chosen = result["chosen"].values
        spent, avoided = (figure(result[name].values[chosen].sum()) for name in ("pm_cost", "cost_of_delay"))
        bought = f"service {chosen.sum():,} of them for {spent}, which avoids {avoided} of that"
        sentences.append(f"Within the budget of {figure(result.attrs['budget'])}, {bought}.")
        if result["budget_gap"]:
            sentences.append(f"Another set may avoid up to {figure(result['budget_gap'], 2)} more.")
    return sentences


def _when(time: float) -> str:
    return "now" if time == 0 else "never" if time == math.inf else f"in {figure(time)}"


def _response(now: str, switch_in: float) -> str:
    later = "replace" if now == "repair" else "repair"
    return now if switch_in == math.inf else f"{now}; {later} after {figure(switch_in)}"


def _percent(chance: float, *_: Any) -> str:
    return f"{chance:.1%}"


_COLUMNS: dict[str, tuple[Callable[..., str], *tuple[str, ...]]] = {
    "unit": (str, "unit"),
    "service": (lambda chosen: "yes" if chosen else "no", "chosen"),
    "cost of delay": (figure, "cost_of_delay"),
    "PM cost": (figure, "pm_cost"),
    "fails within delay": (_percent, "failure_within"),
    "reading": (figure, "reading"),
    "age": (figure, "age"),
    "failures": (str, "failures"),
    "call PM": (_when, "pm_in"),
    "at a failure": (_response, "at_failure", "switch_in"),
    "chance of a failure before PM": (_percent, "failure_chance", "pm_in"),
    "life left": (lambda life: "endless" if life == math.inf else figure(life), "remaining_life"),
    "next job": (str, "next_job"),
    "due": (_when, "due_in"),
    "chance of a failure before then": (_percent, "failure_chance", "due_in"),
}
"""By heading: how a cell is worded, and from which variables. A list has the columns whose variables it has."""
