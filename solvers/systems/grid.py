"""The grid of the exact method: a problem with each kind's ages cut off, as the kernel takes it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from overhaul.solvers.systems.bellman import Axis, Joint, Systems
from overhaul.solvers.systems.limits import SLACK
from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.stock import IMPOSSIBLE

MOST_ASSETS = 30  # the jobs are the bits of one number
_MOST_LEVELS = 4096
_MOST_DIAGONALS = 3
_SLOTS_FOR_FREE = 20  # the jobs of so many slots take no more room than the iteration does


@dataclass(frozen=True, eq=False)
class Grid:
    """`cuts` has the number of working states of each kind.

    The last age stands for all later ones, at the least of their hazards and running costs. So the cut can only
    lower the cost, and the true price of the grid's policy shows by how much.
    """

    problem: Problem
    cuts: Any

    @cached_property
    def shape(self) -> tuple[int, ...]:
        stocks = 1 if self.problem.stock is None else len(self.problem.stock.shelf)
        return stocks, *(self.cuts[self.problem.kind] + 1).tolist()

    @cached_property
    def size(self) -> float:
        """The number of states, with the levels and the slots. It is found without taking any memory."""
        if len(self.problem) > MOST_ASSETS or len(self._levels) > _MOST_LEVELS:
            return math.inf
        return math.prod(self.shape) * max(len(self._levels), self.problem.slots / _SLOTS_FOR_FREE)

    @cached_property
    def systems(self) -> Systems:
        system = self.problem.system
        return tuple(tuple(np.flatnonzero(system == number).tolist()) for number in np.unique(system))

    @cached_property
    def start(self) -> tuple[int, ...]:
        stock = 0 if self.problem.stock is None else self.problem.stock.first
        return tuple(np.ravel(self.places(self.problem.start[:, None], [stock])))

    def places(self, states: Any, stock: Any) -> tuple[Any, ...]:
        """The index of these states in an array on the grid."""
        cuts = self.cuts[self.problem.kind, None]
        return stock, *np.where(states == FAILED, cuts, np.minimum(states, cuts - 1))

    def joint(self, problem: Problem) -> Joint:
        """With the numbers of `problem`, which may differ a little from the grid's own. The shapes stay."""
        axes = [self._axis(problem, kind, banded=problem is self.problem) for kind in range(len(self.cuts))]
        levels = np.array(list(self._levels))
        return Joint(
            axes=tuple(axes[kind] for kind in problem.kind),
            stock=problem.stock,
            allowed=self._allowed(levels[:, 1]) if self._has_levels else None,
            prices=problem.prices,
            setup=problem.setup,
            discount=problem.discount,
            needs=problem.needs,
            outage=problem.outage,
        )

    def _axis(self, problem: Problem, kind: int, banded: bool) -> Axis:
        kinds = problem.kinds
        cut = self.cuts[kind]
        failure, running = (
            np.append(table[kind, : cut - 1], table[kind, cut - 1 : kinds.size[kind]].min())
            for table in (kinds.failure, kinds.running)
        )
        waits = int(kinds.waits[kind])
        if kinds.aged[kind]:
            is_last = np.arange(cut) == cut - 1
            moves: Any = {
                0: np.pad((1 - failure) * is_last, (0, waits)),
                1: np.pad((1 - failure) * ~is_last, (0, waits)),
            }
        else:
            moves = np.pad(kinds.moves[kind, :cut, :cut], (0, waits))
            moves = _diagonals(moves) if banded else moves
        following = [
            [self._levels.get(_added(level, use), IMPOSSIBLE) for level in self._levels] for use in self._uses(kind)
        ]
        return Axis(
            failure=np.append(failure, [1.0] * waits),
            rate=np.append(running, [kinds.down[kind]] * waits),
            moves=moves,
            costs=np.append(np.full(cut, kinds.pm[kind]), kinds.replacement[kind]),
            levels=np.array(following) if self._has_levels else None,
        )

    @property
    def _has_levels(self) -> bool:
        return self.problem.crew is not None or self.problem.budget is not None

    def _allowed(self, money: Any) -> Any:
        """By slot, whether jobs of these costs fit the budget."""
        problem = self.problem
        budget = np.full(problem.slots, np.inf) if problem.budget is None else problem.budget
        return np.outer(problem.prices, money) <= SLACK * budget[:, None]

    def _uses(self, kind: int) -> list[tuple[int, float]]:
        """What a PM and a replacement use up, of a crew and a budget that can run out."""
        problem = self.problem
        hands = int(problem.crew is not None and problem.crew < len(problem))
        money = problem.budget is not None
        replacement = (hands, money * problem.kinds.replacement[kind]) if problem.kinds.waits[kind] else (0, 0.0)
        return [(hands, money * problem.kinds.pm[kind]), replacement]

    @cached_property
    def _levels(self) -> dict[tuple[int, float], int]:
        """The number of each amount of crew and money that some jobs can use up. The first is nothing."""
        levels = {(0, 0.0): 0}
        crew = math.inf if self.problem.crew is None else self.problem.crew
        for kind in self.problem.kind:
            more = [_added(level, use) for level in levels for use in self._uses(kind)]
            affordable = self._allowed([money for _, money in more]).any(axis=0)
            for level, fits in zip(more, affordable, strict=True):
                if fits and level[0] <= crew:
                    levels.setdefault(level, len(levels))
            if len(levels) > _MOST_LEVELS:
                break
        return levels


def _diagonals(matrix: Any) -> Any:
    """By offset and row, if there are few enough for that to be quicker than a product with the matrix."""
    rows, columns = np.nonzero(matrix)
    offsets = {0, *(columns - rows).tolist()}
    if len(offsets) > _MOST_DIAGONALS:
        return matrix
    return {offset: np.pad(matrix.diagonal(offset), (max(-offset, 0), max(offset, 0))) for offset in offsets}


def _added(level: tuple[int, float], use: tuple[int, float]) -> tuple[int, float]:
    """Rounded, so that sums in any order meet."""
    return level[0] + use[0], float(f"{level[1] + use[1]:.11g}")
