"""An event log: a row for each event of a unit."""

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.clocks import Bound, Clocks, bound, clocks
from overhaul.records.formats.doubts import doubt_lost_units, doubt_start
from overhaul.records.formats.events import ENDS, JOBS, RUNS_ON
from overhaul.records.formats.rows import Rows, units
from overhaul.records.formats.spells import Spells
from overhaul.records.formats.timeline import Events
from overhaul.records.options import Fitting
from overhaul.records.runs import END, FAILURE, RETIRED, START, Log, Standing
from overhaul.records.tables.dates import ages, has_ages
from overhaul.records.tables.table import Floats, Whole


def as_log(
    rows: Rows, stated: Whole, covariates: Floats, options: Fitting, may_be_empty: bool = False
) -> tuple[Log, Whole, Standing]:
    """The log where each unit's age is known, the row that each event comes from, and the units at its end."""
    may_be_lives = options.format is None and not options.of_a_log
    otherwise = "; or, if each row is a life of its own, give --format lives" if may_be_lives else ""
    inspected = rows.each(lambda file: ages(file, "last_ok", optional=True) > 0 if has_ages(file, "last_ok") else False)
    rows.refuse(inspected, "last_ok", f"has no meaning in an event log; remove the column{otherwise}")
    unit, names = units(rows) if "unit" in rows or options.format is None else (np.zeros(len(rows), int), ["machine"])
    clock = clocks(rows, unit, otherwise)
    since, until = _bounds(rows, clock, options)
    _check_order(rows, unit, clock, otherwise)
    events = _single_events(rows, np.where(stated == RUNS_ON, ENDS, stated), unit, clock.time)
    _check_watches(rows, events, otherwise)
    events = _closed(rows, events, clock, until)
    if options.age_kept != 1:
        events = _one_failure_at_a_time(rows, events)
    spells = Spells(events, clock, options, since)
    log = spells.log()
    row = events.row[spells.counted]
    if not may_be_empty:
        _check_not_empty(rows, events, spells, log, options)
    _account_for(rows, events, spells, log)
    at_birth = (log.failures > 0) & (log.time == 0)
    rows.refuse(rows.at(row[at_birth]), "time", f"leaves no working time before this failure; correct it{otherwise}")
    if np.isnan(clock.entry).all() and clock.known.all():
        doubt_start(rows, log, options)
    if clock.known.all():
        doubt_lost_units(rows)
    return log, row, spells.standing(names, covariates, until)


def _bounds(rows: Rows, clock: Clocks, options: Fitting) -> tuple[Bound | None, Bound | None]:
    since = None if options.since is None else bound(rows, clock, "since", options.since)
    until = None if options.until is None else bound(rows, clock, "until", options.until)
    if since and until and (since.time >= until.time).all():
        raise InputError("since", "is not before until; correct one of them")
    return since, until


def _check_order(rows: Rows, unit: Whole, clock: Clocks, otherwise: str) -> None:
    """Times that fall may be times between events, which no sorting would mend. Dates cannot be that."""
    file = rows.each(id)
    order = np.lexsort((unit, file))
    falls = (np.diff(clock.time[order]) < 0) & (np.diff(unit[order]) == 0) & (np.diff(file[order]) == 0)
    problem = f"is before the unit's previous event; a log has cumulative times, in order{otherwise}"
    rows.refuse(rows.at(order[1:][falls]) & ~clock.dated, "time", problem)


def _single_events(rows: Rows, stated: Whole, unit: Whole, time: Floats) -> Events:
    count = np.ones(len(rows))
    is_job = stated & JOBS > 0
    if "count" in rows and is_job.any():
        jobs = Rows([file.only(part) for file, part in rows.split(is_job)])
        count[is_job] = jobs.each(lambda file: file.counts("count") if "count" in file else 1.0)
    row, event = np.nonzero(stated[:, None] >> np.arange(RETIRED + 1) & 1)
    return Events(unit[row], time[row], event, count[row], row, np.zeros(len(row), bool)).ordered()


def _check_watches(rows: Rows, events: Events, otherwise: str) -> None:
    """Ends and starts take turns, and nothing happens between an end and the next start."""
    unwatched = events.unwatched()
    later = ~events.first & (np.diff(events.time, prepend=0) > 0)
    too_late = unwatched & later & ~events.at_a_start() & (events.event != RETIRED)
    remedy = f"put the end last, or add a start row where it is watched again{otherwise}"
    rows.refuse(rows.at(events.row[too_late]), "time", f"is after its unit's end; {remedy}")
    written_twice = ~later & (np.roll(events.event, 1) == START)
    needless = (events.event == START) & ~unwatched & ~written_twice
    remedy = "add an end row where its watch stopped, or skip the event"
    rows.refuse(rows.at(events.row[needless]), "time", f"is a start of a unit that is being watched; {remedy}")


def _closed(rows: Rows, events: Events, clock: Clocks, until: Bound | None) -> Events:
    """The events, with an end at `until` for each unit that has none."""
    last = events.only(events.last & ~events.closes)
    if until is None:
        if len(last.unit):
            doubt = f"{len(last.unit):,} of {len(clock.known):,} units have no end row, so the time since their last"
            doubt += " event is not counted; if they ran on, give --until"
            rows.warn(doubt) if clock.dated.any() else rows.note(doubt)
        return events
    end = until.time[last.unit]
    remedy = "give a later until, or give its unit an end row"
    rows.refuse(rows.at(last.row[~(last.time <= end + until.grace)]), "time", f"is after until; {remedy}")
    ends = last._replace(time=np.maximum(end, last.time), event=np.full(len(end), END), presumed=~last.presumed)
    return Events._make(map(np.concatenate, zip(events, ends, strict=True))).ordered()


def _one_failure_at_a_time(rows: Rows, events: Events) -> Events:
    """Only under minimal repair can a unit fail again at the same moment; else it is one failure, written twice."""
    failures = np.flatnonzero((events.event == FAILURE) & (events.times > 0))
    again = (np.diff(events.unit[failures], prepend=-1) == 0) & (np.diff(events.time[failures], prepend=0) == 0)
    times = events.times.copy()
    times[failures] = ~again
    if merged := (events.times - times).sum():
        rows.note(f"Failures at the same time as another of their unit, and taken as one with it: {merged:,.0f}")
    return events._replace(times=times)


def _check_not_empty(rows: Rows, events: Events, spells: Spells, log: Log, options: Fitting) -> None:
    failed = (events.event == FAILURE) & (events.times > 0)
    if not len(log.time) or (failed.any() and not failed[spells.counted].any()):
        cause = "has no failure at a known age: a unit's age is known only from its first replacement or PM on"
        raise InputError("", f"{cause}; {_how_to_know_ages(rows, options)}")


def _account_for(rows: Rows, events: Events, spells: Spells, log: Log) -> None:
    """Say which events do not count."""
    rows.without(~rows.at(events.row[events.time >= spells.zero]), "before their unit's age was known")
    if late := len(np.unique(events.unit[~spells.from_new])):
        rows.note(f"Units that count from the first event that set their age to 0: {late:,} of {events.first.sum():,}")
    if unwatched := log.count[log.event == FAILURE].sum() - log.failures.sum():
        rows.note(f"Failures that only set an age, as they came before since or outside a watch: {unwatched:,.0f}")


def _how_to_know_ages(rows: Rows, options: Fitting) -> str:
    remedies = ["add records"]
    if "installed" not in rows:
        remedies.insert(0, "if the log follows units from new, give their date installed")
    if options.age_kept is None:
        remedies.insert(0, "if a repair makes a unit as new, give --age-kept 0")
    return "; or ".join(remedies)
