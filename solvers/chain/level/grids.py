"""The nodes of a chain with a level. Each grid is drawn from the solution on the one before, in no unit of its own."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline
from overhaul.control.language.paces import paces_of
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import table, values
from overhaul.control.language.triggers import Limit
from overhaul.solvers.fused.arrays import between, following, locate, preceding, widths

LEVEL_HAIR = 1e-9  # of the range: a node this near below a given level keeps a step in the value sharp
_ADAPTED = 0.6  # the share of the nodes that follow the solution


class Span(NamedTuple):
    """A range, and the part of it in which nodes lie closest: within about `spread` of `centre`."""

    low: Array
    high: Array
    centre: Array
    spread: Array

    def nodes(self, cells: int) -> Array:
        """Even near the centre, and geometric far from it. Arrays with a last axis of 1 make several rows."""
        first, last = (jnp.arcsinh((end - self.centre) / self.spread) for end in (self.low, self.high))
        u = np.linspace(0, 1, cells + 1)
        inner = self.centre + self.spread * jnp.sinh(first + (last - first) * u)
        return jnp.where(u == 0, self.low, jnp.where(u == 1, self.high, inner))


def limits_of(model: Dynamics, outline: Outline) -> Array:
    """The level of the start, and each that fires an event."""

    def at_count(count: Array) -> Array:
        laws = [event.law for mode in model.modes(count).values() for event in mode.events]
        return table([model.level_start, *(law.level for law in laws if isinstance(law, Limit))])

    return jax.vmap(at_count)(jnp.arange(outline.counts)).ravel()


def pace_of_change(model: Dynamics, outline: Outline, age: Array) -> tuple[Array, Array, Array]:
    """For a new machine at `age`: the greatest drift, the greatest noise, and the greatest change in a jump."""
    count, start = jnp.zeros((), int), jnp.reshape(jnp.asarray(model.level_start, float), (1,))
    modes = list(model.modes(count).values())
    ages, changes = jnp.full(len(modes), age), [jnp.zeros(1)]
    for bundle in outline.bundles:
        parts = Parts(outline, bundle, modes, count, start)
        changes.append(jnp.ravel(parts.next_level(ages) - start))
        changes += [table([jump.drift * jump.job.time()]) for jump in parts.jumps if jump]
        draws = [outcome.draw for outcome in parts.outcomes if outcome and outcome.draw]
        changes += [table([draw.law_at(age).age_at(jnp.array(2.0))]) for draw in draws]
    drifts = jnp.stack([pace.drift for pace in paces_of(outline, modes, ages, start)])
    noise = values([mode.noise for mode in modes], ages, start)
    drift, noise, change = (
        jnp.nan_to_num(jnp.abs(each), posinf=0.0).max() for each in (drifts, noise, jnp.hstack(changes))
    )
    return drift, noise, change


def first_span(model: Dynamics, marked: Array, guess: Array) -> Span:
    """A guess at the range of the level, which holds the `marked` levels."""
    low, high = jnp.nanmin(marked), jnp.nanmax(marked)
    guess = jnp.where(high > low, jnp.maximum(guess, (high - low) / 8), jnp.where(guess > 0, guess, 1.0))
    return _within_range(model, Span(low - 4 * guess, high + 4 * guess, marked[0], guess), whole=True)


def _within_range(model: Dynamics, span: Span, whole: bool = False) -> Span:
    """An end that the model gives is an end of the grid."""
    low, high = (jnp.where(jnp.isfinite(end), end, own) for end, own in zip(model.level_range, span[:2], strict=True))
    return Span(low, high, jnp.clip(span.centre, low, high), jnp.clip(span.spread, (high - low) / 300, high - low))


class Review(NamedTuple):
    """What a solution says of its range."""

    span: Span  # for the next grid
    cramped: Array  # whether the level comes near an end that the model does not set
    loose: Array  # whether most of the range is empty
    cut: Array  # the share of the cost that lies at such an end


def reviewed(
    model: Dynamics, levels: Array, time: Array, cost: Array, marked: Array, growth: Array, negligible: float
) -> Review:
    """`time` and `cost` are the shares at each level. A cramped side grows by `growth` times the range."""

    def quantiles(shares: Array, chances: list[float]) -> Array:
        return levels[
            jnp.minimum(
                jnp.sum(jnp.cumsum(shares)[:, None] < jnp.array(chances) * shares.sum(), axis=0), len(levels) - 1
            )
        ]

    ends, width = levels[np.array([0, -1])], levels[-1] - levels[0]
    free, outward = ~jnp.isfinite(table(list(model.level_range))), np.array([-1.0, 1.0])
    visited, (early, centre, late) = quantiles(cost, [negligible, 1 - negligible]), quantiles(time, [0.1, 0.5, 0.9])
    needed = jnp.stack([jnp.minimum(visited[0], jnp.nanmin(marked)), jnp.maximum(visited[1], jnp.nanmax(marked))])
    used = jnp.maximum(needed[1] - needed[0], width / 100)
    gaps = outward * (ends - needed)
    cramped = free & (gaps < 0.02 * used)
    wanted = jnp.where(cramped, ends + outward * growth * width, needed + outward * 0.15 * used)
    span = _within_range(model, Span(wanted[0], wanted[1], centre, jnp.maximum((late - early) / 2, used / 30)))
    at_ends = (free[:, None] & (outward[:, None] * (ends[:, None] - levels) < 0.01 * used)).any(axis=0)
    loose = (span.high - span.low < width / 4) & (needed[1] > needed[0])
    return Review(span, cramped.any(), loose, jnp.sum(cost, where=at_ends) / cost.sum())


def need_along(nodes: Array, values: Array, mass: Array, leave: Array | float = 0.0) -> Array:
    """How many nodes each cell deserves, by count and cell. Arrays are by count, other axes and node.

    A cell's error is about mass · (|Δ²h| + leave · |Δh|), which falls as the cube of its width.
    """
    width, rise = widths(nodes)[:, None, None], following(values) - values
    solid = width > 1e-7 * (nodes[:, -1] - nodes[:, 0])[:, None, None, None]
    slope = rise / jnp.where(solid, width, 1.0)
    bends = [jnp.where(side(solid), jnp.abs(side(slope) - slope), 0.0) for side in (preceding, following)]
    error = jnp.sum(jnp.where(solid, mass * (sum(bends) * width + leave * jnp.abs(rise)), 0.0), axis=(1, 2))
    need = jnp.cbrt(jnp.nan_to_num(error, posinf=1e300))
    smooth: Array = jax.lax.fori_loop(0, 6, lambda _, x: (preceding(x) + 2 * x + following(x)) / 4, need)
    return smooth


def redrawn(span: Span, before: Array, need: Array, stride: Array, cells: int) -> Array:
    """Nodes by row: partly as the `span` has them, and partly as the `need` on the nodes `before` asks.

    A grid with `stride` times the step has the same shape, so that one compilation serves both. The nodes that it
    does not need huddle in its first cell.
    """
    rows = jnp.arange(len(before))[:, None]
    scratch = jnp.broadcast_to(span.nodes(4 * cells), (len(before), 4 * cells + 1))
    node, share = locate(before, rows, scratch)
    asked = between(jnp.cumsum(need, axis=1) - need, rows * before.shape[1] + node, share)
    asked = (asked - asked[:, :1]) / (asked[:, -1:] - asked[:, :1] + 1e-300)
    passed = _ADAPTED * asked + (1 - _ADAPTED) * np.linspace(0, 1, 4 * cells + 1)
    number, huddled = np.arange(cells + 1), cells - cells // stride
    u = jnp.where(number > huddled, number - huddled, 0.5 * number / jnp.maximum(huddled, 1)) * stride / cells
    node, share = locate(passed, rows, u * passed[:, -1:])
    return between(scratch, rows * scratch.shape[1] + node, share).at[:, -1].set(scratch[:, -1])


def with_levels(nodes: Array, marks: Array) -> Array:
    """`nodes` with a node at each mark. One that is outside, or is there already, is spare in the first cell."""
    close, number = 0.1 * LEVEL_HAIR * (nodes[-1] - nodes[0]), np.arange(len(marks))
    repeats = (jnp.abs(marks[:, None] - marks) < close) & (number < number[:, None])
    inside = (marks > nodes[0] + close) & (marks < nodes[-1] - close) & ~repeats.any(axis=1)
    marks = jnp.where(inside, marks, nodes[0] + (nodes[1] - nodes[0]) * (number + 0.618) / (len(marks) + 1))
    # A node that all but meets a mark makes way.
    crowded = (jnp.abs(nodes[:, None] - marks) < 0.01 * widths(nodes)[:, None]).any(axis=1).at[0].set(False)
    return jnp.sort(jnp.concatenate([nodes + jnp.where(crowded, 0.382 * widths(nodes), 0.0), marks]))
