"""From a unit's events to its spells, in which its age is known; and to how it stands at the end."""

import numpy as np

from overhaul.records.formats.clocks import Bound, Clocks
from overhaul.records.formats.timeline import Events, latest
from overhaul.records.options import Fitting
from overhaul.records.runs import END, RETIRED, START, Log, Standing
from overhaul.records.tables.dates import as_date
from overhaul.records.tables.table import Flags, Floats


class Spells:
    """A spell begins with a unit's log, and again after a break in its watch, unless the age goes on through that.

    Attributes:
        from_new: By event, whether its spell's age is known from the installation.
        zero: By event, the time from which its spell counts: 0, or that of the first renewal, or inf if none comes.
    """

    def __init__(self, events: Events, clock: Clocks, options: Fitting, since: Bound | None) -> None:
        self._events = events
        self._clock = clock
        self._entry = np.nan_to_num(clock.entry)
        unwatched = events.unwatched()
        after_break = unwatched & (events.gaps(self._entry) > 0)
        ages_on = options.age_kept == 1
        begins = events.first if ages_on else events.first | after_break
        self._spell = np.cumsum(begins) - 1
        unbroken = (self._entry[events.unit] == 0) & ~after_break
        self.from_new: Flags = (events.first & clock.known[events.unit] & (unbroken | ages_on))[begins][self._spell]
        renewing = np.array([options.age_kept == 0, options.pm_age_kept == 0, True, False])
        renews = renewing[np.minimum(events.event, END)] & (events.times > 0)
        zero = np.where(self.from_new[begins], 0.0, np.inf)
        np.minimum.at(zero, self._spell[renews], events.time[renews])
        self.zero: Floats = zero[self._spell]
        self._watch = self._watches(unwatched, since)

    def _watches(self, unwatched: Flags, since: Bound | None) -> Floats:
        """By event, when its watch began; or inf if it is in none."""
        events = self._events
        start = latest(events.event == START)
        watch = np.where(start >= latest(events.first), events.time[start], self._entry[events.unit])
        if since is not None:
            watch = np.fmax(watch, since.time[events.unit])
            unwatched = unwatched | (events.time <= since.time[events.unit])
        return np.where(unwatched, np.inf, watch)

    @property
    def counted(self) -> Flags:
        """The events that come at a known age."""
        return self.from_new | (self._events.time > self.zero)

    def log(self) -> Log:
        """The events that come at a known age."""
        counted = self.counted
        entry = self._entry[self._events.unit] * self.from_new
        first = np.diff(self._spell[counted], prepend=-1).astype(bool)
        return self._as_log(counted, first, self.zero[counted], entry[counted])

    def _as_log(self, chosen: Flags, first: Flags, zero: Floats, entry: Floats) -> Log:
        events = self._events.only(chosen)
        time = events.time - zero
        seconds = self._clock.seconds
        return Log(
            time=time,
            gap=time - np.where(first, entry, np.roll(time, 1)),
            first=first,
            event=events.event,
            count=events.times,
            watch=np.maximum(self._watch[chosen] - zero, 0),
            unit=events.unit,
            origin=zero + (self._clock.zero[events.unit] / seconds if seconds else 0.0),
            presumed=events.presumed,
            seconds=seconds,
        )

    def standing(self, names: list[str], covariates: Floats, until: Bound | None) -> Standing:
        """The units that are not retired. On the calendar, one whose watch has ended ages on up to `until`."""
        events = self._events
        last = np.flatnonzero(events.last & (events.event != RETIRED))
        is_dated = until is not None and np.isfinite(until.date)
        today = until.time[events.unit[last]] if until is not None and is_dated else events.time[last]
        nothing = np.zeros(len(events.time))
        return Standing(
            log=self._as_log(nothing == 0, events.first, nothing, nothing),
            names=names,
            last=last,
            since_last=np.fmax(today - events.time[last], 0),
            known=self.zero[last] < np.inf,
            covariates=covariates[:, events.row[last]],
            today=as_date(until.date) if until is not None and is_dated else None,
        )
