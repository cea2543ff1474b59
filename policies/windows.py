"""Policies for dynamics: windows of age in which each optional jump is taken, and the action maps that they make.

Windows are one array by decision, window, edge (from, to), count and mode. A threshold T is the window [T, inf).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.language.outline import CALLS, RESPONSES, Bundle, Outline

Actions = tuple[Array, Array]
"""An action map: the option that is taken in the responses, and in the calls. Each is by count, row, mode and node."""


class Rules(NamedTuple):
    """What a given policy, or bounds, leave to the solver: the least that it must do, and where each option is open."""

    required: Actions
    open: tuple[list[Array], list[Array]]


def pick(action: Array, options: Sequence[Array]) -> Array:
    """The option that `action` numbers, elementwise."""
    picked = options[0]
    for number, option in enumerate(options[1:], 1):
        picked = jnp.where(action == number, option, picked)
    return picked


def idle(outline: Outline, opens: Sequence[Array], shape: tuple[int, ...]) -> Actions:
    """Run to failure: no intervention, and each event's first open jump. `shape` is that of the counts and nodes."""
    counts, *nodes = shape
    responses = jnp.zeros((counts, len(outline.events), len(outline.modes), *nodes), jnp.int8)
    for number in reversed(outline.options(RESPONSES)):
        responses = jnp.where(opens[number], outline.bundles[number].option, responses)
    return responses, jnp.zeros((counts, 1, len(outline.modes), *nodes), jnp.int8)


def _began(decisions: Sequence[str], bundle: Bundle, windows: Array, ages: Array) -> Array:
    """The age at which the window that holds each age began, or -1 outside all of the jump's windows."""
    numbers = bundle.by_arc(lambda arc: decisions.index(arc.name), absent=0)
    # By row, mode, window, edge, count and whatever follows.
    own = windows[numbers, :, :, :, np.arange(numbers.shape[1])]
    own = jnp.moveaxis(own, (2, 3, 4), (0, 1, 2))[:, :, :, :, :, None]
    inside = (own[:, 0] <= ages) & (ages < own[:, 1])
    began = jnp.where(inside, own[:, 0], -1.0)
    return began[0] if len(began) == 1 else began.max(axis=0)


def actions_at(
    outline: Outline, decisions: Sequence[str], opens: Sequence[Array], windows: Array, ages: Array
) -> Actions:
    """What the windows say at `ages`, by count and node. Where two overlap, the one that began later holds."""
    actions = list(idle(outline, opens, ages.shape))
    latest = [jnp.zeros(()), jnp.zeros(())]
    for bundle, is_open in zip(outline.bundles, opens, strict=True):
        if bundle.option > 0:
            began = jnp.where(is_open, _began(decisions, bundle, windows, ages[:, None, None]), -1.0)
            actions[bundle.choice] = jnp.where(began >= latest[bundle.choice], bundle.option, actions[bundle.choice])
            latest[bundle.choice] = jnp.maximum(latest[bundle.choice], began)
    return actions[RESPONSES], actions[CALLS]


def rules_at(
    outline: Outline, decisions: Sequence[str], opens: Sequence[Array], windows: Array, free: Array | None, ages: Array
) -> Rules:
    """Jumps must be taken in `windows`, may be taken in `free`, and are closed elsewhere."""
    required = actions_at(outline, decisions, opens, windows, ages)
    opening: tuple[list[Array], list[Array]] = [], [required[CALLS] == 0]
    for bundle in outline.bundles:
        action = required[bundle.choice]
        is_open = action == bundle.option
        if free is not None and bundle.option > 0:
            is_open |= (action == 0) & (_began(decisions, bundle, free, ages[:, None, None]) >= 0)
        opening[bundle.choice].append(is_open)
    return Rules(required, opening)


def first_age(is_taken: Array, ages: Array) -> Array:
    """The least age at which a jump is taken, or inf. The last axis is the node."""
    return jnp.min(jnp.where(is_taken, ages, jnp.inf), axis=-1)


def windows_of(is_taken: Array, ages: Array, most: int) -> Array:
    """The first `most` windows of each decision, or inf. `is_taken` is by decision first, and by node last."""

    def next_edge(edge: Array, opens: Array) -> tuple[Array, Array]:
        edge = first_age((is_taken == opens) & (ages > edge[..., None]), ages)
        return edge, edge

    edges = lax.scan(next_edge, jnp.full(is_taken.shape[:-1], -1.0), jnp.arange(2 * most) % 2 == 0)[1]
    return edges.swapaxes(0, 1).reshape(len(is_taken), most, 2, *is_taken.shape[1:-1])


def binds(ages: Any, low: Any, high: Any, slack: float) -> Any:
    """Whether one jump's thresholds, by count, touch their bounds, or turn to always at a bound on the count.

    The arrays may be NumPy's or JAX's.
    """
    touches = ((low > 0) & (ages <= low * (1 + 1e-9) + slack)) | (ages >= high * (1 - 1e-9))
    closed_counts = (low == np.inf).sum()
    first_always = (ages == 0).argmax()
    turns = ((closed_counts > 0) & (first_always == closed_counts)) | (high[first_always] == 0)
    return (touches & (ages < np.inf) & (ages > 0)).any() | ((ages == 0).any() & turns)
