"""The policy of a system in words: its simple rule, what that and the optimum save, and the plan by review."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from overhaul.plots.models.system import figures_of
from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.reports.parts import Part, Picture, Report, Section, Table, amounts, headline, table

_IN_WORDS = 8  # parts, above which a rule is a table
_MOST_ROWS = 100


class _Ages(NamedTuple):
    """One part's two ages, or conditions."""

    name: str
    scale: str
    pm: float
    opportunity: float
    units: Units

    def at(self, value: float) -> str:
        return f"{self.scale} {self.units.time(value, 6) if self.scale == 'age' else figure(value, 6)}"


def report(result: xr.Dataset) -> Report:
    keys = json.loads(result.attrs["model"])
    yield Section([*(Picture(result, name) for name in figures_of(result)), headline(result), *_method(result)])
    if "simple_rule" in result:
        yield Section([*_rule(result, keys, "simple_")], role="advice")
        yield Section([_rivals(result)])
    elif "recipe" not in result:
        yield Section([*_rule(result, keys, "")], role="advice")
    if "recipe" in result:
        about = "A work list follows the policy itself. With the other parts new, that comes to:"
        yield Section([about, _by_part(_ages(result, keys, ""))])
    yield Section([*_components(result)])
    if "review" in result.dims:
        yield Section([*_by_review(result, keys["period"])])


def _method(result: xr.Dataset) -> Iterator[str]:
    if "lower_bound" not in result:
        yield "This price is exact." if result["exact"] else "This price is simulated, and ± is its standard error."
    elif result["exact"]:
        yield "Solved exactly: no policy costs less."
    else:
        yield "Solved by decomposition, as there are too many states; ± is the standard error of a simulation."
        yield gap(result)


def gap(result: xr.Dataset) -> str:
    """How far a decomposed policy may be from the optimum."""
    ours = float(result["objective"])
    bound = float(result["lower_bound"])
    start = f"No policy costs less than {Units.of(result).objective(result, bound, 6)}"
    if ours - bound <= float(result["objective_error"]):
        return f"{start}, which this one meets within that error."
    return f"{start}, so the best one saves at most {figure(100 * (ours - bound) / abs(ours), 2)}% more."


def _ages(result: xr.Dataset, keys: dict[str, Any], prefix: str) -> list[_Ages]:
    columns = (result[name].values.tolist() for name in ("part", f"{prefix}pm_age", f"{prefix}opportunity_age"))
    return [
        _Ages(
            printable(name),
            "condition" if "conditions" in keys["parts"][name] else "age",
            pm,
            opportunity,
            Units.of(result),
        )
        for name, pm, opportunity in zip(*columns, strict=True)
    ]


def _rule(result: xr.Dataset, keys: dict[str, Any], prefix: str) -> Iterator[Part]:
    parts = _ages(result, keys, prefix)
    yield f"Review every {Units.of(result).time(keys['period'], 6)}, and replace what has failed."
    if len(parts) > _IN_WORDS:
        yield _by_part(parts)
    else:
        yield from _in_words(parts, has_setup=bool(keys["setup_cost"]))
    if limits := [name for name in ("crew", "budget", "spares") if name in keys]:
        yield f"If the {' or '.join(limits)} will not do for all, take failed parts first, and then the most overdue."
    if f"{prefix}base_stock" in result:
        yield f"Order spares up to {int(result[f'{prefix}base_stock'])}, counting those on their way."


def _in_words(parts: list[_Ages], has_setup: bool) -> Iterator[str]:
    due = [f"{each.name} at {each.at(each.pm)}" for each in parts if each.pm < math.inf]
    early = [f"{each.name} from {each.at(each.opportunity)}" for each in parts if each.opportunity < each.pm]
    never = [each.name for each in parts if each.opportunity == math.inf]
    if due:
        yield f"{'Stop for' if has_setup else 'Change'} {_listed(due)}."
    if early:
        yield f"At any stop, also change {_listed(early)}."
    if never:
        yield f"Run {_listed(never)} to failure."


def _listed(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _by_part(parts: list[_Ages]) -> Table:
    rows = [
        (
            each.name,
            *("never, while it works" if age == math.inf else each.at(age) for age in (each.pm, each.opportunity)),
        )
        for each in parts[:_MOST_ROWS]
    ]
    more = [(f"and {len(parts) - _MOST_ROWS:,} more", "", "")] * (len(parts) > _MOST_ROWS)
    return table(["part", "worth a stop at", "changed at any stop from"], [*rows, *more])


def _rivals(result: xr.Dataset) -> Table:
    ours = float(result["objective"])
    rows = [("the best policy" if result["exact"] else "the policy found", figure(ours, 6), "")]
    for name, words in (("simple_rule", "this simple rule"), ("separately", "each part planned alone")):
        theirs = float(result[name])
        noise = max(math.hypot(result[f"{name}_error"], result["objective_error"]), 1e-6 * abs(ours))
        share = f" ({figure(100 * (theirs - ours) / abs(ours), 2 + (theirs > 1.1 * ours))}%)" if ours else ""
        more = "nothing to speak of" if theirs - ours <= 2 * noise else figure(theirs - ours, 3) + share
        rows.append((words, figure(theirs, 6), more))
    return table(["following", amounts(result, "costs"), "which is more by"], rows)


def _components(result: xr.Dataset) -> Iterator[Part]:
    costs = result["components"].values
    names = result["component"].values
    failures = dict(zip(result["part"].values, result["failure_frequency"].values, strict=True))
    shown = np.sort(np.argsort(-np.abs(costs))[: min(np.count_nonzero(costs), _MOST_ROWS)])
    rows = [
        (
            names[place],
            figure(costs[place], 6),
            figure(result["frequency"].values[place], 3),
            figure(failures[names[place]], 3) if names[place] in failures else "",
        )
        for place in shown
    ]
    per = Units.of(result).per
    yield table(["component", amounts(result), f"times {per}", f"failures {per}"], rows)
    if np.count_nonzero(costs) > _MOST_ROWS:
        yield f"These are the {_MOST_ROWS} dearest; -o and --json give them all."


def _by_review(result: xr.Dataset, period: float) -> Iterator[Part]:
    headings = {"jobs": "jobs", "failures": "failures", "spending": "spending", "budget": "budget"}
    headings |= {"budget_worth": "1 more saves", "cost": "all costs"}
    in_money = ("spending", "budget", "cost")
    shown = result.isel(review=slice(_MOST_ROWS))
    units = Units.of(result)
    columns = {"at time": [units.time(period * number, 6) for number in shown["review"].values]}
    for name in (name for name in headings if name in result):
        noise = 1e-4 * float(result[name].max())
        heading = units.of_money(headings[name]) if name in in_money else headings[name]
        columns[heading] = [figure(value * (value > noise), 3) for value in shown[name].values]
    yield "Expected at each review. Spending leaves out the set-up, and failed parts that cannot wait."
    yield table(list(columns), zip(*columns.values(), strict=True))
    if result.sizes["review"] > _MOST_ROWS:
        yield f"These are the first {_MOST_ROWS} reviews; -o and --json give them all."
