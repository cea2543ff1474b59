"""Policies for dynamics: windows of age in which each optional jump is taken, and the action maps that they make.

Windows are one array by optional arc, window, edge (from, to) and count. A threshold T is the window [T, inf).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import Outline

Actions = tuple[Array, ...]
"""An action map: for each choice of the outline, the number of the option taken, by node and count."""


class Rules(NamedTuple):
    """What a given policy, or bounds, leave to the solver: the least that it must do, and each option's opening."""

    required: Actions
    open: list[list[Array]]


def pick(action: Array, options: Sequence[Array]) -> Array:
    """The option that `action` numbers, elementwise."""
    picked = options[0]
    for number, option in enumerate(options[1:], 1):
        picked = jnp.where(action == number, option, picked)
    return picked


def forced(outline: Outline, actions: Sequence[Array], count: Array | None = None) -> Actions:
    """`actions`, but with the first open option in place of a jump that would add to the last count."""
    last = (jnp.arange(outline.counts) if count is None else count) == outline.counts - 1
    kept = []
    for choice, action in zip(outline.choices, actions, strict=True):
        adds = [number is not None and outline.arcs[number].count == "add" for number in choice.options]
        kept.append(jnp.where(last & pick(action, [jnp.array(add) for add in adds]), adds.index(False), action))
    return tuple(action.astype(jnp.int8) for action in kept)


def _opened(windows: Array, ages: Array) -> Array:
    """The age at which the window that holds each age began, or -1 outside all of one arc's windows."""
    began = jnp.full(ages.shape, -1.0)
    for start, end in windows:
        began = jnp.where((start <= ages) & (ages < end), start, began)
    return began


def actions_at(outline: Outline, windows: Array, ages: Array, count: Array | None = None) -> Actions:
    """What the windows say at `ages`. Where the windows of two options overlap, the one that began later holds."""
    actions = []
    for choice in outline.choices:
        action, latest = jnp.zeros(ages.shape, jnp.int8), jnp.zeros(ages.shape)
        for option, arc in enumerate(choice.options[1:], 1):
            assert arc is not None
            began = _opened(windows[outline.optional.index(arc)], ages)
            action, latest = jnp.where(began >= latest, option, action), jnp.maximum(latest, began)
        actions.append(action)
    return forced(outline, actions, count)


def rules_at(outline: Outline, windows: Array, free: Array | None, ages: Array) -> Rules:
    """Jumps must be taken in `windows`, may be taken in `free`, and are closed elsewhere."""
    required, opening = actions_at(outline, windows, ages), []
    for choice, action in zip(outline.choices, required, strict=True):
        options = [action == option for option in range(len(choice.options))]
        for option, arc in enumerate(choice.options):
            if free is not None and option > 0 and arc is not None:
                options[option] |= (action == 0) & (_opened(free[outline.optional.index(arc)], ages) >= 0)
        opening.append(options)
    return Rules(required, opening)


def taken(outline: Outline, actions: Actions) -> dict[int, Array]:
    """Where each arc is taken."""
    pairs = zip(outline.choices, actions, strict=True)
    return {arc: action == n for choice, action in pairs for n, arc in enumerate(choice.options) if arc is not None}


def first_age(is_taken: Array, ages: Array) -> Array:
    """The least age at which each arc is taken, or inf. The last two axes are node and count."""
    return jnp.min(jnp.where(is_taken, ages, jnp.inf), axis=-2)


def windows_of(is_taken: Array, ages: Array, most: int) -> Array:
    """The first `most` windows of each arc, by arc, window, edge and count; inf where there are fewer."""

    def next_edge(edge: Array, opens: Array) -> tuple[Array, Array]:
        edge = first_age((is_taken == opens) & (ages > edge[:, None]), ages)
        return edge, edge

    edges = lax.scan(next_edge, jnp.full(is_taken[:, 0].shape, -1.0), jnp.arange(2 * most) % 2 == 0)[1]
    return edges.swapaxes(0, 1).reshape(len(is_taken), most, 2, ages.shape[1])
