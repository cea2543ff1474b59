"""What makes the price of one policy second order in the level. No choice is ever improved on it.

The chain has time · A₁V for the level's motion, with A₁ the upwind generator. This puts time · A₂V̄ in its place:

- A₂ takes its difference over two nodes, where the level moves on in the same way for both.
- V̄ is V at the mean age in the cell, from this row and the one after next. The row between would let V oscillate from
  age to age wherever the level crosses many nodes in one cell.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from overhaul.solvers.chain.cells import level_rates
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.process.process import Floats, Ints

_UNEVEN = 4  # over a second cell that is this many times as short, a difference would only amplify rounding
_FAINT = 1e-14


def correction(chain: Chain, policy: Ints) -> csr_array | None:
    """The weights to add to the policy's steps. Those of a state add up to 0."""
    level = chain.setting.keys.outline.level
    if chain.setting.upwind or level is None:
        return None
    is_blurred = level.moves and not chain.setting.on_lattice
    entries = [entry for mode in range(len(chain.running)) if is_blurred for entry in _of_mode(chain, mode, policy)]
    entries += chain.jumps.corrections
    if not entries:
        return None
    origins, weights, targets = map(np.concatenate, zip(*map(_stored, entries), strict=True))
    return csr_array((weights, (origins, targets)), (chain.process.size,) * 2)


def _stored(entry: tuple[Any, ...]) -> list[Any]:
    origins, weights, targets = np.broadcast_arrays(*entry)
    stored = np.abs(weights) > _FAINT
    return [origins[stored], weights[stored], targets[stored]]


def _of_mode(chain: Chain, mode: int, policy: Ints) -> Iterator[tuple[Ints, Floats, Ints]]:
    grid = chain.grid
    states = chain.running[mode].states
    run = chain.run_taken(mode, policy)
    up, down = level_rates(grid.levels, run.drift, run.noise)
    first = {-1: down, 0: -up - down, 1: up}
    reaching = _reaching(grid.levels, run.drift)
    skips = ~grid.is_thin[grid.older]  # but not over a step in V
    far = np.where(skips, grid.older[grid.older], grid.older)
    share = np.divide(grid.width, grid.age[far] - grid.age, np.zeros(len(far)), where=~grid.is_last)
    toward = run.lag * share[:, None]
    for offset, both in ((1, run.rises), (-1, run.falls)):
        for rows, sign in ((states, 1), (states[grid.older], -1)):
            yield states, sign * both, rows + offset
            yield states, -sign * both, rows
    for offset, added in reaching.items():
        second = first.get(offset, 0.0) + added
        yield states, run.time * (added - toward * second), states + offset
        yield states, run.time * toward * second, states[far] + offset


def _reaching(levels: Floats, drift: Floats) -> dict[int, Floats]:
    """A₂ - A₁, by the offset of a node."""
    here, near, far = _upward(levels, drift)
    mirrored = [weights[:, ::-1] for weights in _upward(-levels[::-1], -drift[:, ::-1])]
    return {-2: mirrored[2], -1: mirrored[1], 0: here + mirrored[0], 1: near, 2: far}


def _upward(levels: Floats, drift: Floats) -> tuple[Floats, Floats, Floats]:
    """For a rising level: drift · lean · (the slope over the first cell - that over the second)."""
    first = np.diff(levels)[:-1]
    second = np.diff(levels)[1:]
    lean = np.where(_UNEVEN * second > first, first / (first + second), 0.0)
    goes_on = (drift[:, :-2] > 0) & (drift[:, 1:-1] > 0)
    amount = goes_on * drift[:, :-2] * lean
    on_first, on_second = (np.pad(amount / width, ((0, 0), (0, 2))) for width in (first, second))
    return -on_first, on_first + on_second, -on_second
