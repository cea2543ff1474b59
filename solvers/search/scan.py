"""What every search starts from: the values of a key that it tries, and the order in which it ranks them."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.policies.renewal.keys import Key

TIE = 1e-11
"""Objectives closer than this share are tied, and the simpler policy wins."""


class Best(NamedTuple):
    """What a search found.

    Attributes:
        policy: The best policy.
        on_bound: By key, whether a bound held it back.
        slack: How much better an objective the search could not rule out.
        seen: Objectives that it met on the way, for figures.
    """

    policy: Mapping[str, Array]
    on_bound: Mapping[str, Array]
    slack: Scalar
    seen: Mapping[str, Array]


def grid(key: Key, landmarks: Array, bounds: tuple[Scalar, Scalar], whole: bool = False) -> Array:
    """Both bounds, and values between them that are spread as the landmarks are."""
    low, high = bounds
    if key.low == 0 and not key.zero:
        low = jnp.where(low > 0, low, jnp.minimum(landmarks[0], 1e-9 * high))
    ranks = jnp.arange(len(landmarks), dtype=float)
    first, last = (_rank(landmarks, end) for end in (low, high))
    # Where a bound is among the landmarks, the next value is one step in from it.
    first_step = jnp.where(low < landmarks[0], 0, 1)
    last_step = key.points - jnp.where(high > landmarks[-1], 1, 2)
    steps = jnp.linspace(first_step, last_step, key.points - 2)
    inner = jnp.interp(first + (last - first) * steps / (key.points - 1), ranks, landmarks)
    return jnp.hstack([low, jnp.clip(jnp.round(inner) if whole else inner, low, high), high])


def _rank(landmarks: Array, value: Scalar) -> Array:
    """The inverse of interpolation. `jnp.interp` takes any gap below 1e-32 for 0, and so assumes a unit."""
    gaps = jnp.diff(landmarks)
    return jnp.sum(jnp.where(gaps > 0, jnp.clip((value - landmarks[:-1]) / gaps, 0, 1), value > landmarks[:-1]))


def spacing(values: Array, at: Array) -> Array:
    """The scale of a grid around `at`: the distance to its nearest other value, but no less than 5% of `at`."""
    distances = jnp.abs(values - at)
    scale = jnp.maximum(jnp.min(jnp.where(distances > 0, distances, jnp.inf)), 0.05 * jnp.abs(at))
    return jnp.where(jnp.isfinite(scale), scale, 0.0)


def ranked(cost: Array, simple: Scalar) -> Array:
    """A cost to minimise, with ties going to the policy that has more `simple` keys, and NaN last."""
    return jnp.where(jnp.isfinite(cost), cost - TIE * simple * jnp.abs(cost), jnp.inf)


def dips(costs: Array, count: int) -> Array:
    """The places of the `count` lowest local minima of a sequence, with the lowest repeated if there are fewer."""
    around = jnp.pad(costs, 1, constant_values=jnp.inf)
    is_dip = (costs < around[:-2]) & (costs <= around[2:])
    left = jnp.where(is_dip, costs, jnp.inf)
    places = [jnp.argmin(left)]
    for _ in range(count - 1):
        left = jnp.where(jnp.arange(len(costs)) == places[-1], jnp.inf, left)
        places.append(jnp.where(jnp.isfinite(left.min()), jnp.argmin(left), places[0]))
    return jnp.stack(places)


def held_back(key: Key, value: Array, low: Scalar, high: Scalar) -> Array:
    """Whether `value` is on a bound that could be wider, or at the least age that the search tries."""
    least = max(key.low, 0 if key.zero else key.whole)
    on_low = (value <= low) & (low > least)
    on_high = (value >= high) & jnp.isfinite(high)
    return (low < high) & (on_low | on_high)
