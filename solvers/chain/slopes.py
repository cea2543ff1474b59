"""Derivatives of the gain by the envelope theorem: dg = Σ visits · d(cost - g · time + transitions @ h).

The policy and its values need not move to first order. So each parameter takes one more tabulation and no solve, on
nodes that move with the limits, the ticks and the ranges.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.marks import marks_of, moved
from overhaul.solvers.chain.second_order import correction
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.chain.tables import Tables
from overhaul.solvers.process.process import CLOSED, Floats
from overhaul.solvers.runtime.compiled import pack

_STEP = 3e-8  # of a parameter: about the root of the rounding, and less than a level's epsilon


def nudged(tables: Tables) -> list[list[tuple[Tables, float]]]:
    """For each of the model's floats, the model with that a little higher and a little lower, and those steps."""
    structure, numbers = pack(tables.model)

    def both_ways(place: int) -> Iterator[tuple[Tables, float]]:
        for step in _STEP * (abs(numbers[place]) or 1.0) * np.array([1, -1]):
            changed = numbers.copy()
            changed[place] += step
            yield Tables(structure.filled(changed), tables.upwind, checked=False), changed[place] - numbers[place]

    return [list(both_ways(place)) if np.isfinite(number) else [] for place, number in enumerate(numbers)]


def slopes(solved: Solved, tables: Tables, nudges: list[list[tuple[Tables, float]]]) -> Floats:
    """Of the objective, as a cost. A parameter goes down where going up would open or close an option.

    On a lattice it goes both ways. Either leaves the diagonals, and blurs as much as the other.
    """
    here = _objective(solved, solved.chain, tables)

    def one_sided(both_ways: list[tuple[Tables, float]]) -> Iterator[float]:
        for other, step in both_ways:
            chain = _rebuilt(solved.chain, tables, other)
            if np.array_equal(chain.process.rows == CLOSED, solved.chain.process.rows == CLOSED):
                yield float((_objective(solved, chain, other) - here).sum() / step)

    def slope(both_ways: list[tuple[Tables, float]]) -> float:
        sides = list(islice(one_sided(both_ways), 2 if solved.chain.setting.on_lattice else 1))
        return float(np.mean(sides)) if sides else np.nan

    return np.array([slope(both_ways) if both_ways else 0.0 for both_ways in nudges])


def _rebuilt(chain: Chain, before: Tables, after: Tables) -> Chain:
    grid = chain.grid
    setting = chain.setting._replace(discount=after.model.discount or 0.0)
    if not setting.upwind:
        setting = setting._replace(discontinuities=setting.discontinuities.moved(after, grid))
        span = np.ptp(grid.levels)
        grid = moved(grid, marks_of(before.by_count, chain.setting, span), marks_of(after.by_count, setting, span))
    return Chain.of(after, grid, setting)


def _objective(solved: Solved, chain: Chain, tables: Tables) -> Floats:
    """Terms that add up to the objective on another chain, to first order. They are kept apart for their digits."""
    gains, values = solved.price
    process = chain.process
    transitions, cost, time = process.under(process.within_reach(solved.policy))
    residual = cost - gains * time + transitions @ values - values
    if (added := correction(chain, solved.policy)) is not None:
        residual += added @ values
    if not process.discount:
        return np.asarray(solved.visits * residual)
    start = np.min(tables.by_count.level_start)
    at_start = np.interp(start, chain.grid.levels, values[chain.running[0].states[0]])
    return np.append(solved.visits * residual / solved.process.discount, [solved.gain / process.discount, at_start])
