"""The jobs that avoid the most loss within a budget: a knapsack problem."""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from overhaul.solvers.fleet.quiet import quiet

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

SECONDS = 10.0  # for the exact search
_HAIR = 1 + 1e-12  # costs that add up to the budget but for rounding fit it
_SCALE = 1e6  # of the problem that HiGHS sees, whose tolerances are absolute
_TIE = 1e-8  # of the loss avoided, within which no set is better than another
_FIRST_SEARCH = 64  # jobs, among which branch and bound is quick
_GROWTH = 8  # of that number, from one search to the next
_POINTS = 200  # of a frontier, which is enough for its figure


class Choice(NamedTuple):
    """The chosen jobs, and at most how much more loss another set could avoid."""

    chosen: Flags
    gap: float


def choose(losses: Floats, costs: Floats, budget: float) -> Choice:
    """Maximise Σ losses over the sets with Σ costs ≤ budget. A job that avoids no loss is never chosen."""
    room = budget * _HAIR
    chosen = (losses > 0) & (costs == 0)
    jobs = _by_yield(losses, costs, (costs > 0) & (costs <= room))
    all_fit = costs[jobs].sum() <= room
    chosen[jobs], gap = (True, 0.0) if all_fit else _knapsack(losses[jobs], costs[jobs], room)
    return Choice(chosen, gap)


def _by_yield(losses: Floats, costs: Floats, among: Flags) -> NDArray[np.intp]:
    """The jobs that avoid a loss, the greatest for their cost first."""
    jobs = np.flatnonzero(among & (losses > 0))
    return jobs[np.argsort(costs[jobs] / losses[jobs], kind="stable")]


def _knapsack(losses: Floats, costs: Floats, room: float) -> Choice:
    """For jobs in order of yield, not all of which fit.

    At the yield λ of the first that does not, no set beats λ · room + Σ (loss - λ cost)⁺, and each job that goes
    against its sign takes |loss - λ cost| off that. So only those near λ are left to search (Dembo and Hammer), and
    a search among the very nearest leaves still fewer.
    """
    room = _spendable(costs, room)
    deadline = time.monotonic() + SECONDS
    greedy = np.cumsum(costs) <= room
    best = greedy
    first_left_out = greedy.sum()
    price = losses[first_left_out] / costs[first_left_out]
    margins = np.abs(losses - price * costs)
    bound = price * room + margins[greedy].sum()
    nearest = np.argsort(margins, kind="stable")
    size = _FIRST_SEARCH
    while (gap := bound - losses[best].sum()) > _TIE * bound and (seconds := deadline - time.monotonic()) > 0:
        in_doubt = np.count_nonzero(margins <= gap)
        free = nearest[: min(size, in_doubt)]
        tried = greedy.copy()
        tried[free] = False
        settled = losses[tried].sum()
        tried[free], most = _searched(losses[free], costs[free], room - costs[tried].sum(), seconds)
        best = max(best, tried, key=lambda chosen: losses[chosen].sum())
        if size >= in_doubt:
            gap = min(bound, settled + most) - losses[best].sum()
            break
        size *= _GROWTH
    return Choice(best, gap if gap > _TIE * bound else 0.0)


def _spendable(costs: Floats, room: float) -> float:
    """If all costs are multiples of one amount, as prices are, the last multiple of it. The search would not see so."""
    for parts in (1, 2, 3, 4, 5, 6, 8, 10, 100):
        for amount in (costs.min() / parts, 10 ** np.floor(np.log10(costs.min())) / parts):
            multiples = costs / amount
            are_whole = multiples.max() < 1e9 and np.allclose(multiples, multiples.round(), rtol=1e-13, atol=0)
            if are_whole:
                amount *= np.gcd.reduce(multiples.round().astype(int))
                return float(min(room, room // amount * amount * _HAIR))
    return room


def _searched(losses: Floats, costs: Floats, room: float, seconds: float) -> tuple[Flags, float]:
    """The best set that branch and bound finds in its time, and its bound on the loss avoided."""
    from scipy.optimize import LinearConstraint, milp

    worth = losses.max() / _SCALE
    weights = costs * (_SCALE / costs.max())
    most = np.inf
    # It takes a share that is within 1e-6 of 1 for a whole job, so a set may overspend; then it gets less room.
    for spare in (0.0, 1e-5 * _SCALE):
        fits = LinearConstraint(weights, ub=max(room * (_SCALE / costs.max()) - spare, 0.0))
        options = {"time_limit": seconds, "mip_rel_gap": _TIE / 10, "presolve": False}
        with quiet():  # HiGHS prints a line of its own at times, whatever its options
            found = milp(
                -losses / worth, integrality=np.ones(len(costs)), bounds=(0, 1), constraints=fits, options=options
            )
        if found.x is None:
            break
        most = most if spare else -found.mip_dual_bound * worth
        chosen = found.x > 0.5
        if costs[chosen].sum() <= room:
            return chosen, most
    return np.zeros(len(costs), bool), most


def frontier(losses: Floats, costs: Floats, chosen: Flags) -> tuple[Floats, Floats]:
    """What sets of jobs cost and avoid, where no cheaper set avoids as much. The `chosen` set is among them.

    A short list has all such sets (Nemhauser and Ullmann), up to a limit. A long one has those in order of yield.
    """
    jobs = _by_yield(losses, costs, costs >= 0)
    pairs = np.column_stack([costs[jobs], losses[jobs]])
    sets = np.zeros((1, 2))
    if len(jobs) > _POINTS:
        sets = np.vstack([sets, pairs.cumsum(axis=0)])
    else:
        for pair in pairs:
            sets = _thinned(_unbeaten(np.vstack([sets, sets + pair])), 20 * _POINTS)
    of_chosen = [costs[chosen].sum(), losses[chosen].sum()]
    spent, avoided = _unbeaten(np.vstack([_thinned(sets, _POINTS), of_chosen])).T
    return spent, avoided


def _unbeaten(sets: Floats) -> Floats:
    sets = sets[np.lexsort((-sets[:, 1], sets[:, 0]))]
    avoids_more = sets[1:, 1] > _HAIR * np.maximum.accumulate(sets[:-1, 1])
    sets = sets[np.append(True, avoids_more)]
    next_costs_more = sets[1:, 0] > _HAIR * sets[:-1, 0]  # and not by rounding alone
    unbeaten: Floats = sets[np.append(next_costs_more, True)]
    return unbeaten


def _thinned(sets: Floats, most: int) -> Floats:
    return sets.take(np.linspace(0, len(sets) - 1, min(most, len(sets))).round().astype(int), axis=0)
