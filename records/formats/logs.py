"""An event log: a row for each event of a unit."""

from typing import NamedTuple

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.clocks import Clocks, clocks, closing_times
from overhaul.records.formats.doubts import doubt_lost_units, doubt_start
from overhaul.records.formats.events import ENDS, RUNS_ON
from overhaul.records.formats.rows import Rows, units
from overhaul.records.options import Fitting
from overhaul.records.runs import END, FAILURE, PM, REPLACEMENT, Log
from overhaul.records.tables.dates import ages, has_ages
from overhaul.records.tables.table import Flags, Floats, Whole

_OR_LIVES = "; or, if each row is a life of its own, give --format lives"


class _Events(NamedTuple):
    """Single events, each with the row that it comes from."""

    unit: Whole
    time: Floats
    event: Whole
    times: Floats  # how many of it
    row: Whole

    def only(self, chosen: Flags | Whole) -> "_Events":
        return _Events._make(field[chosen] for field in self)

    def ordered(self) -> "_Events":
        return self.only(np.lexsort((self.event, self.time, self.unit)))

    @property
    def first(self) -> Flags:
        return np.diff(self.unit, prepend=-1).astype(bool)


def as_log(rows: Rows, stated: Whole, options: Fitting) -> tuple[Log, Whole]:
    """The log from the first moment at which each unit's age is known, and the row that each event comes from."""
    inspected = rows.each(lambda file: ages(file, "last_ok", optional=True) > 0 if has_ages(file, "last_ok") else False)
    rows.refuse(inspected, "last_ok", f"has no meaning in an event log; remove the column{_OR_LIVES}")
    unit = units(rows) if "unit" in rows or options.format is None else np.zeros(len(rows), int)
    clock = clocks(rows, unit)
    _check_order(rows, unit, clock)
    events = _single_events(rows, np.where(stated == RUNS_ON, ENDS, stated), unit, clock.time)
    events = _closed(rows, events, clock, options.until)
    if options.age_kept != 1:
        events = _one_failure_at_a_time(rows, events)
    log, row = _from_known_age(rows, events, clock, options)
    at_birth = (log.failures > 0) & (log.time == 0)
    rows.refuse(rows.at(row[at_birth]), "time", f"leaves no working time before this failure; correct it{_OR_LIVES}")
    if np.isnan(clock.entry).all() and clock.known.all():
        doubt_start(rows, log)
    if clock.known.all():
        doubt_lost_units(rows)
    return log, row


def _check_order(rows: Rows, unit: Whole, clock: Clocks) -> None:
    """Times that fall may be times between events, which no sorting would mend. Dates cannot be that."""
    file = rows.each(id)
    order = np.lexsort((unit, file))
    falls = (np.diff(clock.time[order]) < 0) & (np.diff(unit[order]) == 0) & (np.diff(file[order]) == 0)
    problem = f"is before the unit's previous event; a log has cumulative times, in order{_OR_LIVES}"
    rows.refuse(rows.at(order[1:][falls]) & ~clock.dated, "time", problem)


def _single_events(rows: Rows, stated: Whole, unit: Whole, time: Floats) -> _Events:
    count = np.ones(len(rows))
    if "count" in rows and (stated != ENDS).any():
        jobs = Rows([file.only(part != ENDS) for file, part in rows.split(stated)])
        count[stated != ENDS] = jobs.each(lambda file: file.counts("count") if "count" in file else 1.0)
    row, event = np.nonzero(stated[:, None] >> np.array([FAILURE, PM, REPLACEMENT, END]) & 1)
    return _Events(unit[row], time[row], event, count[row], row).ordered()


def _closed(rows: Rows, events: _Events, clock: Clocks, until: float | str | None) -> _Events:
    """The events, with an end at `until` for each unit that has none."""
    too_late = np.roll(events.event == END, 1) & ~events.first & (np.diff(events.time, prepend=0) > 0)
    rows.refuse(rows.at(events.row[too_late]), "time", f"is after its unit's end; put the end last{_OR_LIVES}")
    last = events.only(np.roll(events.first, -1) & (events.event != END))
    if until is None:
        if len(last.unit):
            doubt = f"{len(last.unit):,} of {len(clock.known):,} units have no end row, so the time since their last"
            doubt += " event is not counted; if they ran on, give --until"
            rows.warn(doubt) if clock.dated.any() else rows.note(doubt)
        return events
    closing, grace = closing_times(rows, clock, until)
    end = closing[last.unit]
    remedy = "give a later until, or give its unit an end row"
    rows.refuse(rows.at(last.row[~(last.time <= end + grace)]), "time", f"is after until; {remedy}")
    ends = last._replace(time=np.maximum(end, last.time), event=np.full(len(end), END))
    return _Events._make(map(np.concatenate, zip(events, ends, strict=True))).ordered()


def _one_failure_at_a_time(rows: Rows, events: _Events) -> _Events:
    """Only under minimal repair can a unit fail again at the same moment; else it is one failure, written twice."""
    failures = np.flatnonzero((events.event == FAILURE) & (events.times > 0))
    again = (np.diff(events.unit[failures], prepend=-1) == 0) & (np.diff(events.time[failures], prepend=0) == 0)
    times = events.times.copy()
    times[failures] = ~again
    if merged := (events.times - times).sum():
        remedy = "with --age-kept 1 each would count"
        rows.note(
            f"Failures at the same time as another of their unit, and taken as one with it: {merged:,.0f}; {remedy}"
        )
    return events._replace(times=times)


def _from_known_age(rows: Rows, events: _Events, clock: Clocks, options: Fitting) -> tuple[Log, Whole]:
    entry = np.nan_to_num(clock.entry)
    known = clock.known & ((entry == 0) | (options.age_kept == 1))
    renews = np.array([options.age_kept == 0, options.pm_age_kept == 0, True, False])[events.event] & (events.times > 0)
    zero = np.where(known, 0.0, np.inf)
    np.minimum.at(zero, events.unit[renews], events.time[renews])
    used = rows.at(events.row[events.time >= zero[events.unit]])
    events = events.only(known[events.unit] | (events.time > zero[events.unit]))
    if not known.all() and not (events.times * (events.event == FAILURE)).any():
        cause = "has no failure at a known age: a unit's age is known only from its first replacement or PM on"
        remedy = (
            "if a repair makes a unit as new give --age-kept 0; if the log follows units from new, their date installed"
        )
        raise InputError("", f"{cause}; {remedy}")
    rows.without(~used, "before their unit's age was known")
    if not known.all():
        rows.note(
            f"Units that count from the first event that set their age to 0: {np.sum(~known):,} of {len(known):,}"
        )
    first, time = events.first, events.time - zero[events.unit]
    before = np.where(first, (entry * known)[events.unit], np.roll(time, 1))
    return Log(time, time - before, first, events.event, events.times), events.row
