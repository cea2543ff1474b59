"""A forecast in words."""

from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Picture, Report, Section, Table, preface, table

_MOST_EVENTS = 16  # columns


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    legend = "In brackets is what is enough in 19 futures of 20: the spares to hold, and the money to reserve."
    yield Section([Picture(result), " ".join(headlines(result)), legend])
    error = f"The numerical error of a period's cost is at most {figure(result['cost_error'].max(), 2)}."
    left_out = int(result["jobs"].any("period").sum()) > _MOST_EVENTS
    more = [f"These are the {_MOST_EVENTS} commonest events; -o and --json give them all."] * left_out
    yield Section([_by_period(result), *more, error])


def _by_period(result: xr.Dataset) -> Table:
    jobs, most = result["jobs"], result["jobs_quantiles"].sel(quantile=0.95)
    columns = {"period": result["period"].values}
    totals = jobs.sum("period").values
    commonest = np.sort(np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), _MOST_EVENTS)])
    for event in result["event"].values[commonest]:
        columns[f"{event} " if event in ("period", "cost", "availability") else event] = _with_reserve(
            jobs.sel(event=event), most.sel(event=event), 3
        )
    columns["cost"] = _with_reserve(result["cost"], result["cost_quantiles"].sel(quantile=0.95), 4)
    columns["availability"] = [f"{share:.2%}" for share in result["availability"].values]  # type: ignore[assignment]
    return table(list(columns), zip(*columns.values(), strict=True))


def _with_reserve(means: xr.DataArray, reserves: xr.DataArray, digits: int) -> Any:
    return [
        f"{figure(mean, digits)} ({figure(most)})" for mean, most in zip(means.values, reserves.values, strict=True)
    ]


def headlines(result: xr.Dataset) -> list[str]:
    """What the forecast comes to, in a few sentences."""
    machines, periods, cost = result.sizes["unit"], result.sizes["period"], result["cost"].values
    noun = result["unit"].attrs.get("long_name", "machine")
    who = f"the {noun} is" if machines == 1 else f"the {machines:,} {noun}s are"
    policy = "the best policy" if result.attrs["followed"] == "best" else "the given policy"
    span = f"{periods:,} period{'s' * (periods > 1)} of {figure(result.attrs['period_length'], 6)}"
    total, present = figure(cost.sum()), figure(result["present_value"])
    worth = (
        f", with a present value of {present}" if not np.isclose(cost.sum(), result["present_value"], 1e-6, 0) else ""
    )
    reserve = figure(result["cost_quantiles"].sel(period=result["period"][0], quantile=0.95))
    return [
        f"Under {policy}, {who} expected to cost {total} over {span}{worth}.",
        f"For the first period expect {figure(cost[0])}, and reserve {reserve}.",
    ]
