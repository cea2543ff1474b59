"""The default scheme's nodes, by count and node: taken from the model's own ages, and so free of units."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.functions import corners_of
from overhaul.control.language.outline import RESPONSES, Landing, Outline, functions_of
from overhaul.control.language.stacking import each, table
from overhaul.control.language.triggers import HAIR, hairs_past
from overhaul.solvers.fused.arrays import between, following, locate, preceding, widths

_LAST_LEVEL = 36.0  # the cumulative hazard at the last quantile: a survival of 2e-16
_BLIND = 1e12  # a model with no age of its own is first searched from 1 over this, to this


def is_regular(outline: Outline) -> bool:
    """Whether the fused kernel is for this model: one in which failures are sure to bring a new machine.

    So there is no level and no clock, each mode has an event, and each of its jumps adds to the count or renews.
    """

    def renews(landing: Landing) -> bool:
        return landing.target == 0 and landing.age == "zero" and (landing.count == "reset" or outline.counts == 1)

    responses = [landing for number in outline.options(RESPONSES) for landing in outline.bundles[number].landings]
    has_hazards = not outline.level and not outline.clocks and all(outline.events[0])
    ends_lives = all(landing.count == "add" or renews(landing) for landing in responses)
    return has_hazards and ends_lives and not any(landing.count == "set" for landing in outline.landings)


def resets_only(outline: Outline) -> bool:
    """Whether each mode has one smooth hazard and every jump lands on age 0, so that cells of any size are exact."""
    one_hazard = len(outline.events) == 1
    return bool(one_hazard and not outline.varies and all(landing.age == "zero" for landing in outline.landings))


def _levels(cells: int, offset: np.ndarray, last: float) -> Array:
    """Cumulative hazards up to `last`: dense where most lives end, and about geometric down to 1e-10 or less."""
    u = (np.arange(1, cells + 1) - offset) / cells
    return jnp.asarray(last * u**4 * np.exp(-12 * (1 - u) ** 12))


class Landmarks(NamedTuple):
    """What a model says of its own ages, by count."""

    quantiles: Array  # of all its laws, in order
    soonest: Array  # the least age that a corner or the discount marks
    latest: Array  # and the greatest


def landmarks(model: Dynamics, outline: Outline, cells: int) -> Landmarks:
    """`cells` quantiles, which the events share. Where no hazard gives one, other ages stand in."""
    # Age that is kept from count to count piles up, and the hazard with it.
    last = _LAST_LEVEL + 2 * outline.counts * any(end.count == "add" and end.age != "zero" for end in outline.landings)

    def at_count(count: Array) -> tuple[Array, Array]:
        modes = list(model.modes(count).values())
        hazards = [(event.law, mode.age_speed) for mode in modes for event in mode.events]
        marked = _corners(modes)
        if model.discount is not None:
            marked.append(table([mode.age_speed for mode in modes]).max() / model.discount)
        offsets = np.arange(len(hazards))[:, None] / len(hazards)
        levels = table([speed for _, speed in hazards])[:, None] * _levels(-(-cells // len(hazards)), offsets, last)
        ages = each(lambda law, levels: law.age_at(levels), [law for law, _ in hazards], levels)
        return ages.T.ravel()[-cells:], table([*marked, 0.0])

    # Were these constants, XLA would work out whole grids as it compiles, and very slowly.
    ages, marked = lax.optimization_barrier(jax.vmap(at_count)(jnp.arange(outline.counts)))
    known, is_marked = (ages > 0) & (ages < 1e120), (marked > 0) & (marked < jnp.inf)
    latest = jnp.max(jnp.where(is_marked, marked, 0.0), axis=1, keepdims=True)
    soonest = jnp.min(jnp.where(is_marked, marked, jnp.inf), axis=1, keepdims=True)
    oldest = jnp.max(jnp.where(known, ages, 0.0), axis=1, keepdims=True)
    scale = jnp.where(oldest > 0, oldest, jnp.where(oldest.max() > 0, oldest.max(), 2 * latest))
    u = (np.arange(cells) + 0.618) / cells
    ages = jnp.where(known, ages, jnp.where(scale > 0, scale * u**2, _BLIND ** (2 * u - 1)))
    return Landmarks(ages if len(outline.triggers) == 1 and resets_only(outline) else jnp.sort(ages), soonest, latest)


def _corners(modes: list[Mode]) -> list[Scalar]:
    laws = [event.law for mode in modes for event in mode.events]
    parts = {id(part): part for part in (*laws, *(function for mode in modes for function in functions_of(mode)))}
    return [age for part in parts.values() for age in corners_of(part)]


def corner_nodes(model: Dynamics, outline: Outline) -> Array:
    """A node just before and just after each corner of a law or a function."""

    def at_count(count: Array) -> Array:
        modes = list(model.modes(count).values())
        corners = table(found) if (found := _corners(modes)) else jnp.zeros(0)
        return jnp.hstack([corners * (1 - HAIR), corners * (1 + HAIR)])

    return jax.vmap(at_count)(jnp.arange(outline.counts))


def pinned(ages: Array, corners: Array) -> Array:
    """`ages`, in which the nodes at corners move with those under differentiation."""
    if not corners.size:
        return ages
    ordered = jnp.pad(jnp.sort(corners), ((0, 0), (1, 1)), constant_values=((0, 0), (0.0, 1e300)))
    held, rows = lax.stop_gradient(ordered), jnp.arange(len(ages))[:, None]
    node, share = locate(held, rows, ages)
    nearest = rows * held.shape[1] + node + (share > 0.5)
    corner, movement = between(held, nearest, None), between(ordered - held, nearest, None)
    return ages + jnp.where(jnp.abs(ages - corner) <= 100 * HAIR * corner, movement, 0.0)


def ladder(marks: Landmarks, cells: int, reach: Array) -> Array:
    """Jumps that keep some age also land where few lives end: early, and up to `reach` times the oldest age known."""
    middle = marks.quantiles[:, marks.quantiles.shape[1] * 2 // 5, None]
    oldest = lax.cummax(jnp.maximum(marks.quantiles[:, -1:], jnp.minimum(marks.latest, 1e3 * marks.quantiles[:, -1:])))
    u = (np.arange(cells // 2) + 0.618) / (cells // 2)  # off the round shares, which quantiles may have taken
    end = jnp.maximum(jnp.minimum(reach * oldest, 1e125), 1.1 * oldest)
    early, late = jnp.minimum(middle, 15 * marks.soonest) * u, middle * (end / middle) ** (u / u[-1])
    return jnp.concatenate([early, late], axis=1)


def adapted(ages: Array, values: Array, visits: Array, leave: Array, cells: int) -> Array:
    """Nodes that are densest where the machine goes and its value bends.

    A cell's error is about visits · (|Δ²h| + leave · |Δh|), which falls as the square of its width. So equal shares
    of its square root make the best grid.
    """
    width, rise = widths(ages)[:, None], following(values) - values
    solid = width > (hairs_past(ages, 1000) - ages)[:, None]  # and not the cell of a corner
    slope = rise / jnp.where(solid, width, 1.0)
    bends = [jnp.where(side(solid), jnp.abs(side(slope) - slope), 0.0) for side in (preceding, following)]
    error = jnp.sum(jnp.where(solid, jnp.abs(visits) * (sum(bends) * width + leave * jnp.abs(rise)), 0.0), axis=1)
    need = jnp.sqrt(jnp.nan_to_num(error, posinf=1e300))
    # A count that is never visited keeps its density.
    need = need + (1e-3 * need.mean(axis=1, keepdims=True) + 1e-160) * solid[:, 0]
    passed = jnp.cumsum(need, axis=1) - need
    rows = jnp.arange(len(ages))[:, None]
    node, share = locate(passed, rows, passed[:, -1:] * (np.arange(cells) + 0.382) / cells)
    return between(ages, rows * ages.shape[1] + node, share)


def coarsened(nodes: Array, stride: Array) -> Array:
    """A grid with `stride` times the step but the same shape, so that one compilation serves both.

    The nodes that it does not need huddle above those that it keeps.
    """
    kept = nodes[:, jnp.arange(nodes.shape[1]) // stride * stride]
    return kept + (nodes - kept) / 128


def with_marks(nodes: Array, marks: Array) -> Array:
    """`nodes` and `marks` in order. A mark that is not within the grid becomes a spare node in its first cell."""
    number = jnp.arange(marks.shape[1])
    marks = jnp.where((marks > 0) & (marks < nodes[:, -1:]), marks, nodes[:, 1:2] * (number + 1) / (len(number) + 1))
    if len(number) > 40:
        return jnp.sort(jnp.concatenate([nodes, marks], axis=1))
    # Merging by rank is several times as fast as XLA's sort.
    one, other = marks[:, :, None], marks[:, None]
    before = (other < one) | ((other == one) & (number < number[:, None]))
    places = jnp.sum(before, axis=2) + jnp.sum(nodes[:, None] <= one, axis=2)
    place = jnp.arange(nodes.shape[1] + len(number))
    passed = sum((at[:, None] < place for at in places.T), jnp.zeros((len(nodes), 1), int))
    merged = jnp.take_along_axis(nodes, place - passed, axis=1, mode="clip")
    for mark, at in zip(marks.T, places.T, strict=True):
        merged = jnp.where(at[:, None] == place, mark[:, None], merged)
    return merged
