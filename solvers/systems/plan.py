"""The best policy for a whole problem. What shares nothing is solved apart, and what is alike is solved once."""

import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.alone import Charges
from overhaul.solvers.systems.bound import greatest_bound
from overhaul.solvers.systems.decomposed import tuned_policy
from overhaul.solvers.systems.exact import Solution, first_grid, solve_exactly
from overhaul.solvers.systems.play import Trial
from overhaul.solvers.systems.problem import Problem
from overhaul.solvers.systems.review import Policy
from overhaul.solvers.systems.rules import Rule, best_rule

_FIXED_WORK = 50_000  # of one more exact solve, in states


class TooLargeError(Exception):
    """Only the exact method will do, and it needs so many `states`."""

    def __init__(self, states: float) -> None:
        self.states = states


class Solved(NamedTuple):
    """A policy, and the `least` that any can cost.

    It comes with the exact `solution`; or else with the `charges` of that bound, and the best simple `rule`.
    """

    policy: Policy
    least: float
    solution: Solution | None = None
    charges: Charges | None = None
    rule: Rule | None = None


class Block(NamedTuple):
    """Copies of one problem. `assets` has a row for each of its assets, and a column for each copy."""

    assets: Any
    problem: Problem
    solved: Solved


@dataclass(frozen=True, eq=False)
class Plan:
    """The policy that follows each block's own."""

    problem: Problem
    blocks: list[Block]

    @property
    def is_exact(self) -> bool:
        return all(block.solved.solution is not None for block in self.blocks)

    @property
    def is_accurate(self) -> bool:
        """Whether each exact solve met its tolerance."""
        return all(block.solved.solution is None or block.solved.solution.price.is_accurate for block in self.blocks)

    @property
    def lower_bound(self) -> float:
        return float(sum(block.assets.shape[1] * block.solved.least for block in self.blocks))

    @property
    def rule(self) -> Rule | None:
        """The best simple rule, if it was found on the way."""
        return self.blocks[0].solved.rule if len(self.blocks) == 1 else None

    def jobs(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        jobs = np.empty(states.shape, bool)
        for assets, own, solved in self.blocks:
            side_by_side = states[assets].reshape(len(assets), -1)
            limited = problem if problem.is_limited else own  # limits make all assets one block, in their order
            chosen = solved.policy.jobs(limited, slot, side_by_side, np.tile(stock, assets.shape[1]))
            jobs[assets] = chosen.reshape(*assets.shape, -1)
        return jobs

    def orders(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        return self.blocks[0].solved.policy.orders(problem, slot, states, stock)

    def ages(self) -> Any:
        ages = np.full((2, len(self.problem.counts)), np.inf)
        for block in self.blocks:
            ages[:, np.unique(self.problem.kind[block.assets])] = block.solved.policy.ages()
        return ages


def plan_of(problem: Problem, max_states: int) -> Plan:
    """Raises `TooLargeError` if there are spares, and more than `max_states` states."""
    groups = _alike(problem)
    if len(groups) > 1:
        few = len(groups) * _FIXED_WORK <= max(max_states, 8 * _FIXED_WORK)
        if not few or sum(first_grid(problem.only(assets[:, 0])).size for assets in groups) > max_states:
            groups = [np.arange(len(problem))[:, None]]
    pieces = [_piece(problem, assets[:, 0]) for assets in groups]
    solved = _remembered(pieces, max_states)
    return Plan(problem, [Block(*each) for each in zip(groups, pieces, solved, strict=True)])


def _alike(problem: Problem) -> list[Any]:
    """For each different set of assets that is independent of the rest, its copies as columns."""
    if problem.is_limited:
        return [np.arange(len(problem))[:, None]]
    group = np.arange(len(problem)) if problem.is_separable else problem.system
    order = np.lexsort((problem.kind, group))
    copies: dict[bytes, list[Any]] = {}
    for assets in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        copies.setdefault(problem.kind[assets].tobytes(), []).append(assets)
    return [np.transpose(each) for each in copies.values()]


def _piece(problem: Problem, assets: Any) -> Problem:
    """The start bears on the policy only through the charges for scarce means, and not at all in the long run."""
    piece = problem.only(assets)
    return piece if problem.is_limited and not problem.is_average else replace(piece, start=0 * piece.start)


_last = threading.local()


def _remembered(pieces: list[Problem], max_states: int) -> list[Solved]:
    """The last plan is kept, since a work list, a forecast and a report all ask for the same one."""
    known = getattr(_last, "solved", {})
    keys = [(piece.digest, max_states) for piece in pieces]
    _last.solved = known = {key: known[key] for key in keys if key in known}
    for key, piece in zip(keys, pieces, strict=True):
        if key not in known:
            known[key] = _solved(piece, max_states)
    return [known[key] for key in keys]


def forget() -> None:
    """Drop the plan that is kept."""
    _last.solved = {}


def _solved(problem: Problem, max_states: int) -> Solved:
    found = solve_exactly(first_grid(problem), max_states)
    if isinstance(found, Solution):
        return Solved(found.policy, found.price.objective, solution=found)
    if problem.stock is not None:
        raise TooLargeError(found.size)
    with doing("finding a lower bound"):
        bound = greatest_bound(problem)
    with doing("tuning the policy"):
        tuned = tuned_policy(problem, bound.charges)
    rule = best_rule(problem, tuned.ages(), max_states)
    candidates: list[Policy] = [tuned, rule]
    trial = Trial(problem, effort=4)
    return Solved(min(candidates, key=trial), bound.value, charges=bound.charges, rule=rule)
