"""Where a policy changes between two nodes, so that the next grid can have nodes there."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.windows import Rules, pick
from overhaul.solvers.fused.arrays import following, preceding, widths
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.grids import resets_only
from overhaul.solvers.fused.improvement import Solution, option_costs


def _choosing(outline: Outline, choice: int) -> np.ndarray:
    """The rows and modes, flattened, in which there is a choice at any age."""
    offered = [outline.bundles[n].by_arc(lambda _: True) for n in outline.options(choice) if outline.bundles[n].option]
    return np.flatnonzero(np.any(offered, axis=0)) if offered else np.zeros(0, int)


def most_switches(outline: Outline, bounded: bool) -> tuple[int, int]:
    """How many switches of each response, and of each mode's calls, are placed between nodes."""
    responses, calls = ([outline.bundles[n] for n in outline.options(choice)] for choice in (RESPONSES, CALLS))
    if not resets_only(outline):
        return 3 * min(len(responses[1:]), 2), 3 * min(len(calls), 2)
    # From age 0, no response depends on the age, and no run gets past an instant job.
    return 0, sum(bounded + (1 if bundle.by_arc(lambda arc: arc.instant, True).all() else 2) for bundle in calls)


def mark_count(outline: Outline, most: tuple[int, int]) -> int:
    return sum(3 * most[choice] * len(_choosing(outline, choice)) for choice in (RESPONSES, CALLS))


def switch_marks(chain: Chain, solution: Solution, rules: Rules | None, most: tuple[int, int]) -> Array:
    """Three nodes around each of the first few ages at which a choice changes, by count and mark."""
    responses, calls = option_costs(chain, solution, rules)
    plain, later = chain.courses[0], following(solution.values)
    # Per unit of time, so that cells of different widths compare.
    rates = [
        (cost - (course.leave * later)[:, None]) / plain.time[:, None]
        for cost, course in zip(calls, chain.courses, strict=True)
    ]
    middles, marks = (chain.ages[:, None] + plain.lag * widths(chain.ages)[:, None])[:, None], []
    for choice, costs in ((RESPONSES, responses), (CALLS, rates)):
        if most[choice] and len(choosing := _choosing(chain.outline, choice)):
            around = _around_roots(solution.actions[choice], costs, middles, most[choice])
            marks.append(around.reshape(len(around), -1, 3 * most[choice])[:, choosing].reshape(len(around), -1))
    return jnp.concatenate([chain.ages[:, :0], *marks], axis=1)


def _around_roots(action: Array, costs: list[Array], middles: Array, most: int) -> Array:
    """The switching function is the cost of the option after a change less that of the one before.

    It is known in the cell on either side, and the age is its root between the two.
    """
    size = action.shape[-1]
    node, changes = jnp.arange(size), preceding(action) != action
    found = [jnp.zeros((*action.shape[:-1], 1), int)]
    for _ in range(most):
        found.append(jnp.min(jnp.where(changes & (node > found[-1]), node, size), axis=-1, keepdims=True))
    after = jnp.concatenate(found[1:], axis=-1)

    def on_both_sides(values: Array) -> Array:
        sides = jnp.stack([after - 1, after])
        return jnp.take_along_axis(jnp.broadcast_to(values, action.shape)[None], sides, -1, "clip")

    options, (old, new), (low, high) = [*map(on_both_sides, costs)], on_both_sides(action), on_both_sides(middles)
    switching = pick(new, options) - pick(old, options)
    share = jnp.clip(jnp.nan_to_num(switching[0] / (switching[0] - switching[1]), nan=0.5), 0.0, 1.0)
    root = jnp.where(after < size, low + share * (high - low), jnp.inf)
    reach = jnp.clip((high - low) / 16, 1e-5 * root, root / 4)  # nearer than this, rounding hides the root
    return jnp.concatenate([root - reach, root, root + reach], axis=-1)


def distinct(marks: Array, nodes: Array) -> Array:
    """`marks`, with inf for each that all but repeats a node or an earlier mark: so short a cell hides a root."""
    number = jnp.arange(nodes.shape[1] + marks.shape[1])
    repeats = jnp.abs(jnp.concatenate([nodes, marks], axis=1)[:, None] - marks[:, :, None]) < 1e-6 * marks[:, :, None]
    earlier = number < nodes.shape[1] + jnp.arange(marks.shape[1])[:, None]
    return jnp.where(jnp.any(repeats & earlier, axis=2), jnp.inf, marks)
