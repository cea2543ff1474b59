"""Operations on a chain's arrays, in the forms that XLA compiles to quick code. The node is always the last axis."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")
_FEW = 5


def total(terms: Any, axis: int, written_out: bool = False) -> Array:
    """A sum over one axis. A short one is written out, since XLA does not vectorise what it fuses into a reduction."""
    if terms.shape[axis] > _FEW and not written_out:
        return jnp.sum(terms, axis)
    first, *rest = (lax.index_in_dim(terms, number, axis, keepdims=False) for number in range(terms.shape[axis]))
    return sum(rest, first)


def following(values: Array) -> Array:
    """The value at the next node; at the last node, its own."""
    return jnp.concatenate([values[..., 1:], values[..., -1:]], axis=-1)


def preceding(values: Array) -> Array:
    """The value at the node before; at the first node, its own."""
    return jnp.concatenate([values[..., :1], values[..., :-1]], axis=-1)


def widths(nodes: Array) -> Array:
    """The distance to the next node; 0 at the last."""
    return following(nodes) - nodes


def gather(values: Array, places: Array) -> Array:
    """Items of the flattened `values`."""
    return values.ravel().at[places].get(mode="clip", wrap_negative_indices=False)


def between(values: Array, places: Any, share: Array | None) -> Array:
    """`values`, a share of the way from each place to the next."""
    below = gather(values, places)
    return below if share is None else below + share * (gather(values, places + 1) - below)


def locate(nodes: Array, row: Array | int, points: Array) -> tuple[Array, Array]:
    """In a `row` of `nodes`: the node at or below each point, and the share of the way to the next.

    Splitting a jump by that share keeps its mean.
    """
    size = nodes.shape[-1]
    first = jnp.asarray(row * size, jnp.int32)

    def bisect(step: Array, node: Array) -> Array:
        tried = jnp.minimum(node + (1 << (steps - 1 - step)).astype(jnp.int32), size - 2)
        return jnp.where(gather(nodes, first + tried) <= points, tried, node)

    steps = max(size - 2, 1).bit_length()
    node = lax.fori_loop(0, steps, bisect, jnp.zeros(jnp.broadcast_shapes(first.shape, points.shape), jnp.int32))
    below, above = gather(nodes, first + node), gather(nodes, first + node + 1)
    return node, jnp.clip((points - below) / jnp.where(above > below, above - below, 1.0), 0.0, 1.0)


def along_nodes(
    step: Callable[[T, Any], tuple[T, Any]], start: T, arrays: Any, reverse: bool = False, axis: int = -1
) -> Any:
    """The outputs of `lax.scan` along an axis. Arrays of one node hold at all."""
    size = max(array.shape[axis] for array in jax.tree.leaves(arrays))

    def advance(carry: T, node: Array) -> tuple[T, Any]:
        at_node = partial(lax.dynamic_index_in_dim, index=node, axis=axis, keepdims=False, allow_negative_indices=False)
        return step(carry, jax.tree.map(at_node, arrays))

    outputs = lax.scan(advance, start, jnp.arange(size), reverse=reverse)[1]
    return jax.tree.map(lambda by_node: jnp.moveaxis(by_node, 0, axis), outputs)
