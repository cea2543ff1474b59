"""The jumps of a chain with a level: what each costs, and where it lands.

Arrays are by count, row, outcome and mode, as in the folder above; and then by age and level. Where nothing depends
on the age or the level, that axis has the length 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.levels import Draw
from overhaul.control.language.outline import Bundle
from overhaul.control.language.parts import Parts
from overhaul.solvers.chain.level import spreads
from overhaul.solvers.fused.arrays import locate, total

Split = tuple[Array, Array]
"""The node at or below a landing, and the share of the way to the next."""


class Move(NamedTuple):
    """The jumps of one bundle."""

    open: Array
    cost: Array
    time: Array
    factor: Array  # E exp(-ρD)
    chance: Array
    count: Array  # type: ignore[assignment]  # where it lands
    age: Split | None  # None if all land at age 0
    level: Split | None  # None if none sets the level
    draws: list[Array]  # for each outcome that draws a level, its weights by age, level and next level
    jobs: list[Array]  # for each job in which the level drifts, its weights by level and next level


def drawing(bundle: Bundle) -> list[tuple[int, ...]]:
    """The row, outcome and mode of each landing that draws a level."""
    return [*map(tuple, np.argwhere(bundle.by_landing(lambda landing: landing.level == "drawn")))]


def drifting(bundle: Bundle) -> list[tuple[int, ...]]:
    """The row and mode of each job in which the level drifts."""
    return [*map(tuple, np.argwhere(bundle.by_arc(lambda arc: arc.drifts)))]


def move_of(
    parts: Parts, ages: Array, levels: Array, start: Array, discount: Scalar | None, capped: Array, bends: Array | bool
) -> Move:
    """One count's move, for jumps that start at the ages `start`."""
    bundle, time = parts.bundle, parts.job_time(discount)[..., None, None]
    factor = jnp.ones_like(time) if discount is None else jnp.maximum(1 - discount * time, 0.0)
    count, age, level = parts.next_count(), None, None
    if any(landing.age != "zero" for landing in bundle.landings):
        age = locate(ages, count[..., None, None], parts.next_age(start))
    if any(landing.level == "set" for landing in bundle.landings):
        level = locate(levels, 0, parts.next_level(start))
    drawn = [end.draw for end in parts.outcomes if end and end.draw]
    draws = [
        _draw_weights(draw, start[mode], ages, levels, capped)
        for draw, (_, _, mode) in zip(drawn, drawing(bundle), strict=True)
    ]
    move = Move(parts.is_open()[..., None, None], time, time, factor, parts.chance(start), count, age, level, draws, [])
    on_the_way = jnp.zeros((*bundle.shape, 1, len(levels)))
    for row, mode in drifting(bundle):
        jump = parts.jumps[row * len(parts.modes) + mode]
        assert jump is not None
        weights, cost = spreads.during_job(jump.job, jump.drift, jump.cost_rate, levels, discount, bends)
        move.jobs.append(weights)
        on_the_way = on_the_way.at[row, :, mode].set(cost)
    by_outcome = parts.outcome_cost(start)
    if move.jobs:
        by_outcome += _arrived(bundle, move._replace(age=None), on_the_way)
    job_cost = parts.of_jobs("cost")[..., None, None] + parts.of_jobs("cost_rate")[..., None, None] * time
    return move._replace(cost=job_cost + parts.cost(start) + total(move.chance * by_outcome, 1))


def _draw_weights(draw: Draw, start: Array, ages: Array, levels: Array, capped: Array) -> Array:
    origins = levels if draw.add else jnp.zeros(1)
    if not callable(draw.law):
        return spreads.drawn(draw.law, origins, levels, capped)[None]
    at = jnp.maximum(start.max(axis=-1), 1e-9 * ages[0, 1])  # at age 0 itself the law may be none
    return jax.vmap(lambda age: spreads.drawn(draw.law_at(age), origins, levels, capped))(at)


def landed(bundle: Bundle, move: Move, values: Array) -> Array:
    """In one count, `values` where each outcome lands. If all land at age 0, `values` needs only that row."""
    there = (values[:, :, :1] if move.age is None else values)[move.count, bundle.by_landing(lambda end: end.target, 0)]
    for (row, mode), weights in zip(drifting(bundle), move.jobs, strict=True):
        there = there.at[row, :, mode].set(there[row, :, mode] @ weights.T)
    return _arrived(bundle, move, there)


def _arrived(bundle: Bundle, move: Move, there: Array) -> Array:
    """From a function of the state in which the job starts, to one of the state before the jump."""
    if move.age is not None or move.level is not None:
        there = _interpolated(there, move.age, move.level)
    for slot, weights in zip(drawing(bundle), move.draws, strict=True):
        expected = jnp.matmul(weights, there[slot][..., None])[..., 0]
        is_slot = np.zeros((*bundle.shape, 1, 1), bool)
        is_slot[slot] = True
        there = jnp.where(is_slot, expected, there)
    return there


def _interpolated(table: Array, age: Split | None, level: Split | None) -> Array:
    """Bilinear, in the last two axes. A coordinate that is None stays as it is."""
    rows, size = table.shape[-2:]
    slots = np.arange(np.prod(table.shape[:-2])).reshape(*table.shape[:-2], 1, 1)

    def corners(split: Split | None, own: np.ndarray) -> list[tuple[Array | np.ndarray, Scalar]]:
        return [(own, 1.0)] if split is None else [(split[0], 1 - split[1]), (split[0] + 1, split[1])]

    first, *rest = (
        by_age
        * by_level
        * table.ravel().at[(slots * rows + row) * size + node].get(mode="clip", wrap_negative_indices=False)
        for row, by_age in corners(age, np.arange(rows)[:, None])
        for node, by_level in corners(level, np.arange(size))
    )
    return sum(rest, first)
