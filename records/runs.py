"""What records come down to: runs of a unit from one age to another, and how each one ended."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from overhaul.records.tables.table import Flags, Floats

SURVIVED, FAILED, FAILED_WITHIN = 0, 1, 2


class Runs(NamedTuple):
    """`weight` units worked at age `start`, and survived to `end`, failed at `end`, or failed somewhere between."""

    start: Floats
    end: Floats
    outcome: NDArray[np.int_]
    weight: Floats

    def only(self, chosen: Flags | NDArray[np.int_]) -> "Runs":
        """Some of the runs."""
        return Runs(self.start[chosen], self.end[chosen], self.outcome[chosen], self.weight[chosen])

    @property
    def failures(self) -> float:
        """The number of failures."""
        return float(self.weight.sum(where=self.outcome != SURVIVED))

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
    return Runs(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Log:
    """An event log, unit after unit: the working time before each event, and what the event was."""

    gap: Floats
    first: Flags
    failure: Flags
    pm: Flags

    def runs(self, age_kept: float, pm_age_kept: float) -> Runs:
        """The runs between events, when a repair and a PM keep these parts of the age (Kijima II).

        The age at event i is endᵢ = keptᵢ endᵢ₋₁ + gapᵢ, with kept set by the event before.
        """
        kept = np.roll(self.failure * age_kept + self.pm * pm_age_kept, 1) * ~self.first
        end, carried, reach = self.gap.copy(), kept.copy(), 1
        while carried.any():  # each pass doubles the number of earlier events that are summed
            end[reach:] += carried[reach:] * end[:-reach]
            carried[reach:] *= carried[:-reach].copy()
            reach *= 2
        start = kept * np.roll(end, 1)
        return Runs(start, start + self.gap, self.failure * FAILED, np.ones(len(end))).only(self.gap > 0)

    @property
    def shows_repairs(self) -> bool:
        """Whether any unit worked on after a repair, without which `age_kept` leaves no trace."""
        return bool((self.runs(1.0, 1.0).start != self.runs(0.0, 1.0).start).any())
