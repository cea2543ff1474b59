"""The two formats of failure records, a lifetime table and an event log, and the checks on their rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from overhaul.records.runs import FAILED, FAILED_WITHIN, SURVIVED, Log, Runs, joined
from overhaul.records.tables.dates import age_column, ages, has_ages
from overhaul.records.tables.table import Flags, Floats, Table

COLUMNS = (
    *("time", "event", "censored", "entry", "last_ok", "count", "unit"),
    *("installed", "date", "entry_date", "last_ok_date"),
)
_RUNNING, _FAILURE, _END, _PM, _REPLACEMENT = range(5)
YES, NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
_EVENTS = {
    **dict.fromkeys((*YES, "f", "fail", "failed", "failure"), _FAILURE),
    **dict.fromkeys((*NO, "s", "suspended", "suspension", "c", "censored", "running"), _RUNNING),
    "end": _END,
    "pm": _PM,
    "replacement": _REPLACEMENT,
}
_MEASURES = {"h", "hr", "hrs", "hour", "hours", "days", "weeks", "months", "years", "km", "miles", "cycles"}


def as_records(table: Table) -> Runs | Log:
    """An event log if a unit has several rows or an event is a log's own word; otherwise a lifetime table."""
    time, events = ages(table, "time"), _events(table)
    if (events >= _END).any() or _follows_units(table):
        return _log(table, time, events)
    return _lifetimes(table, time, events == _FAILURE)


def whole_numbers(table: Table, name: str) -> Floats:
    """A column of counts."""
    counts = table.numbers(name)
    bad = (counts < 0) | (counts > 1e12) | (counts != np.floor(counts))
    table.refuse(bad, name, "is not a count; give a whole number from 0 to 1e12")
    return counts


def _events(table: Table) -> NDArray[Any]:
    if "censored" in table:
        meanings = {**dict.fromkeys(YES, _RUNNING), **dict.fromkeys(NO, _FAILURE)}
        implied = table.choices("censored", meanings, "write 1 for a unit still running and 0 for a failure")
        if "event" not in table:
            return implied
    remedy = "write 1, yes, true, F or failure; 0, no, false, S or suspended; or, in a log, pm, replacement or end"
    events = table.choices("event", _EVENTS, remedy)
    if "censored" in table:
        clash = (events == _FAILURE) != (implied == _FAILURE)
        table.refuse(clash, "censored", "disagrees with the column event, which is 1 for a failure; keep one column")
    return events


def _lifetime_columns(table: Table) -> list[str]:
    return [name for name in ("entry", "last_ok") if has_ages(table, name)] + ["count"] * ("count" in table)


def _identity(name: str) -> str:
    """A unit is the same unit however its name is spaced or capitalised."""
    return " ".join(name.split()).casefold()


def _follows_units(table: Table) -> bool:
    if "unit" not in table or _lifetime_columns(table):
        return False
    names = [_identity(str(cell)) for cell in table.cells("unit")[~table.empty("unit")]]
    # A column headed "unit" may just as well hold the unit of time.
    return len(set(names)) < len(names) and not (len(set(names)) == 1 and names[0] in _MEASURES)


def _lifetimes(table: Table, time: Floats, failed: Flags) -> Runs:
    at_birth = "is the age of a failure, which must be above 0; for one before the first inspection, use last_ok"
    table.refuse(failed & (time == 0), age_column(table, "time"), at_birth)
    entry = ages(table, "entry") if has_ages(table, "entry") else np.zeros(len(table))
    table.refuse(entry > time, age_column(table, "entry"), "is after the row's time; both are ages, counted from new")
    count = whole_numbers(table, "count") if "count" in table else np.ones(len(table))
    runs = Runs(entry, time, failed * FAILED, count)
    if has_ages(table, "last_ok"):
        runs = _between_inspections(table, runs)
    informative = (runs.weight > 0) & ((runs.end > runs.start) | (runs.outcome != SURVIVED))
    return runs if informative.all() else runs.only(informative)


def _between_inspections(table: Table, runs: Runs) -> Runs:
    """A failure found at an inspection is two runs: one that survived to `last_ok`, and one that failed after it."""
    last_ok, column = ages(table, "last_ok", optional=True), age_column(table, "last_ok")
    table.refuse(last_ok > runs.end, column, "is after the row's time; give the last inspection that the unit passed")
    within = (runs.outcome == FAILED) & (last_ok < runs.end)
    table.refuse(within & (last_ok < runs.start), column, "is before the row's entry, when the unit still worked")
    before = Runs(
        runs.start, np.where(within, last_ok, runs.end), np.where(within, SURVIVED, runs.outcome), runs.weight
    )
    return joined(before, Runs(last_ok, runs.end, np.full(len(table), FAILED_WITHIN), runs.weight).only(within))


def _log(table: Table, time: Floats, events: NDArray[Any]) -> Log:
    for name in _lifetime_columns(table):
        stated = table.numbers(name) != 1 if name == "count" else ages(table, name, optional=True) > 0
        problem = "has no meaning in an event log, where each unit is followed from new; remove the column"
        table.refuse(stated, age_column(table, name), problem)
    units = np.unique(np.array([*map(_identity, table.texts("unit"))], object), return_inverse=True)[1]
    order = np.argsort(units, kind="stable")
    time, events, first = time[order], events[order], np.diff(units[order], prepend=-1) != 0
    gap = time - np.roll(time, 1) * ~first

    def refuse(bad: Flags, name: str, problem: str) -> None:
        other = "; or, if each row is a life of its own, rename the column unit"
        table.refuse(bad[np.argsort(order)], name, problem + other)

    clock = age_column(table, "time")
    refuse(gap < 0, clock, "is before the unit's previous event; a log has cumulative times, in order")
    refuse((gap == 0) & (events == _FAILURE), clock, "leaves no working time before this failure; correct the row")
    refuse(np.roll(np.isin(events, (_END, _RUNNING)), 1) & ~first, "unit", "has a row after its end; put the end last")
    return Log(gap, first, events == _FAILURE, events == _PM)
