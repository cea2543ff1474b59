"""Policies that people can follow: two ages for each kind of part, and a level of stock."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.alone import own_ages
from overhaul.solvers.systems.descend import Move, descend
from overhaul.solvers.systems.limits import within_limits
from overhaul.solvers.systems.play import Trial
from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.reach import TooManyError, visits_of

_FEW_STATES = 20_000  # up to which a search prices each rule exactly
_EXACT_REVIEWS = 8000  # that all those prices may go through
_FEWEST_TRIES = 40
_MOST_TRIES = 150
_STEPS = (0.25, 0.1, 0.0)  # as shares of an age. Each is at least one period


@dataclass(frozen=True, eq=False)
class Rule:
    """Stop for a failed part, or one in the state `pm` or later; and then renew all that are in `opportunity` or later.

    Both are by kind. Within limits, failed parts go first, and then those that are furthest past their age. Spares are
    ordered up to `base_stock`.
    """

    pm: Any
    opportunity: Any
    base_stock: int

    def jobs(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        failed = states == FAILED
        pm = self.pm[problem.kind, None]
        opportunity = self.opportunity[problem.kind, None]
        due = failed | (states >= pm)
        wanted = due | ((states >= opportunity) & _any(problem, due))
        if not problem.is_limited:
            return wanted
        late = (states + 1.0) / (np.where(due, pm, opportunity) + 1)
        rank = np.where(failed, 2.0, due + late / (1 + late))
        jobs = within_limits(problem, slot, stock, failed, wanted, rank)
        return jobs & _any(problem, jobs & due)  # with no room for what is due, there is no stop

    def orders(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        assert problem.stock is not None
        return np.maximum(self.base_stock - problem.stock.position[stock], 0)

    def ages(self) -> Any:
        return np.array([self.pm, np.minimum(self.opportunity, self.pm)])


def _any(problem: Problem, flags: Any) -> Any:
    """For each asset, whether any of its system has the flag."""
    return (problem.by_system(flags) > 0)[problem.system]


def best_rule(problem: Problem, guess: Any, max_states: int) -> Rule:
    """A local search from a `guess` at the two ages, or from the parts' own ages if those are better.

    A point has those ages, with a kind's number of states for never, and then the base stock.
    """
    sizes = problem.kinds.size
    most = 0 if problem.stock is None else problem.stock.most
    highest = np.concatenate([sizes, sizes, [most]])

    def rule_at(point: Any) -> Rule:
        pm, opportunity = np.where(point < highest, point, np.inf)[:-1].reshape(2, -1)
        return Rule(pm, np.minimum(opportunity, pm), int(point[-1]))

    own = own_ages(problem)
    starts = [
        np.minimum(np.append(ages, most), highest) for ages in (guess, [own, np.minimum(own, guess[1])], [own, own])
    ]
    price, tries = _pricer(problem, rule_at(starts[0]), min(max_states, _FEW_STATES))
    if tries <= len(starts):
        return rule_at(starts[0])
    start = min(starts, key=lambda point: price(rule_at(point)))
    moves: list[Move] = [partial(_moved, places, highest) for places in _places(problem)[:tries]]
    with doing("finding the simple rule"):
        return rule_at(descend(lambda point: price(rule_at(point)), start, moves, _STEPS, tries))


def _places(problem: Problem) -> list[Any]:
    """Those of a point that move together: the stock, each age of all kinds, and then each age of one kind."""
    pm = np.arange(len(problem.counts))
    opportunity = pm + len(pm)
    stock = [] if problem.stock is None else [[-1]]
    if not problem.setup:  # nothing is gained by doing jobs together
        return [*stock, np.append(pm, opportunity), *zip(pm, opportunity, strict=True)]
    return [*stock, pm, opportunity, *([place] for place in (*pm, *opportunity))]


def _moved(places: Any, highest: Any, point: Any, step: float) -> Any:
    places = list(places)
    moved = point.copy()
    moved[places] += np.copysign(np.maximum(np.round(abs(step) * point[places]), 1), step)
    moved = np.clip(moved, np.minimum(highest, 1), highest)
    pm, opportunity = moved[:-1].reshape(2, -1)
    np.minimum(opportunity, pm, out=opportunity)
    return moved


def _pricer(problem: Problem, first: Rule, limit: int) -> tuple[Callable[[Rule], float], int]:
    """Exact prices if the first rule meets few states, and else rough ones; and how many can be afforded."""

    def exactly(rule: Rule) -> float:
        try:
            return visits_of(problem, rule, 4 * limit).price().objective
        except TooManyError:
            return np.inf

    with suppress(TooManyError):
        tries = _EXACT_REVIEWS // visits_of(problem, first, limit).depth
        if tries >= _FEWEST_TRIES:
            return exactly, min(tries, _MOST_TRIES)
    trial = Trial(problem)
    return trial, trial.tries
