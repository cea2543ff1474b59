"""The chain over (count, mode, age node, level node).

In a cell of age the machine runs for a course's `time`, while the level moves by its generator A:

    V = (1 - leave) V_next + time · (cost rate - g + A V̄) + Σ chance of a jump · its worth.

V̄ is V at the mean age in the cell. It is interpolated toward the node after next: on an even grid the weights are
3/4, 0 and 1/4. That is of second order. With weight on the next node, a level that crosses many nodes in one cell would
let the values oscillate from age to age, and improvement would find a policy that feeds on that.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.outline import CALLS, Outline
from overhaul.control.language.paces import Pace, paces_of
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import table, values
from overhaul.control.language.triggers import Limit, hairs_past
from overhaul.solvers.chain.level import landings
from overhaul.solvers.chain.level.landings import Move
from overhaul.solvers.fused.arrays import following, widths
from overhaul.solvers.fused.chain import Course, Scheme, courses_of


class Grid(NamedTuple):
    ages: Array  # by count and node
    levels: Array


class Chain(NamedTuple):
    """The chain. Its courses are by pace, or for all paces alike, and then by the option of the calls."""

    outline: Outline
    grid: Grid
    discount: Scalar
    paces: list[Pace]
    noise: Array
    event_cost: Array
    courses: list[tuple[Course, ...]]
    moves: list[Move]
    skips: Array  # by count and age: whether `far` is the node after next
    stretch: Array  # the cell's width over the distance to `far`; 0 in a chain of first order

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Counts, modes, ages and levels."""
        counts, ages = self.grid.ages.shape
        return counts, len(self.outline.modes), ages, len(self.grid.levels)

    @property
    def opens(self) -> list[Array]:
        return [move.open for move in self.moves]

    def course(self, pace: int, call: int) -> Course:
        return self.courses[min(pace, len(self.courses) - 1)][call]

    def landed(self, number: int, values: Array) -> Array:
        """`values` where each outcome of a bundle lands."""
        return jax.vmap(lambda move: landings.landed(self.outline.bundles[number], move, values))(self.moves[number])

    def far(self, values: Array) -> Array:
        """The values toward which V̄ is interpolated."""
        return jnp.where(self.skips, older(older(values)), older(values))

    def toward(self, course: Course) -> Array:
        """The weight of `far` in V̄."""
        return course.lag * self.stretch


def older(values: Array) -> Array:
    """The value at the next age; at the last, its own."""
    return jnp.concatenate([values[..., 1:, :], values[..., -1:, :]], axis=-2)


def build(
    model: Dynamics,
    outline: Outline,
    grid: Grid,
    scheme: Scheme,
    discount: Scalar | None,
    second_order: Array | bool = True,
) -> Chain:
    """The chain on a grid."""
    levels, capped = grid.levels, grid.levels[-1] >= model.level_range[1]

    def at_count(count: Array, nodes: Array) -> tuple[Any, ...]:
        modes = list(model.modes(count).values())
        middles = jnp.broadcast_to(((nodes + following(nodes)) / 2)[:, None], (len(modes), len(nodes), 1))
        paces = paces_of(outline, modes, middles, levels[None, None])
        courses = _courses(
            outline, modes, paces, levels, lambda own, rates: scheme(outline, own, nodes, discount, rates)
        )
        starts = [_mean_age(outline, nodes, course.lag) for course in courses[0]]
        costs = [event and event.cost for event in outline.events_of(modes)]
        event_cost = values(costs, jnp.concatenate([starts[0]] * len(outline.events)), levels[None, None])
        event_cost = event_cost.reshape(-1, len(modes), *event_cost.shape[1:])
        moves = []
        for bundle in outline.bundles:
            parts = Parts(outline, bundle, modes, count, levels[None, None])
            start = starts[bundle.option if bundle.choice == CALLS else 0]
            move = landings.move_of(parts, grid.ages, levels, start, discount, capped, second_order)
            moves.append(move if bundle.choice == CALLS else move._replace(cost=move.cost + event_cost))
        return paces, values([mode.noise for mode in modes], middles, levels[None, None]), event_cost, courses, moves

    parts = jax.vmap(at_count)(jnp.arange(outline.counts), grid.ages)
    width = widths(grid.ages)[:, None, :, None]
    skips = older(width) > 1e-6 * width  # but not over the step in V at a tick
    stretch = second_order * width / jnp.maximum(width + skips * older(width), 1e-300)
    return Chain(outline, grid, 0.0 if discount is None else discount, *parts, skips, stretch)  # type: ignore[call-arg]


def _mean_age(outline: Outline, nodes: Array, lag: Array) -> Array:
    age = nodes[:, None] + lag * widths(nodes)[:, None]
    return jnp.where(lag == 1, hairs_past(age, 1), age) if outline.clocks else age


def _courses(
    outline: Outline, modes: Sequence[Mode], paces: list[Pace], levels: Array, scheme: Callable[..., list[Course]]
) -> list[tuple[Course, ...]]:
    """The courses of the scheme in age, at each level on which a hazard depends and for each speed of ageing."""
    assert outline.level is not None
    tried = levels if outline.level.sets_hazard else levels[:1]

    def at_speed(speeds: Array) -> tuple[Course, ...]:
        def at_level(level: Array, rates: list[Array | None]) -> list[Course]:
            return scheme(
                [replace(mode.at(level), age_speed=speed) for mode, speed in zip(modes, speeds, strict=True)], rates
            )

        def by_level(rates: list[Array | None]) -> list[Course]:
            courses = jax.vmap(lambda level: at_level(level, rates), out_axes=-1)(tried)
            return [_with_limits(outline, modes, levels, course) for course in courses]

        return courses_of(outline, modes, by_level)

    speeds = jnp.stack([pace.age_speed[:, 0, 0] for pace in (paces if outline.level.sets_speed else paces[:1])])
    together = jax.vmap(at_speed)(speeds)
    return [jax.tree.map(itemgetter(number), together) for number in range(len(speeds))]


def _with_limits(outline: Outline, modes: Sequence[Mode], levels: Array, course: Course) -> Course:
    """At or past a limit no time passes, and its event fires. Of two, the first in the list does."""
    limits = [event.law if event and isinstance(event.law, Limit) else None for event in outline.events_of(modes)]
    if not any(limits):
        return course
    shape = (len(outline.events), len(modes), 1, 1)
    side = table([limit and limit.side for limit in limits]).reshape(shape)
    reached = (side != 0) & (side * (levels - table([limit and limit.level for limit in limits]).reshape(shape)) >= 0)
    at_once = Course(1.0, 0.0, 1.0 * (reached & (jnp.cumsum(reached, axis=0) == 1)), 0.0, 0.0)  # type: ignore[arg-type]
    limited: Course = jax.tree.map(lambda *both: jnp.where(reached.any(axis=0), *both), at_once, course)
    return limited
