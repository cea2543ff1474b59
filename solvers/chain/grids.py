"""The default scheme's nodes: taken from the model's own laws, and so free of units."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline
from overhaul.policies.windows import pick
from overhaul.solvers.chain.chain import Chain, widths

_LAST_LEVEL = 36.0  # the cumulative hazard at the last node: a survival of 2e-16


def resets_only(outline: Outline) -> bool:
    """Whether every jump lands on age 0 and no events compete, so that cells of any size are exact."""
    return all(arc.age == "zero" for arc in outline.arcs) and all(len(events) == 1 for events in outline.events)


def _levels(cells: int, offset: float, last: float) -> np.ndarray:
    """Cumulative hazards up to `last`: dense where most lives end, and about geometric down to 1e-10 or less."""
    u = (np.arange(1, cells + 1) - offset) / cells
    levels: np.ndarray = last * u**4 * np.exp(-12 * (1 - u) ** 12)
    return levels


def base_nodes(model: Dynamics, outline: Outline, cells: int) -> Array:
    """Nodes by node and count, from age 0, at quantiles of each event's law in that count."""
    laws = sum(map(len, outline.events))
    spare = 0 if resets_only(outline) else cells // 8
    sizes = np.diff(np.linspace(0, cells - 2 * spare, laws + 1).astype(int))
    # Age that is kept from count to count piles up, and the hazard with it.
    last = _LAST_LEVEL + 2 * outline.counts * any(arc.count == "add" and arc.age != "zero" for arc in outline.arcs)

    def quantiles(count: Array) -> tuple[Array, Array]:
        events = [(event.law, mode.age_speed) for mode in model.modes(count).values() for event in mode.events]
        ages = [law.age_at(speed * _levels(sizes[n], n / laws, last)) for n, (law, speed) in enumerate(events)]
        return jnp.concatenate(ages), jnp.max(jnp.array([speed for _, speed in events], float))

    ages, speed = jax.vmap(quantiles, out_axes=-1)(jnp.arange(outline.counts))
    if spare:
        ages = jnp.concatenate([ages, _landing_nodes(jnp.sort(ages, axis=0), speed, model.discount, spare)])
    ages = jnp.sort(ages, axis=0) if spare or laws > 1 else ages
    return jnp.concatenate([jnp.zeros_like(ages[:1]), ages])


def _landing_nodes(ages: Array, speed: Array, discount: float | None, cells: int) -> Array:
    """Jumps that keep some age also land where few lives end: early, and at ages from the counts before."""
    middle, oldest = ages[len(ages) * 2 // 5], jax.lax.cummax(ages[-1])
    early = middle if discount is None else jnp.minimum(middle, 15 * speed / discount)
    u = (np.arange(cells)[:, None] + 0.618) / cells  # off the round shares, which quantiles may have taken
    return jnp.concatenate([early * u, middle * (1.1 * oldest / middle) ** u])


def coarsened(nodes: Array, stride: Array) -> Array:
    """A grid with `stride` times the step but the same shape, so that one compilation serves both.

    The nodes that it does not need huddle above those that it keeps.
    """
    kept = nodes[jnp.arange(len(nodes)) // stride * stride]
    return kept + (nodes - kept) / 128


def distinct(marks: Array, nodes: Array) -> Array:
    """`marks`, with inf for each that all but repeats a node or an earlier mark: so short a cell hides a root."""
    number = jnp.arange(len(nodes) + len(marks))[:, None, None]
    repeats = jnp.abs(jnp.concatenate([nodes, marks])[:, None] - marks) < 1e-6 * marks
    return jnp.where(jnp.any(repeats & (number < len(nodes) + jnp.arange(len(marks))[:, None]), axis=0), jnp.inf, marks)


def with_marks(nodes: Array, marks: Array) -> Array:
    """`nodes` and `marks` in order. A mark that is not within the grid becomes a spare node in the first cell."""
    number = jnp.arange(len(marks))[:, None]
    marks = jnp.where((marks > 0) & (marks < nodes[-1]), marks, nodes[1] * (number + 1) / (len(marks) + 1))
    # Merging by rank is several times as fast as XLA's sort.
    before = (marks[:, None] < marks) | ((marks[:, None] == marks) & (number[:, None] < number))
    places = jnp.sum(before, axis=0) + jnp.sum(nodes[:, None] <= marks, axis=0)
    place = jnp.arange(len(nodes) + len(marks))[:, None]
    merged = jnp.take_along_axis(nodes, place - sum(at < place for at in places), axis=0, mode="clip")
    for mark, at in zip(marks, places, strict=True):
        merged = jnp.where(at == place, mark, merged)
    return merged


def switch_marks(chain: Chain, which: int, action: Array, costs: list[Array], values: Array, most: int) -> Array:
    """Three nodes around each of the first `most` ages at which one choice changes, by mark and count.

    The switching function is the cost of the option after the change less that of the one before. It is known in
    the cell on either side, and the age is its root between the two.
    """
    choice, ages = chain.outline.choices[which], chain.ages
    plain = chain.courses[choice.mode][0]
    if choice.calls:
        later = jnp.concatenate([values[1:], values[-1:]])
        courses = chain.courses[choice.mode]
        costs = [(cost - course.leave * later) / plain.time for cost, course in zip(costs, courses, strict=True)]
    middles, node = ages + plain.lag * widths(ages), jnp.arange(len(ages))[:, None]
    changes, found = jnp.concatenate([action[:1], action[:-1]]) != action, [jnp.zeros(ages.shape[1], int)]
    for _ in range(most):
        found.append(jnp.min(jnp.where(changes & (node > found[-1]), node, len(ages)), axis=0))
    after = jnp.stack(found[1:])

    def on_both_sides(values: Array) -> Array:
        return jnp.take_along_axis(jnp.broadcast_to(values, ages.shape)[None], jnp.stack([after - 1, after]), 1, "clip")

    options, (old, new), (low, high) = [*map(on_both_sides, costs)], on_both_sides(action), on_both_sides(middles)
    switching = pick(new, options) - pick(old, options)
    share = jnp.clip(jnp.nan_to_num(switching[0] / (switching[0] - switching[1]), nan=0.5), 0.0, 1.0)
    root = jnp.where(after < len(ages), low + share * (high - low), jnp.inf)
    reach = jnp.clip((high - low) / 16, 1e-5 * root, root / 4)  # nearer than this, rounding hides the root
    return jnp.concatenate([root - reach, root, root + reach])
