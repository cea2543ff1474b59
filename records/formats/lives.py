"""A lifetime table: a row for each life."""

import numpy as np

from overhaul.records.formats.events import FAILS, REPLACED, SERVICED, STARTS
from overhaul.records.formats.rows import Rows
from overhaul.records.runs import FAILED, FAILED_WITHIN, SURVIVED, Runs, joined
from overhaul.records.tables.dates import ages, has_ages
from overhaul.records.tables.table import Floats, Whole


def as_lives(rows: Rows, events: Whole) -> Runs:
    """The runs of the rows."""
    time = rows.each(lambda file: ages(file, "time", endless=has_ages(file, "last_ok")))
    last_ok = rows.each(lambda file: ages(file, "last_ok", optional=True) if has_ages(file, "last_ok") else np.nan)
    entry = rows.each(lambda file: ages(file, "entry") if has_ages(file, "entry") else 0.0)
    count = rows.each(lambda file: file.counts("count") if "count" in file else 1.0)
    if (starts := events & STARTS > 0).any():
        rows.refuse(starts, "time", "is a start, which only a log has; give that age as the life's entry")
    endless = np.isinf(time)
    rows.refuse(endless & np.isnan(last_ok), "time", "needs a last_ok, the age at which the unit was last seen running")
    time = np.where(endless, last_ok, time)
    failed = (events & FAILS > 0) & ~endless
    at_birth = "is the age of a failure, which must be above 0; for one before the first inspection, use last_ok"
    rows.refuse(failed & (time == 0), "time", at_birth)
    rows.refuse(entry > time, "entry", "is after the row's time; both are ages, counted from new")
    if cut_short := np.sum((events & (SERVICED | REPLACED) > 0) & ~failed):
        rows.note(f"Rows of a PM or a replacement, taken as lives that ended with no failure: {cut_short:,}")
    runs = _between_inspections(rows, Runs(entry, time, failed * FAILED, count, np.arange(len(time))), last_ok)
    informative = (runs.weight > 0) & ((runs.end > runs.start) | (runs.outcome != SURVIVED))
    return runs if informative.all() else runs.only(informative)


def _between_inspections(rows: Rows, runs: Runs, last_ok: Floats) -> Runs:
    """A failure found at an inspection is two runs: one that survived to `last_ok`, and one that failed after it."""
    rows.refuse(last_ok > runs.end, "last_ok", "is after the row's time; give the last inspection that the unit passed")
    within = (runs.outcome == FAILED) & (last_ok < runs.end)
    if not within.any():
        return runs
    rows.refuse(within & (last_ok < runs.start), "last_ok", "is before the row's entry, when the unit still worked")
    before = runs._replace(end=np.where(within, last_ok, runs.end), outcome=np.where(within, SURVIVED, runs.outcome))
    return joined(before, runs._replace(start=last_ok, outcome=np.full(len(rows), FAILED_WITHIN)).only(within))
