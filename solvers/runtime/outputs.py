"""A kernel's many small results as one array of each type, since each array is a transfer and a wait of its own."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_SMALL = 2**12  # items, past which a copy costs the CPU more than it saves


class Spot(NamedTuple):
    """Where one result lies."""

    array: int
    start: int
    shape: tuple[int, ...]


class Outputs(NamedTuple):
    tree: Any
    spots: tuple[Spot, ...]

    def unpacked(self, arrays: Sequence[Any]) -> Any:
        """The results, as views of the arrays that `packed` gave."""
        flat = [np.asarray(array).ravel() for array in arrays]
        leaves = [flat[array][start : start + math.prod(shape)].reshape(shape) for array, start, shape in self.spots]
        return jax.tree.unflatten(self.tree, leaves)


def packed(results: Any, on_cpu: bool) -> tuple[list[Array], Outputs]:
    """The arrays that hold a pytree of results."""
    leaves, tree = jax.tree.flatten(results)
    groups: dict[Any, list[Array]] = {}
    spots = []
    for number, leaf in enumerate(map(jnp.asarray, leaves)):
        key = leaf.dtype.name if leaf.size <= _SMALL or not on_cpu else number
        group = groups.setdefault(key, [])
        spots.append(Spot(array=list(groups).index(key), start=sum(each.size for each in group), shape=leaf.shape))
        group.append(leaf)
    arrays = [jnp.concatenate([*map(jnp.ravel, group)]) if group[1:] else group[0] for group in groups.values()]
    return arrays, Outputs(tree, tuple(spots))
