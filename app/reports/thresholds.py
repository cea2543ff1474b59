"""A threshold policy in the words of a maintenance engineer."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

import numpy as np
import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.reports.parts import Report, Section, Table, amounts, opening, table

_TITLES = {"pm": "call PM", "replace": "at a failure, replace"}
_MOST_ROWS = 12
_AGES = 5  # at which a control is shown


def report(result: xr.Dataset) -> Report:
    yield opening(result)
    decisions = [name for name in result["decision"].values if name in result["component"].values]
    if decisions:
        yield Section([_policy(result, decisions[::-1])], role="advice")
    ages = np.linspace(0, result.sizes["age"] - 1, _AGES + 1).astype(int)[:-1]
    yield from control(result, {f"age {Units.of(result).time(result['age'][node], 3)}": {"age": node} for node in ages})
    if not result["is_threshold"]:
        caveat = "This is not a threshold policy: where a row gives two ages, the job is done only between them."
        yield Section([caveat])
    bounded = result["decision"].values[result["on_bound"].values] if "on_bound" in result else ()
    yield Section([*(f"A threshold of {name} lies on a bound that the file sets." for name in bounded), _jobs(result)])
    yield Section([_availability(result), _saving(result)])


def long_run(result: xr.Dataset) -> Report:
    """The costs and the jobs."""
    yield Section([_jobs(result)])
    yield Section([_availability(result), *([_saving(result)] if "saving" in result else [])])


def control(result: xr.Dataset, columns: dict[str, dict[str, int]]) -> Report:
    """The control, if there is one. Where the columns are levels, it is that at age 0."""
    if name := result.attrs.get("control"):

        def cell(state: xr.Dataset) -> str:
            value = state[name].values.flat[0]
            return figure(value, 3) if value < np.inf else ""

        is_aged = "level" in result.attrs and (result[name] != result[name].isel(age=0)).any()
        title = f"Set the {printable(name)} to{', at age 0' if is_aged else ''}:"
        yield Section([title, by_state(result, columns, cell)], role="advice")


def by_state(result: xr.Dataset, columns: dict[str, dict[str, int]], cell: Callable[[xr.Dataset], str]) -> Table:
    """A row for each count and mode, or for some of many. Each column has a title, and a place in the result."""
    all_dims = [dim for dim in (result.attrs["count"], result.attrs["mode"]) if dim]
    dims = [dim for dim in all_dims if result.sizes[dim] > 1]
    states = list(np.ndindex(*(result.sizes[dim] for dim in all_dims)))
    rows = []
    for number in np.unique(np.linspace(0, len(states) - 1, _MOST_ROWS).astype(int)):
        own = result.isel(dict(zip(all_dims, states[number], strict=True)))
        rows.append([*(own[dim].item() for dim in dims), *(cell(own.isel(place)) for place in columns.values())])
    return table([*dims, *columns], rows)


def _availability(result: xr.Dataset) -> str:
    return f"Availability: {float(result['availability']):.2%}"


def _saving(result: xr.Dataset) -> str:
    saving = float(result["saving"])
    baseline = float(result["run_to_failure"])
    amount = partial(Units.of(result).objective, result)
    fails = result.attrs["kind"] == "repair-replace" and "replace" in result["component"].values
    against = f"Saving against {'running to failure' if fails else 'doing nothing'}"
    if np.isnan(baseline):
        return f"{against}: not known, as the cost of that did not settle"
    if np.isinf(baseline):
        return f"{against}: unlimited, as the cost of that grows for ever"
    if saving < -1e-4 * abs(baseline):
        return f"{against}: none, as this loses {amount(-saving)} beside that policy's {amount(baseline)}"
    share = f" ({saving / abs(baseline):.1%})" if baseline else ""
    return f"{against}: {amount(saving)} of {amount(baseline)}{share}"


def when(state: xr.Dataset, name: str) -> str:
    """The ages at which a job is done in one state."""
    windows = state[f"{name}_ages"].values if f"{name}_ages" in state else [(float(state[f"{name}_age"]), np.inf)]
    return ", ".join(_span(start, end, Units.of(state)) for start, end in windows if start < np.inf) or "never"


def _span(start: float, end: float, units: Units) -> str:
    if end < np.inf:
        return f"from age {figure(start)} to {units.time(end)}"
    return f"from age {units.time(start)}" if start else "always"


def _policy(result: xr.Dataset, decisions: list[str]) -> Table:
    """One row for each count and mode, with equal rows of counts merged."""
    count = result.attrs["count"]
    mode = result.attrs["mode"]
    policy = result[[name for name in result.attrs["policy"].split() if name in result]]
    by_count = result.sizes.get(count, 1) > 1
    rows = []
    for label, in_mode in (
        [(label, policy.sel({mode: label})) for label in result[mode].values] if mode else [("", policy)]
    ):
        states = [in_mode.isel({count: n}) for n in range(result.sizes[count])] if count else [in_mode]
        cells = [[when(state, name) for name in decisions] for state in states]
        for same, run in groupby(enumerate(cells), key=lambda item: item[1]):
            counts = [n for n, _ in run]
            span = f"{counts[0]}-{counts[-1]}" if counts[1:] else counts[0]
            word = {"False": "no", "True": "yes"}.get(str(label), label)
            rows.append([*[word] * bool(mode), *[span] * by_count, *same])
    titles = [_TITLES[name] if result.attrs["kind"] == "repair-replace" else name for name in decisions]
    counted = "failures so far" if count == "failures" else count
    return table([*[mode] * bool(mode), *[counted] * by_count, *titles], rows)


def _jobs(result: xr.Dataset) -> Table:
    units = Units.of(result)
    parts = dict(zip(result["component"].values, result["components"].values, strict=True))
    rates = dict(zip(result["event"].values, result["frequency"].values, strict=True))
    rows = [
        (
            name,
            figure(parts[name]) if name in parts else "",
            "" if name not in rates else f"every {units.time(1 / rates[name])}" if rates[name] > 1e-100 else "never",
        )
        for name in {**rates, **parts}
        if name in rates or parts[name]
    ]
    how_often = "on average" if result.attrs.get("level") == "time_left" else "in the long run"
    return table(["", amounts(result), how_often], rows)
