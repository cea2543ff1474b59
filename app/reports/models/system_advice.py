"""The work list of a system in words."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Part, Picture, Report, Section, preface, table

_MOST_ROWS = 1000


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    yield Section([" ".join(headlines(result)), Picture(result)])
    chosen = result["chosen"].values
    for rows, listed in ((chosen, _now), (~chosen, _later)):
        if rows.any():
            more = [f"These are the first {_MOST_ROWS:,}; -o work.csv writes them all."] * int(rows.sum() > _MOST_ROWS)
            yield Section([*listed(result.isel(unit=np.flatnonzero(rows)[:_MOST_ROWS]), _systems(result) > 1), *more])


def _systems(result: xr.Dataset) -> int:
    return len(set(result["system"].values))


def headlines(result: xr.Dataset) -> list[str]:
    """What the list comes to, in a few sentences."""
    units = Units.of(result)
    review = f"the review of {units.today}" if units.today else "this review"
    jobs = result.isel(unit=result["chosen"].values)
    if count := jobs.sizes["unit"]:
        where = f", on {_systems(jobs):,} of {_systems(result):,} machines" if _systems(result) > 1 else ""
        setups = f", of which {units.money(result['setup_cost'])} is set-up" if result["setup_cost"] else ""
        cost = units.money(jobs["job_cost"].sum() + result["setup_cost"])
        sentences = [f"At {review}, renew {count:,} of {result.sizes['unit']:,} parts{where}, for {cost}{setups}."]
    else:
        sentences = [f"Renew nothing at {review}."]
    if waiting := int((result["failed"] & ~result["chosen"]).sum()):
        sentences.append(f"Leave {waiting:,} failed part{'s' * (waiting > 1)} for later.")
    if "order" in result:
        order = int(result["order"])
        sentences.append(f"Order {order or 'no'} spare{'s' * (order != 1)}.")
    return sentences


def _known(rows: xr.Dataset, has_copies: bool) -> dict[str, list[str]]:
    """The columns that say which part it is, and how it stands."""
    state = next(name for name in ("age", "condition", "age_or_condition") if name in rows)
    names = {"machine": "system"} if has_copies else {}
    says_no_more = (rows["unit"] == rows["system"] + " " + rows["part"]).all() and has_copies
    names |= {"part": "part"} if says_no_more else {"unit": "unit", "part": "part"}
    columns = {title: list(rows[name].values) for title, name in names.items()}
    worded = Units.of(rows).time if state == "age" else figure
    states = zip(rows[state].values, rows["failed"].values, strict=True)
    return columns | {state.replace("_", " "): ["failed" if failed else worded(value) for value, failed in states]}


def _now(rows: xr.Dataset, has_copies: bool) -> Iterator[Part]:
    columns = _known(rows, has_copies) | {"cost": list(map(Units.of(rows).money, rows["job_cost"].values))}
    columns |= {"due": list(rows["due"].values)} if "due" in rows else {}
    yield "Renew now:"
    yield table(list(columns), zip(*columns.values(), strict=True))


def _later(rows: xr.Dataset, has_copies: bool) -> Iterator[Part]:
    columns = _known(rows, has_copies)
    units = Units.of(rows)
    times = rows["renewal_in"].values
    columns["renewal expected"] = [
        "not foreseen" if time == math.inf else f"in {units.time(time, 2)}" for time in times
    ]
    columns |= {"about": list(rows["due"].values)} if "due" in rows else {}
    columns["chance of a failure before it"] = [f"{chance:.0%}" for chance in rows["failure_chance"].values]
    yield "Later:"
    yield table(list(columns), zip(*columns.values(), strict=True))
