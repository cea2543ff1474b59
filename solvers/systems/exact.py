"""The best policy, by value iteration on a grid whose ages grow until their cut no longer matters."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.alone import first_states, own_ages
from overhaul.solvers.systems.bellman import Decisions, decide, iterate
from overhaul.solvers.systems.grid import Grid
from overhaul.solvers.systems.limits import within_limits
from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.reach import TooManyError, Visits, visits_of
from overhaul.solvers.systems.review import EXACT_TOLERANCE, Price
from overhaul.solvers.systems.settle import DAMPING, settle, steps_between_mixes

_SMALL = 20_000  # states of a grid that takes less time to solve than a second one takes to compile
_MARGIN = 1.4  # on a part's own best age: among others, it waits longer in the hope of their stop
_GROWTH = 1.3
_FARTHEST = 2.5  # times its own best age, up to which the age that is worth a stop is looked for
_ROUNDING = 1e-13  # of the values' size


@dataclass(frozen=True, eq=False)
class Table:
    """A policy that is listed for each state of a grid."""

    grid: Grid
    decisions: Decisions

    def jobs(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        bits = self.decisions.jobs[slot][self.grid.places(states, stock)]
        jobs = (bits >> np.arange(len(states), dtype=bits.dtype)[:, None]) & 1 == 1
        if problem.budget is None:
            return jobs
        failed = states == FAILED
        return within_limits(problem, slot, stock, failed, jobs, 1.0 * failed)  # the jobs may have become dearer

    def orders(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        return self.decisions.orders[slot][self.grid.places(states, stock)]

    def ages(self) -> Any:
        problem = self.grid.problem
        savings = np.zeros(problem.kinds.failure.shape)
        stock = 0 if problem.stock is None else problem.stock.ready
        all_new = self.decisions.values[0 if problem.stock is None else problem.stock.taken[stock, 1]].flat[0]
        for kind, asset in enumerate(np.unique(problem.kind, return_index=True)[1]):
            states = np.zeros((len(problem), savings.shape[1]), int)
            states[asset] = np.arange(savings.shape[1])
            savings[kind] = self.decisions.values[self.grid.places(states, stock)] - all_new
        return first_states(problem, savings)


class Solution(NamedTuple):
    """`values` are those with which a round of slots ends."""

    policy: Table
    price: Price
    values: Any
    visits: Visits

    def moved(self, problem: Problem) -> float:
        """The optimum of a problem that differs a little, to first order and but for a constant.

        It is Σ visits · (T V - V), with the visits and the values V held, and the new problem's Bellman operator T.
        """
        grid = self.policy.grid
        first = self.visits.slots[0]
        change = iterate(grid.systems, grid.joint(problem), self.values, 1, 1.0) - self.values
        weight = problem.weights[0] if problem.is_average else first.weight
        return float(weight * (first.chance @ change[grid.places(first.states, first.stock)]))


def first_grid(problem: Problem) -> Grid:
    whole = Grid(problem, problem.kinds.size)
    if whole.size <= _SMALL or whole.size == math.inf:
        return whole
    guess = np.minimum(np.ceil(_MARGIN * own_ages(problem)) + 1, problem.kinds.size)
    return Grid(problem, np.where(problem.kinds.aged, guess, problem.kinds.size).astype(int))


def solve_exactly(grid: Grid, max_states: int) -> Solution | Grid:
    """The solution; or else the grid that it would take, which has more than `max_states`."""
    problem = grid.problem
    values = None
    while grid.size <= max_states:
        with doing(f"solving {math.prod(grid.shape):,} states"):
            policy, values, least = on_grid(grid, values)
        try:
            with doing("pricing the policy"):
                visits = visits_of(problem, policy, 2 * max_states)
        except TooManyError:
            return Grid(problem, problem.kinds.size)
        price = visits.price()
        price = price._replace(error=price.error + abs(price.objective - least))
        solution = Solution(policy, price, values, visits)
        is_accurate = price.is_accurate
        short = _hides_an_age(policy) if is_accurate else _is_met(grid, visits)
        wider = Grid(
            problem, np.where(short, np.minimum(_GROWTH * grid.cuts + 2, problem.kinds.size), grid.cuts).astype(int)
        )
        if not short.any() or (is_accurate and wider.size > max_states):
            return solution
        values = _spread(values, grid, wider)
        grid = wider
    return grid


def _is_met(grid: Grid, visits: Visits) -> Any:
    """By kind, whether parts are kept up to a cut, for a share of the time that is not small beside the others'."""
    time = visits.time_from(grid.cuts - 1) * (grid.cuts < grid.problem.kinds.size)
    return time > 1e-3 * time.max()


def _hides_an_age(policy: Table) -> Any:
    """By kind, whether the age that is worth a stop may lie past the cut. A part in service may be that old."""
    problem = policy.grid.problem
    cuts = policy.grid.cuts
    unknown = np.isinf(policy.ages()[0]) & (cuts < problem.kinds.size)
    return unknown & (cuts < _FARTHEST * own_ages(problem)) if unknown.any() else unknown


def _spread(values: Any, grid: Grid, wider: Grid) -> Any:
    for dimension, (old, new) in enumerate(zip(grid.shape, wider.shape, strict=True)):
        if new > old:
            values = values.take(np.append(np.minimum(np.arange(new - 1), old - 2), old - 1), dimension)
    return values


def on_grid(grid: Grid, guess: Any = None) -> tuple[Table, Any, float]:
    """The best policy, the values with which a round ends, and a lower bound on the objective."""
    problem = grid.problem
    joint = grid.joint(problem)
    start = grid.start
    if problem.ends:
        values = np.zeros(grid.shape)
        first, decisions = decide(grid.systems, joint, values)
        return Table(grid, decisions), values, first[start]
    rounds = steps_between_mixes(problem.memory, problem.slots)
    # A constant in the values shrinks by this share in those rounds.
    fading = -math.expm1(rounds * math.log1p(-DAMPING * (1 - problem.discount**problem.slots)))
    least = 0.0

    def advance(values: Any) -> tuple[Any, bool]:
        """With the bounds of Odoni and, under a discount, of MacQueen."""
        nonlocal least
        later = iterate(grid.systems, joint, values, rounds, DAMPING)
        change = later - values
        bounds = np.array([change.min(), change.max()])
        at_rounding = np.ptp(bounds) <= _ROUNDING * abs(later.flat[-1])
        if problem.is_average:
            least, most = bounds * problem.weights[0] / (rounds * DAMPING)
        else:
            least, most = later[start] + bounds * (1 - fading) / fading
        return later - later[start], most - least <= EXACT_TOLERANCE / 2 * abs(most) or at_rounding

    first = np.zeros(grid.shape) if guess is None else guess - guess[start]
    values = settle(advance, first, crossing=grid.cuts.max() / (rounds * problem.slots))
    decisions = decide(grid.systems, joint, values)[1]
    return Table(grid, decisions), values if problem.is_average else values + least, least
