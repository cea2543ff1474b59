"""The fixed point of an affine map, by Anderson's acceleration. For such a map it is GMRES (Walker and Ni, 2011).

The map is evaluated in one place only, for the first residual and the last answer too, so it is compiled once.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 1000
_GOOD = 1e-3  # the largest residual of an answer that is worth keeping
_PATIENCE = 100  # steps without progress, after which only rounding is left or nothing helps


class _Iterate(NamedTuple):
    steps: Array
    point: Array  # to be mapped next
    image: Array  # of the point before
    residual: Array  # of that point, in units of `scale`
    largest: Array  # of the answer's residuals, beyond their rounding
    scale: Array
    moves: Array  # recent changes of the image, combined as their `changes` are
    changes: Array  # of the residual, orthonormal
    answer: Any
    best: Array  # the residual's length when it last halved
    due: Array  # the step by which it must halve again


def fixed_point(
    affine: Callable[[Array], tuple[Array, Any]],
    start: Array,
    scale_of: Callable[[Array], Array],
    tolerance: float,
    rounding: Callable[[Array, Any], Array | float] = lambda *_: 0.0,
) -> tuple[Any, Array]:
    """What `affine` returns beside its image at its fixed point; and the largest residual that is left there.

    `scale_of` gives, from the first image, the unit in which each component's residual must be within `tolerance`.
    `rounding` gives, from what `affine` returns, the part of each residual that no step can remove.
    """
    memory = min(max(2**20 // start.size, 30), max(2**24 // start.size, 8), 300, start.size + 1)
    traced = jax.jit(affine)

    def step(last: _Iterate) -> _Iterate:
        image, answer = traced(last.point)
        scale = jnp.where(last.steps == 0, scale_of(image), last.scale)
        residual = (image - last.point) / scale
        largest = jnp.max(jnp.maximum(jnp.abs(residual) - rounding(image, answer) / scale, 0.0))
        slot = jnp.maximum(last.steps - 1, 0) % memory  # a full memory starts afresh

        def orthogonalise(number: Array, pair: tuple[Array, Array]) -> tuple[Array, Array]:
            overlap = jnp.sum(last.changes[number] * pair[1])
            return pair[0] - overlap * last.moves[number], pair[1] - overlap * last.changes[number]

        move, change = lax.fori_loop(0, slot, orthogonalise, (image - last.image, residual - last.residual))
        length, left = jnp.sqrt(jnp.sum(change**2)), jnp.sqrt(jnp.sum(residual**2))
        # A change that is lost in rounding says nothing.
        unit = jnp.where((last.steps > 0) & (length > 1e-11 * left), 1 / length, 0.0)
        moves, changes = last.moves.at[slot].set(unit * move), last.changes.at[slot].set(unit * change)
        point = lax.fori_loop(0, slot + 1, lambda n, point: point - jnp.sum(changes[n] * residual) * moves[n], image)
        halved, patience = left < last.best / 2, jnp.where(largest < 1e3 * tolerance, 5, memory + _PATIENCE)
        best, due = jnp.where(halved, left, last.best), jnp.where(halved, last.steps + patience, last.due)
        # Steps that only rounding guides may diverge, so a good answer gives way only to a better one.
        replaces = (largest < last.largest) | (last.largest > _GOOD)
        answer, largest = jax.tree.map(partial(jnp.where, replaces), (answer, largest), (last.answer, last.largest))
        return _Iterate(last.steps + 1, point, image, residual, largest, scale, moves, changes, answer, best, due)

    def unsettled(last: _Iterate) -> Array:
        return (last.largest > tolerance) & (last.steps < jnp.minimum(last.due, _MOST_STEPS))

    blank, history = jax.tree.map(jnp.zeros_like, jax.eval_shape(traced, start)[1]), jnp.zeros((memory, *start.shape))
    none, endless = jnp.zeros((), int), jnp.array(jnp.inf)
    first = _Iterate(none, start, start, start, endless, start, history, history, blank, endless, none + 1)
    last = lax.while_loop(unsettled, step, first)
    return last.answer, last.largest
