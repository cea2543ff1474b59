"""The states of a shelf of spares: what is on it, and what is due at each of the next reviews."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

IMPOSSIBLE = -1


class Stock(NamedTuple):
    """Tables by state.

    Attributes:
        shelf: The spares at hand.
        position: Those, and all that are on order.
        taken: By the number of jobs, the state after them.
        ordered: By the size of the order, the state at the next review.
        holding: The cost of a spare on the shelf, for a period.
        first: The state at the first review.
    """

    shelf: Any
    position: Any
    taken: Any
    ordered: Any
    holding: float
    order_cost: float
    first: int

    @property
    def most(self) -> int:
        return int(self.position.max())

    @property
    def ready(self) -> int:
        """The state in which to read a policy: two spares at hand, if there may be so many, and none on order."""
        return int(np.argmax((self.shelf == min(self.most, 2)) & (self.position == self.shelf)))


def count_states(most: int, lead: int) -> int:
    """How many states there are, if an order takes `lead` periods."""
    return math.comb(most + lead, lead)


def stock_of(most: int, lead: int, on_hand: int, holding: float, order_cost: float) -> Stock:
    """A state lists, for each spare, in how many periods it is at hand."""
    states = list(_waits(most, lead))
    place = {state: number for number, state in enumerate(states)}
    taken = np.full((len(states), most + 1), IMPOSSIBLE)
    ordered = taken.copy()
    for number, state in enumerate(states):
        for jobs in range(state.count(0) + 1):
            taken[number, jobs] = place[state[jobs:]]
        sooner = tuple(max(wait - 1, 0) for wait in state)
        for size in range(most - len(state) + 1):
            ordered[number, size] = place[sooner + (lead - 1,) * size]
    return Stock(
        shelf=np.array([state.count(0) for state in states]),
        position=np.array([len(state) for state in states]),
        taken=taken,
        ordered=ordered,
        holding=holding,
        order_cost=order_cost,
        first=place[(0,) * on_hand],
    )


def _waits(most: int, lead: int) -> Iterator[tuple[int, ...]]:
    for spares in range(most + 1):
        yield from combinations_with_replacement(range(lead), spares)
