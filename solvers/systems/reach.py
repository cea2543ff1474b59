"""The exact price of a policy, from the chances of the states that it can reach.

Those are far fewer than all states, as parts that are renewed together stay alike. Each asset's wear is a sparse matrix
of its own, between the sets that are reached before and after it, so the joint matrix is never formed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array

from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.review import Ledger, Policy, Price, Review
from overhaul.solvers.systems.settle import DAMPING, settle, steps_between_mixes

_TOLERANCE = 2e-7  # on the sum of the changes in all chances, over the time that the chain remembers
_SLOTS_IN_MEMORY = 10  # times the limit on states, for all slots together


class TooManyError(Exception):
    """The policy reaches more states than allowed."""


class Visit(NamedTuple):
    """The states that are met in one slot, their chances, and the slot's weight in the objective."""

    states: Any
    stock: Any
    review: Review
    chance: Any
    weight: float


class _Chain:
    """A joint state is one whole number, whose digits are the stock and the assets' states."""

    def __init__(self, problem: Problem, policy: Policy, limit: int) -> None:
        self.problem = problem
        self.policy = policy
        self.limit = limit
        stocks = 1 if problem.stock is None else len(problem.stock.shelf)
        self.bases = np.append(problem.kinds.size[problem.kind] + 1, stocks)
        if np.log2(self.bases).sum() > 62:
            raise TooManyError
        self.places = np.cumprod(np.append(1, self.bases[:-1]))
        self.wear = [_successors(problem, kind) for kind in problem.kind]

    def coded(self, states: Any, stock: Any) -> Any:
        return self.places[:-1] @ (states - FAILED) + self.places[-1] * stock

    def decoded(self, codes: Any) -> tuple[Any, Any]:
        digits = codes // self.places[:, None] % self.bases[:, None]
        return digits[:-1] + FAILED, digits[-1]

    def review(self, slot: int, codes: Any) -> Review:
        return Review.under(self.policy, self.problem, slot, *self.decoded(codes))

    def worn(self, asset: int, codes: Any) -> tuple[Any, Any]:
        """For each state, where one asset's wear may lead and with which chance."""
        if len(codes) > self.limit:
            raise TooManyError
        steps, chances = self.wear[asset]
        digit = codes // self.places[asset] % self.bases[asset]
        return codes[:, None] + steps[digit] * self.places[asset], chances[digit]

    def reached(self, start: Any) -> list[Any]:
        """By slot, the states that can be met, in order."""
        problem = self.problem
        seen = [start[:0]] * problem.slots
        fresh = start
        slot = 0
        while len(fresh):
            seen[slot] = np.insert(seen[slot], np.searchsorted(seen[slot], fresh), fresh)
            if len(seen[slot]) > self.limit or sum(map(len, seen)) > _SLOTS_IN_MEMORY * self.limit:
                raise TooManyError
            if problem.ends and slot == problem.slots - 1:
                break
            review = self.review(slot, fresh)
            codes = _distinct(self.coded(review.after, review.next_stock))
            for asset in range(len(problem)):
                following, chances = self.worn(asset, codes)
                codes = _distinct(following[chances > 0])
            slot = (slot + 1) % problem.slots
            known = seen[slot].take(np.searchsorted(seen[slot], codes), mode="clip") if len(seen[slot]) else -1
            fresh = codes[known != codes]
        return seen

    def matrices(self, review: Review, targets: Any) -> list[Any]:
        """Applied in turn, they carry chances from the review's states to the `targets` of the next."""
        codes, rows = np.unique(self.coded(review.after, review.next_stock), return_inverse=True)
        matrices = [csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (len(codes), len(rows)))]
        for asset in range(len(self.problem)):
            following, chances = self.worn(asset, codes)
            possible = chances > 0
            codes = targets if asset == len(self.problem) - 1 else _distinct(following[possible])
            columns = np.append(0, np.cumsum(possible.sum(axis=1)))
            entries = chances[possible], np.searchsorted(codes, following[possible]), columns
            matrices.append(csc_array(entries, (len(codes), len(following))))
        return matrices


def _distinct(codes: Any) -> Any:
    ordered = np.sort(codes)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def _successors(problem: Problem, kind: int) -> tuple[Any, Any]:
    """By state, from the failed one on: the steps to the states that may follow, and their chances."""
    size = problem.kinds.size[kind]
    failure = np.append(1.0, problem.kinds.failure[kind, :size])
    digits = np.arange(size + 1)
    if problem.kinds.aged[kind]:
        return np.column_stack([-digits, digits < size]), np.column_stack([failure, 1 - failure])
    chances = np.column_stack([failure, np.pad(problem.kinds.moves[kind, :size, :size], ((1, 0), (0, 0)))])
    likeliest = np.argsort(-chances, axis=1)[:, : np.count_nonzero(chances, axis=1).max()]
    return likeliest - digits[:, None], np.take_along_axis(chances, likeliest, axis=1)


def _through(matrices: list[Any], chance: Any) -> Any:
    for matrix in matrices:
        chance = matrix @ chance
    return chance


def _in_the_long_run(problem: Problem, matrices: list[Any], start: Any) -> tuple[Any, float]:
    """The chances at slot 0, averaged over all rounds with their discount; and how far they are from settled."""
    discount = problem.discount**problem.slots
    restart = DAMPING * (1 - discount) * start
    rounds = steps_between_mixes(problem.memory, problem.slots)
    change = np.inf

    def advance(chance: Any) -> tuple[Any, bool]:
        nonlocal change
        moved = chance
        for _ in range(rounds):
            moved = (1 - DAMPING) * moved + restart + DAMPING * discount * _through(matrices, moved)
        change = np.abs(moved - chance).sum() * max(problem.memory / (rounds * problem.slots), 1)
        return moved, change <= _TOLERANCE

    settled = settle(advance, start, crossing=problem.kinds.size.max() / (rounds * problem.slots))
    return np.maximum(settled, 0.0), change


class Visits(NamedTuple):
    """All that a policy meets, and how far the chances are from settled."""

    problem: Problem
    slots: list[Visit]
    unsettled: float

    def price(self) -> Price:
        ledger = Ledger(self.problem)
        for visit in self.slots:
            ledger.add(visit.review, visit.review.replaced, visit.chance, visit.weight)
        price = ledger.price(error=0.0, simulated=False)
        kinds = self.problem.kinds
        stake = self.problem.prices.max() * (kinds.replacement + self.problem.setup)
        doubts = self.time_from(kinds.size - 1) @ (kinds.doubt[:, 0] * stake + kinds.doubt[:, 1])
        return price._replace(error=doubts + self.unsettled * np.abs(price.components).sum())

    @property
    def depth(self) -> int:
        """About how many reviews it takes to meet all the states."""
        return len(self.slots) + max(int(each.states.max()) for each in self.slots)

    def time_from(self, ages: Any) -> Any:
        """By kind, the weight in the objective of the periods that are begun at these ages or later."""
        kind = self.problem.kind
        times = sum(each.weight * ((each.review.after >= ages[kind, None]) @ each.chance) for each in self.slots)
        return np.bincount(kind, times, len(ages))


def visits_of(problem: Problem, policy: Policy, limit: int) -> Visits:
    """Raises `TooManyError` if there are more than `limit` states."""
    chain = _Chain(problem, policy, limit)
    start = chain.coded(problem.start[:, None], 0 if problem.stock is None else problem.stock.first)
    reached = chain.reached(start)
    reviews = [chain.review(slot, codes) for slot, codes in enumerate(reached)]
    following = reached[1:] if problem.ends else [*reached[1:], reached[0]]
    matrices = [chain.matrices(review, targets) for review, targets in zip(reviews, following, strict=False)]
    chance = 1.0 * (reached[0] == start)
    unsettled = 0.0
    if not problem.ends:
        chance, unsettled = _in_the_long_run(problem, [each for slot in matrices for each in slot], chance)
    slots = zip(reached, reviews, _by_slot(matrices[: problem.slots - 1], chance), problem.weights, strict=True)
    visits = [Visit(*chain.decoded(codes), review, chance, weight) for codes, review, chance, weight in slots]
    return Visits(problem, visits, unsettled)


def _by_slot(matrices: list[list[Any]], chance: Any) -> Iterator[Any]:
    yield chance
    for of_slot in matrices:
        chance = _through(of_slot, chance)
        yield chance
