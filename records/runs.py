"""What records come down to: runs of a unit from one age to another and how each ended, or paths of wear."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from overhaul.records.tables.table import Flags, Floats, Whole

SURVIVED, FAILED, FAILED_WITHIN = 0, 1, 2
FAILURE, PM, REPLACEMENT, END = range(4)
"""The events of a log, in the order in which those of one moment are taken."""


class Runs(NamedTuple):
    """`weight` units worked at age `start`, and survived to `end`, failed at `end`, or failed somewhere between.

    `row` is the record that each run comes from, which has its covariates and its failure mode.
    """

    start: Floats
    end: Floats
    outcome: Whole
    weight: Floats
    row: Whole

    def only(self, chosen: Flags | Whole) -> "Runs":
        """Some of the runs."""
        return Runs._make(field[chosen] for field in self)

    @property
    def failures(self) -> float:
        """The number of failures."""
        return float(self.weight @ (self.outcome != SURVIVED))

    @property
    def oldest(self) -> float:
        """The greatest age that any unit is known to have reached."""
        return float(np.where(self.outcome == FAILED_WITHIN, self.start, self.end).max())

    def thinned(self, size: int) -> "Runs":
        """At most `size` runs that stand for all, spread evenly over each outcome's rows."""
        picks, weights = [], []
        for outcome in (SURVIVED, FAILED, FAILED_WITHIN):
            rows = np.flatnonzero(self.outcome == outcome)
            picks.append(rows[:: len(rows) // (size // 3) + 1])
            weights.append(self.weight[picks[-1]] * self.weight[rows].sum() / max(self.weight[picks[-1]].sum(), 1))
        return self.only(np.concatenate(picks))._replace(weight=np.concatenate(weights))


def joined(*parts: Runs) -> Runs:
    """The runs of all the parts."""
    return Runs._make(map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Log:
    """An event log, unit after unit.

    Attributes:
        time: When each event came, from its unit's installation, or else from the first moment that its age was known.
        gap: The working time before it. Before a unit's `first` event, that time began at the age `time - gap`.
        event: What it was.
        count: How many such events came at that moment.
    """

    time: Floats
    gap: Floats
    first: Flags
    event: Whole
    count: Floats

    def runs(self, age_kept: float, pm_age_kept: float) -> Runs:
        """The runs between events, when a repair and a PM keep these parts of the age (Kijima II).

        The age at event i is endᵢ = keptᵢ endᵢ₋₁ + gapᵢ, with kept set by the event before.
        """
        kept = np.roll(np.array([age_kept, pm_age_kept, 0.0, 1.0])[self.event] ** self.count, 1) * ~self.first
        end, carried, reach = np.where(self.first, self.time, self.gap), kept.copy(), 1
        while carried.any():  # each pass doubles the number of earlier events that are summed
            end[reach:] += carried[reach:] * end[:-reach]
            carried[reach:] *= carried[:-reach].copy()
            reach *= 2
        start = np.where(self.first, self.time - self.gap, kept * np.roll(end, 1))
        failures, worked, row = self.failures, self.gap > 0, np.arange(len(end))
        runs = Runs(start, start + self.gap, (failures > 0) * FAILED, np.ones(len(end)), row).only(worked)
        further = failures - worked  # the failures of one moment, after its first, end runs of no length
        return joined(runs, Runs(end, end, np.full(len(end), FAILED), further, row).only(further > 0))

    @property
    def failures(self) -> Floats:
        """The failures at each event."""
        return np.where(self.event == FAILURE, self.count, 0.0)

    def shows_repairs(self, pm_age_kept: float) -> bool:
        """Whether any unit worked on after a repair, without which `age_kept` leaves no trace."""
        return bool((self.runs(1.0, pm_age_kept).start != self.runs(0.0, pm_age_kept).start).any())


class Paths(NamedTuple):
    """Readings of wear, unit after unit, which rise with time."""

    time: Floats
    reading: Floats
    first: Flags

    def increments(self) -> tuple[Floats, Floats]:
        """The time, and the wear, from each reading of a unit to its next."""
        follows = ~self.first[1:]
        return np.diff(self.time)[follows], np.diff(self.reading)[follows]
