"""A model's many parts as few arrays, so that compilation does not grow with its size. None is an absent part."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Count, Jump
from overhaul.control.language.functions import value_at


def table(entries: Sequence[Any], absent: float = 0.0) -> Array:
    """Numbers as a vector. Only the distinct traced ones cost an operation."""
    traced = {id(entry): entry for entry in entries if isinstance(entry, Array)}
    fixed = np.array([absent if entry is None or id(entry) in traced else entry for entry in entries], float)
    if not traced:
        return jnp.asarray(fixed)
    numbers = {key: number for number, key in enumerate(traced)}
    places = np.array([numbers.get(id(entry), -1) for entry in entries])
    spread = rows(jnp.array(list(traced.values()), float), places.clip(0))
    return spread if places.min() >= 0 else jnp.where(places >= 0, spread, fixed)


def rows(array: Array, places: Any) -> Array:
    """array[places] for known places, with no gather where none is needed."""
    if len(array) == 1:
        return jnp.broadcast_to(array, (len(places), *array.shape[1:]))
    return array if np.array_equal(places, np.arange(len(array))) else array[np.asarray(places)]


def values(entries: Sequence[Any], ages: Array, levels: Array | None = None) -> Array:
    """Numbers and functions, by entry and then as `ages`, which has a row for each entry or one for all.

    An axis on which nothing depends keeps the length 1.
    """
    numbers = table([None if callable(entry) else entry for entry in entries]).reshape(-1, *[1] * (ages.ndim - 1))
    groups = _grouped([id(entry) if callable(entry) else None for entry in entries])
    if list(groups) == [None]:
        return numbers

    def of_group(members: list[int]) -> Array:
        if not callable(function := entries[members[0]]):
            return rows(numbers, members)
        return value_at(function, rows(ages, members), levels)

    return _in_order(groups, of_group)


def each(function: Callable[..., Any], parts: Sequence[Any], *arrays: Array) -> Any:
    """function(part, *its rows of `arrays`) for laws or jobs, by part, and 0 for None.

    Parts that differ only in their numbers are traced once.
    """
    groups = _grouped([None if part is None else jax.tree.structure(part) for part in parts])

    def of_group(members: list[int]) -> Array:
        if (first := parts[members[0]]) is None:
            return jnp.zeros(())
        columns = zip(*(jax.tree.leaves(parts[member]) for member in members), strict=True)
        stacked = jax.tree.unflatten(jax.tree.structure(first), list(map(_stacked, columns)))
        mapped = jax.vmap(function, axis_size=len(members))(stacked, *(rows(array, members) for array in arrays))
        return jnp.asarray(mapped, float)

    return _in_order(groups, of_group)


def _stacked(leaves: Sequence[Any]) -> Array:
    return jnp.stack(leaves) if np.ndim(leaves[0]) else table(leaves)


def _grouped(keys: Sequence[Any]) -> dict[Any, list[int]]:
    groups: dict[Any, list[int]] = {}
    for place, key in enumerate(keys):
        groups.setdefault(key, []).append(place)
    return groups


def _in_order(groups: dict[Any, list[int]], of_group: Callable[[list[int]], Array]) -> Array:
    parts = [jnp.atleast_1d(of_group(members)) for members in groups.values()]
    shape = jnp.broadcast_shapes(*(part.shape[1:] for part in parts))
    blocks = [
        jnp.broadcast_to(
            part.reshape(len(part), *[1] * (len(shape) + 1 - part.ndim), *part.shape[1:]), (len(members), *shape)
        )
        for part, members in zip(parts, groups.values(), strict=True)
    ]
    return rows(jnp.concatenate(blocks), np.argsort(np.concatenate(list(groups.values()))))


def next_count(rule: Count | None, count: Scalar) -> Any:
    """The count after a jump."""
    if not isinstance(rule, str):
        return rule
    return count if rule == "keep" else count + 1 if rule == "add" else 0


def is_open(jump: Jump, count: Array, last: int) -> Any:
    """Whether every outcome of a jump stays within the counts."""
    moved = [end.count for end in jump.landings() if not (isinstance(end.count, str) and end.count != "add")]
    targets = [next_count(rule, count) for rule in moved]
    return reduce(jnp.logical_and, [(target >= 0) & (target <= last) for target in targets]) if targets else True
