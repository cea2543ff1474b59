"""Where a policy changes between two nodes, so that the next grid can have nodes there."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.windows import pick
from overhaul.solvers.fused.arrays import by_count, widths
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.grids import has_exact_cells
from overhaul.solvers.fused.improvement import Solution, option_values

# The marks at a switch, in steps of the grid there. However far off its estimate is, the true switch then lies in
# a cell of about that width, so each pass squares the error. A fine grid needs only the nearest.
_OFFSETS = np.array([0, -1 / 64, 1 / 64, -1 / 16, 1 / 16, -1 / 4, 1 / 4])
_MOST_SWITCHES = 3  # for each option, where cells are not exact
_FINEST = 2e-4  # of its age: the least step that is taken for that, or rounding would hide the switch


def most_switches(outline: Outline, bounded: bool) -> tuple[int, int]:
    """How many switches of each response, and of each mode's calls, are placed between nodes."""
    responses, calls = ([outline.bundles[n] for n in outline.options(choice)] for choice in (RESPONSES, CALLS))
    if not has_exact_cells(outline):
        return _MOST_SWITCHES * min(len(responses[1:]), 2), _MOST_SWITCHES * min(len(calls), 2)
    # From age 0, no response depends on the age, and no run gets past an instant job.
    return 0, sum(bounded + (1 if bundle.by_arc(lambda arc: arc.instant, True).all() else 2) for bundle in calls)


def _offsets(outline: Outline) -> np.ndarray:
    return _OFFSETS if has_exact_cells(outline) else _OFFSETS[[0, 3, 4]]


def mark_count(outline: Outline, most: tuple[int, int]) -> int:
    return len(_offsets(outline)) * len(outline.modes) * (most[RESPONSES] * len(outline.events) + most[CALLS])


def switch_marks(chain: Chain, solution: Solution, most: tuple[int, int]) -> Array:
    """Nodes around each of the first few ages at which a choice changes, by count and mark."""
    ages = chain.ages
    plain = chain.tables.steps[0]
    middles = ages[:, None, None] + by_count(plain.lag) * widths(ages)[:, None, None]
    responses, calls = option_values(chain, solution)
    rates = [
        value / (plain.scale * plain.time) for value in calls
    ]  # per unit of time, so that cells of different widths compare
    marks = [
        _around_roots(by_count(action), [*map(by_count, costs)], middles, switches, _offsets(chain.outline)).reshape(
            len(ages), -1
        )
        for action, costs, switches in zip(solution.actions, (responses, rates), most, strict=True)
        if switches
    ]
    return jnp.concatenate([ages[:, :0], *marks], axis=1)


def _around_roots(action: Array, costs: list[Array], middles: Array, most: int, offsets: np.ndarray) -> Array:
    """The switching function is the cost of the option after a change less that of the one before.

    It is known in the cell on either side, and the age is its root between the two.
    """
    size = middles.shape[-1]
    action = jnp.broadcast_to(action, (*action.shape[:-1], size))
    node = np.arange(1, size, dtype=np.int32)
    changes = action[..., 1:] != action[..., :-1]
    found = [jnp.zeros((*action.shape[:-1], 1), jnp.int32)]
    for _ in range(most):
        found.append(jnp.min(jnp.where(changes & (node > found[-1]), node, size), axis=-1, keepdims=True))
    after = jnp.concatenate(found[1:], axis=-1)
    sides = jnp.stack([after - 1, after])

    def on_both_sides(values: Array) -> Array:
        return jnp.take_along_axis(jnp.broadcast_to(values, action.shape)[None], sides, -1, "clip")

    options = [*map(on_both_sides, costs)]
    old, new = on_both_sides(action)
    low, high = on_both_sides(middles)
    switching = pick(new, options) - pick(old, options)
    share = jnp.clip(jnp.nan_to_num(switching[0] / (switching[0] - switching[1]), nan=0.5), 0.0, 1.0)
    root = jnp.where(after < size, low + share * (high - low), jnp.inf)
    return root[..., None] + jnp.maximum(high - low, _FINEST * low)[..., None] * offsets
