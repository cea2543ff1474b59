"""Matrices over the modes, one for each node: by row, column and node, after any other axes."""

import jax.numpy as jnp
from jax import Array, lax

from overhaul.solvers.fused.arrays import total


def times_vector(matrix: Array, vector: Array) -> Array:
    """matrix · vector."""
    return total(matrix * vector[..., None, :, :], matrix.ndim - 2)


def transposed(matrix: Array) -> Array:
    return matrix.swapaxes(-2, -3)


def inverse(loops: Array, exits: Array) -> Array:
    """(I - L)⁻¹ for a substochastic L, whose rows lack `exits` of 1.

    One mode is eliminated after another. Each pivot is summed from the ways out, so that no digits cancel
    (Grassmann, Taksar and Heyman). A loop that has no way out gives NaN.
    """
    modes = jnp.arange(loops.shape[-2])[:, None]

    def eliminate(via: Array | int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        loops, exits = state
        into, onward = (lax.dynamic_index_in_dim(loops, via, axis, keepdims=False) for axis in (-2, -3))
        to_later = total(jnp.where(modes > via, onward, 0.0), onward.ndim - 2)[..., None, :]
        leaving = lax.dynamic_index_in_dim(exits, via, -2)
        through = into / (leaving + to_later)
        return loops + through[..., None, :] * onward[..., None, :, :], exits + through * leaving

    closure, _ = lax.fori_loop(0, len(modes), eliminate, (loops, exits), unroll=len(modes) <= 2)
    return jnp.asarray(closure + jnp.eye(len(modes))[:, :, None])
