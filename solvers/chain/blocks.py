"""Tiny sparse matrices over modes whose entries are arrays, written out so that XLA fuses and vectorises them."""

from collections.abc import Iterable

import jax.numpy as jnp
from jax import Array

from overhaul.solvers.chain.chain import Values

Block = dict[tuple[int, int], Array]

# A policy may keep the machine in one loop of states for ever. Such a loop is left for a new machine with this
# chance, which keeps the equations regular and changes the cost of no other policy.
_ESCAPE = 1e-10


def block(entries: Iterable[tuple[int, int, Array]]) -> Block:
    """The matrix of (row, column, entry), with repeated places summed."""
    summed: Block = {}
    for row, column, entry in entries:
        summed[row, column] = summed[row, column] + entry if (row, column) in summed else entry
    return summed


def plus_product(known: Values, matrix: Block, vector: Values) -> Values:
    """known + matrix · vector."""
    return [sum((x * vector[j] for (i, j), x in matrix.items() if i == row), own) for row, own in enumerate(known)]


def closure(loops: Block) -> Block:
    """L + L² + … = (I - L)⁻¹ - I for a substochastic L, by eliminating one mode after another."""
    for via in sorted({row for row, _ in loops}):
        pivot = jnp.maximum(1 - loops[via, via], _ESCAPE) if (via, via) in loops else 1.0
        into = [(i, x / pivot) for (i, j), x in loops.items() if j == via]
        paths = [(i, j, x * y) for i, x in into for (k, j), y in loops.items() if k == via]
        loops = block([*((i, j, x) for (i, j), x in loops.items()), *paths])
    return loops
