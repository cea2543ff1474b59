"""A forecast in words."""

import json
from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Picture, Report, Section, Table, preface, table

_MOST_EVENTS = 16  # columns


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    legend = "In brackets is what is enough in 19 futures of 20: the spares to hold, and the money to reserve."
    legend += " That allows for what the records leave unknown of the laws' keys." * ("laws_drawn" in result.attrs)
    yield Section([Picture(result, "cost" if "part" in result.dims else None), " ".join(headlines(result)), legend])
    error = (
        f"The numerical error of a period's cost is at most {Units.of(result).money(result['cost_error'].max(), 2)}."
    )
    if "part" in result.dims:
        stops = _with_reserve(result["jobs"].sel(event="stop"), result["jobs_quantiles"].sel(event="stop")[:, -1], 3)
        yield Section([_periods(result, [("stops", stops), *_cost_and_availability(result)]), error])
        yield Section(["The parts to have at hand:", _parts_used(result)])
        yield Section([_in_all(result)])
    else:
        yield Section([_by_period(result), error])
    if result.sizes.get("part", int(result["jobs"].any("period").sum())) > _MOST_EVENTS:
        yield Section([f"The table has room for {_MOST_EVENTS} kinds; -o and --json give them all."])


def _by_period(result: xr.Dataset) -> Table:
    jobs = result["jobs"]
    most = result["jobs_quantiles"].sel(quantile=0.95)
    totals = jobs.sum("period").values
    commonest = np.sort(np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), _MOST_EVENTS)])
    events = result["event"].values[commonest]
    columns = [(event, _with_reserve(jobs.sel(event=event), most.sel(event=event), 3)) for event in events]
    columns += [("parts used", _used(result))] if "parts_used" in result else []
    return _periods(result, columns + _cost_and_availability(result))


def _in_all(result: xr.Dataset) -> Table:
    """A system's jobs."""
    jobs = result["jobs"].sum("period")
    rows = [
        (part, *(figure(jobs.sel(event=f"{part} {job}"), 3) for job in ("pm", "replacement")))
        for part in result["part"].values[:_MOST_EVENTS]
    ]
    return table(["in all periods", "planned changes", "failures"], rows)


def _periods(result: xr.Dataset, columns: list[tuple[str, Any]]) -> Table:
    first = [
        (title, result[name].values) for title, name in (("period", "period"), ("from", "start")) if name in result
    ]
    titles, cells = zip(*first, *columns, strict=True)
    return table(titles, zip(*cells, strict=True))


def _parts_used(result: xr.Dataset) -> Table:
    return _periods(result, [(part, _used(result.sel(part=part))) for part in result["part"].values[:_MOST_EVENTS]])


def _used(result: xr.Dataset) -> Any:
    return _with_reserve(result["parts_used"], result["parts_used_quantiles"].sel(quantile=0.95), 3)


def _cost_and_availability(result: xr.Dataset) -> list[tuple[str, Any]]:
    cost = _with_reserve(result["cost"], result["cost_quantiles"].sel(quantile=0.95), 4)
    is_system = "part" in result.dims
    shares = [f"{share:.2%}" for share in result["availability"].values]
    shown = [("availability", shares)] * bool(not is_system or (result["availability"] < 1).any())
    return [(Units.of(result).of_money("cost"), cost), *shown]


def _with_reserve(means: xr.DataArray, reserves: xr.DataArray, digits: int) -> Any:
    return [
        f"{figure(mean, digits)} ({figure(most)})" for mean, most in zip(means.values, reserves.values, strict=True)
    ]


def headlines(result: xr.Dataset) -> list[str]:
    """What the forecast comes to, in a few sentences."""
    units = Units.of(result)
    machines = int(result["quantity"].sum()) if "quantity" in result else result.sizes["unit"]
    periods = result.sizes["period"]
    cost = result["cost"].values
    noun = result["unit"].attrs.get("long_name", "machine")
    who = f"the {noun} is" if machines == 1 else f"the {machines:,} {noun}s are"
    policy = "the best policy" if result.attrs["followed"] == "best" else "the given policy"
    if result.attrs["followed"] == "best" and json.loads(result.attrs["options"]).keys() & {"targets", "rule"}:
        policy = "the advised policy"
    span = f"{periods:,} period{'s' * (periods > 1)} of {units.time(result.attrs['period_length'], 6)}"
    total = units.money(cost.sum())
    present = units.money(result["present_value"])
    worth = (
        f", with a present value of {present}" if not np.isclose(cost.sum(), result["present_value"], 1e-6, 0) else ""
    )
    # Of a cost that comes in under 1 future of 20, the quantile would reserve nothing.
    reserve = units.money(max(float(result["cost_quantiles"].sel(quantile=0.95)[0]), cost[0]))
    return [
        f"Under {policy}, {who} expected to cost {total} over {span}{worth}.",
        f"For the first period expect {units.money(cost[0])}, and reserve {reserve}.",
    ]
