"""Which models the kernel takes; and the default scheme's nodes, which come from the model and so have no unit."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.functions import corners_of
from overhaul.control.language.outline import RESPONSES, Landing, Outline, functions_of
from overhaul.control.language.stacking import each, table
from overhaul.control.language.triggers import EPSILON
from overhaul.control.laws import Law
from overhaul.solvers.fused.arrays import between, locate

_MOST_MODES = 6  # the scan is written out for each mode's anchors
_LAST_EXPOSURE = 36.0  # the cumulative hazard at the last quantile: a survival of 2e-16
_TAIL_DECAYS = 25.0  # the last quantile leaves out at most exp(-this) of the mean life,
_FARTHEST_EXPOSURE = 280.0  # unless it would lie past this cumulative hazard,
_OLDEST = 1e120  # or past this age, whose square is still a float
_GOLDEN = 0.618  # a share that no round number meets
_HUDDLE = 1 / 128  # of a cell: how far apart the nodes lie that a rough grid does not need
_SHORTEST = 1e-6  # of its age: a shorter cell would hide a switch in rounding


def is_regular(outline: Outline) -> bool:
    """Whether the fused kernel is for this model: one in which failures are sure to bring a new machine.

    So there is no level and no clock, and each mode has an event, each of whose jumps adds to the count or renews.
    An intervention may also start the age afresh in its own count.
    """

    def ends_a_life(landing: Landing) -> bool:
        renews = landing.target == 0 and landing.age == "zero" and (landing.count == "reset" or outline.counts == 1)
        return renews or landing.count == "add"

    def restarts(landing: Landing) -> bool:
        return landing.age == "zero" and landing.count == "keep"

    has_hazards = not outline.level and not outline.clocks and all(outline.events[0])
    responses = [landing for number in outline.options(RESPONSES) for landing in outline.bundles[number].landings]
    lands_ahead = all(ends_a_life(landing) or restarts(landing) for landing in outline.landings)
    return has_hazards and all(map(ends_a_life, responses)) and lands_ahead and len(outline.modes) <= _MOST_MODES


def keeps_age(outline: Outline) -> bool:
    """Whether some jump lands past age 0, so that any state may be a landing."""
    return any(landing.age != "zero" for landing in outline.landings)


def lands_behind(outline: Outline) -> bool:
    """Whether some jump keeps both age and count. Such a model is not regular, but may settle all the same."""
    return any(landing.age != "zero" and landing.count != "add" for landing in outline.landings)


def stages_of(outline: Outline) -> int:
    return outline.counts if keeps_age(outline) else 1


def has_exact_cells(outline: Outline) -> bool:
    """Whether each mode has one smooth hazard and every jump lands on age 0, so that cells of any size are exact."""
    return len(outline.events) == 1 and not outline.varies and not keeps_age(outline)


def first_nodes(model: Dynamics, outline: Outline, cells: int) -> tuple[Array, Array]:
    """By count: `cells` + 1 nodes from 0 on, at the quantiles of all events; and the nodes at the corners."""
    # Jumps that keep some age, and costs that vary, also need nodes where few lives end.
    early_cells = 0 if has_exact_cells(outline) else cells // 4
    # Age that is kept from count to count piles up, and the hazard with it.
    last = _LAST_EXPOSURE + 2 * (stages_of(outline) - 1)

    def at_count(count: Array) -> tuple[Array, Array]:
        modes = list(model.modes(count).values())
        laws = [event.law for mode in modes for event in mode.events]
        speeds = table([mode.age_speed for mode in modes for _ in mode.events])
        exposures = speeds[:, None] * _exposures(len(laws), cells - early_cells, last)
        quantiles = each(_quantiles, laws, exposures)
        nodes = quantiles.T.ravel()[early_cells - cells :]
        if early_cells:
            middle = jnp.min(quantiles[:, quantiles.shape[1] // 2])
            nodes = jnp.append(nodes, middle * (np.arange(early_cells) + _GOLDEN) / early_cells)
        return jnp.append(0.0, jnp.sort(nodes) if early_cells or laws[1:] else nodes), _corner_nodes(modes)

    # Were these constants, XLA would work out whole grids as it compiles, and very slowly.
    found: tuple[Array, Array] = lax.optimization_barrier(jax.vmap(at_count)(jnp.arange(outline.counts)))
    return found


def _quantiles(law: Law, exposures: Array) -> Array:
    """A heavy tail stretches them. If the age grows as exp(H/k) there, a share exp(H/k - H) of the mean lies past H."""
    before, last = law.age_at(exposures[-1] - np.array([1.0, 0.0]))
    decay = jnp.maximum(1 - jnp.nan_to_num(jnp.log(last / before)), _TAIL_DECAYS / _FARTHEST_EXPOSURE)
    stretch = jnp.maximum(_TAIL_DECAYS / decay / exposures[-1], 1.0)
    return jnp.minimum(law.age_at(stretch * exposures), _OLDEST)


def _exposures(laws: int, cells: int, last: float) -> Array:
    """For each law its share of the cells: dense where most lives end, and about geometric down to 1e-10 or less."""
    own = -(-cells // laws)
    u = (np.arange(1, own + 1) - np.arange(laws)[:, None] / laws) / own
    return jnp.asarray(last * u**4 * np.exp(-12 * (1 - u) ** 12))


def _corner_nodes(modes: list[Mode]) -> Array:
    """A node just before and just after each corner of a law or a function."""
    laws = [event.law for mode in modes for event in mode.events]
    parts = {id(part): part for part in (*laws, *(function for mode in modes for function in functions_of(mode)))}
    found = [age for part in parts.values() for age in corners_of(part)]
    corners = table(found) if found else jnp.zeros(0)
    return jnp.hstack([corners * (1 - EPSILON), corners * (1 + EPSILON)])


def pinned(ages: Array, corners: Array) -> Array:
    """`ages`, in which the nodes at corners move with those under differentiation."""
    held = lax.stop_gradient(corners)[:, None]
    is_there = jnp.abs(ages[..., None] - held) <= EPSILON * held / 2
    movement = jnp.sum(is_there * (corners[:, None] - held), axis=-1)
    return ages + movement / jnp.maximum(jnp.sum(is_there, axis=-1), 1)


def adapted(nodes: Array, ages: Array, values: Array, visits: Array, leaves: Array) -> Array:
    """As many `nodes` again, of which half are where the machine goes and its value curves, on the grid `ages`.

    A cell's error is about visits · (|Δ²h| + chance to leave · |Δh|), which falls as the square of its width. So
    equal shares of its square root make the best grid.
    """
    width = jnp.diff(ages)[:, None]
    rise = jnp.diff(values)
    is_solid = width > _SHORTEST * ages[:, None, 1:]  # and not the cell of a corner
    slope = jnp.where(is_solid, rise / width, jnp.nan)
    turns = jnp.nan_to_num(jnp.abs(jnp.diff(slope, prepend=jnp.nan, append=jnp.nan)))
    errors = visits[..., :-1] * ((turns[..., 1:] + turns[..., :-1]) * width + leaves[..., :-1] * jnp.abs(rise))
    need = jnp.sqrt(jnp.sum(errors * is_solid, axis=1))
    density = need / (need.mean(axis=1, keepdims=True) + 1e-300) + is_solid[:, 0]
    passed = jnp.pad(jnp.cumsum(density, axis=1), ((0, 0), (1, 0)))
    rows = jnp.arange(len(ages))[:, None]
    node, share = locate(passed, rows, passed[:, -1:] * np.linspace(0, 1, nodes.shape[1]))
    return between(ages, rows * ages.shape[1] + node, share)


def coarsened(nodes: Array, stride: Array) -> Array:
    """A grid with `stride` times the step but the same shape, so that one compilation serves both.

    The nodes that it does not need huddle above those that it keeps.
    """
    kept = nodes[:, (jnp.arange(nodes.shape[1]) // stride * stride).astype(jnp.int32)]
    return kept + (nodes - kept) * _HUDDLE


def with_marks(nodes: Array, fixed: Array, movable: Array) -> Array:
    """`nodes` and marks in order. A mark that is of no use becomes a spare node in the first cell.

    That is one outside the grid, or a `movable` one that all but repeats a node.
    """

    def insert(nodes: Array, new: tuple[Array, Array]) -> tuple[Array, None]:
        mark = new[0][:, None]
        gap = new[1]
        is_repeat = jnp.any(jnp.abs(nodes - mark) <= gap * mark, axis=1, keepdims=True)
        is_of_use = (mark > 0) & (mark < end) & ~is_repeat
        mark = jnp.where(is_of_use, mark, nodes[:, 1:2] / 2)
        before = jnp.pad(nodes[:, :-1], ((0, 0), (1, 0)))
        return jnp.minimum(nodes, jnp.maximum(before, mark)), None

    marks = jnp.concatenate([fixed, movable], axis=1)
    gaps = np.repeat([0.0, _SHORTEST], [fixed.shape[1], movable.shape[1]])
    end = nodes[:, -1:]
    padded = jnp.pad(nodes, ((0, 0), (0, marks.shape[1])), constant_values=jnp.inf)
    return lax.scan(insert, padded, (marks.T, jnp.asarray(gaps)))[0]
