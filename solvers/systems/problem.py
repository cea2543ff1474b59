"""A system in plain arrays.

An *asset* is one part in service. It is of one *kind*, and belongs to one *system*, whose set-up and outage it shares.
Its state is its age in periods or its condition, or else `FAILED`. Arrays of states are by asset and then by run.
Prices and budgets are by *slot*: the review's number or, with no horizon, its place in the round of prices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from overhaul.solvers.systems.stock import Stock
from overhaul.solvers.systems.wear import Wear

FAILED = -1
_SHORTEST_MEMORY = 8  # periods
_PM_CYCLES = 4


class Kinds(NamedTuple):
    """Arrays by kind, of which those by working state go on with their last item past the kind's own `size`.

    Attributes:
        aged: Whether its states are ages. If not, `moves` has its chances between conditions.
        down: The cost of a period in which it is left failed, if it `waits`.
    """

    failure: Any
    running: Any
    moves: Any
    aged: Any
    size: Any
    life: Any
    doubt: Any
    pm: Any
    replacement: Any
    down: Any
    waits: Any

    @classmethod
    def of(cls, wear: Sequence[Wear], **costs: Any) -> Self:
        size = np.array([len(each.failure) for each in wear])
        aged = np.array([each.moves is None for each in wear])
        conditions = size[~aged].max(initial=0)
        moves = np.zeros((len(wear), conditions, conditions))
        for kind in np.flatnonzero(~aged).tolist():
            moves[kind, : size[kind], : size[kind]] = wear[kind].moves
        states = np.arange(size.max())
        failure = np.array([each.failure.take(states, mode="clip") for each in wear])
        failure[~aged[:, None] & (states >= size[:, None])] = 1.0  # no such condition
        return cls(
            failure=failure,
            running=np.array([each.running.take(states, mode="clip") for each in wear]),
            moves=moves,
            aged=aged,
            size=size,
            life=np.array([each.life for each in wear]),
            doubt=np.array([each.doubt for each in wear]),
            **{name: np.array(values) for name, values in costs.items()},
        )

    def only(self, kinds: Any) -> Self:
        chosen = type(self)(*(values[kinds] for values in self))
        width = chosen.size.max()
        conditions = chosen.size[~chosen.aged].max(initial=0)
        moves = chosen.moves[:, :conditions, :conditions]
        return chosen._replace(failure=chosen.failure[:, :width], running=chosen.running[:, :width], moves=moves)


class Lookup:
    """A value for each kind and state, to be read for each asset."""

    def __init__(self, working: Any, failed: Any, kind: Any) -> None:
        table = np.column_stack([np.broadcast_to(failed, len(working)), working])
        self._values = table.ravel()
        self._new = (kind * table.shape[1] - FAILED)[:, None]

    def __call__(self, states: Any) -> Any:
        return self._values.take(states + self._new)


@dataclass(frozen=True, eq=False)
class Problem:
    """All costs are for one period.

    Attributes:
        kind, system, start: By asset. Systems are numbered from 0.
        needs: How many assets of each system must work, or else `outage` is paid.
        discount: The factor on a cost that comes one period later.
        ends: Whether the last slot is the last review.
    """

    kinds: Kinds
    kind: Any
    system: Any
    start: Any
    period: float
    setup: float
    crew: int | None
    budget: Any
    needs: int
    outage: float
    prices: Any
    discount: float
    ends: bool
    stock: Stock | None

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def slots(self) -> int:
        return len(self.prices)

    @property
    def is_average(self) -> bool:
        """Whether the objective is the long-run cost per unit of time."""
        return self.discount == 1 and not self.ends

    @property
    def is_limited(self) -> bool:
        """Whether all assets compete for a crew, a budget or spares."""
        return any(limit is not None for limit in (self.crew, self.budget, self.stock))

    @property
    def is_separable(self) -> bool:
        """Whether no asset has anything to do with another."""
        return not (self.is_limited or self.setup or self.outage)

    @cached_property
    def weights(self) -> Any:
        """By slot, what a cost of 1 at each of its reviews adds to the objective."""
        if self.is_average:
            return np.full(self.slots, 1 / (self.slots * self.period))
        first_round = self.discount ** np.arange(self.slots)
        return first_round if self.ends else first_round / (1 - self.discount**self.slots)

    @cached_property
    def memory(self) -> int:
        """About how many periods it takes all assets to forget their states: a life, or a few ages of PM."""
        life = self.kinds.life
        if not self.is_limited:
            life = np.minimum(life, _PM_CYCLES * self._rough_pm_ages())
        return max(int(life.max()), _SHORTEST_MEMORY)

    def _rough_pm_ages(self) -> Any:
        """By kind, the age that makes the cost of a life over its length least, with the set-up to itself."""
        kinds = self.kinds
        surviving = np.cumprod(1 - kinds.failure, axis=1)
        alive = np.column_stack([np.ones(len(surviving)), surviving[:, :-1]])
        jobs = surviving * kinds.pm[:, None] + (1 - surviving) * kinds.replacement[:, None] + self.setup
        rates = (self.prices.mean() * jobs + np.cumsum(alive * kinds.running, axis=1)) / np.cumsum(alive, axis=1)
        best = rates.argmin(axis=1) + 1
        return np.where(kinds.aged & (best < kinds.size), best, np.inf)

    @cached_property
    def assets(self) -> Kinds:
        """What is one number for a kind, as a column by asset."""
        return Kinds(*(values[self.kind, None] if values.ndim == 1 else None for values in self.kinds))

    @cached_property
    def counts(self) -> Any:
        """The number of assets of each kind."""
        return np.bincount(self.kind, minlength=len(self.kinds.size))

    @cached_property
    def may_fail(self) -> Any:
        """How many assets of each system may be failed with no outage, as a column."""
        return np.bincount(self.system)[:, None] - self.needs

    @cached_property
    def failure_chance(self) -> Lookup:
        return Lookup(self.kinds.failure, 0.0, self.kind)

    @cached_property
    def rate(self) -> Lookup:
        return Lookup(self.kinds.running, self.kinds.down, self.kind)

    @cached_property
    def _members(self) -> Any:
        return csr_array((np.ones(len(self)), (self.system, np.arange(len(self)))))

    def by_system(self, values: Any) -> Any:
        """Sums over the assets of each system."""
        return values.sum(axis=0, keepdims=True) if len(self.may_fail) == 1 else self._members @ values

    def only(self, assets: Any) -> Self:
        """The problem of some of the assets, and of their kinds alone, in the same order."""
        kinds, kind = np.unique(self.kind[assets], return_inverse=True)
        system = np.unique(self.system[assets], return_inverse=True)[1]
        return replace(self, kinds=self.kinds.only(kinds), kind=kind, system=system, start=self.start[assets])

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal problems."""
        numbers = self.period, self.setup, self.crew, self.needs, self.outage, self.discount, self.ends
        arrays = *self.kinds, self.kind, self.system, self.start, self.budget, self.prices, *(self.stock or ())
        digest = sha256()
        for value in (*numbers, *arrays):
            array = np.ascontiguousarray(np.nan if value is None else value, float)
            digest.update(repr(array.shape).encode() + array.tobytes())
        return digest.digest()
