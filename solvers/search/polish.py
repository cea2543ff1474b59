"""The local half of the search: Newton's method within bounds and a trust region.

Gradient and Hessian are central differences on one batch of points. For a few keys that is as fast as
automatic differentiation, compiles several times faster, and also closes in on a minimum at a kink.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

Table = Callable[[Sequence[Array]], Array]
"""The cost at every combination of some values of each key."""

_WIDTH = 1e-3  # of the differences, in units of the scan's spacing
_SWEEPS = 24  # over the keys, to find the least point of a quadratic; the next step mends what they leave
_SHRINK = 8  # of the trust region, after a step that failed or went nowhere
_NO_GAIN = 1e-14  # of the cost: a gain in prospect that rounding would hide
_LEAST_RADIUS = 1e-9  # of the scan's spacing


class Polished(NamedTuple):
    """The best point seen, its cost, and the gain that was still in prospect if the steps ran out."""

    point: Array
    cost: Array
    slack: Array


class _State(NamedTuple):
    best: Polished
    trial: Array
    radius: Array
    step: Array


def polish(table: Table, start: Array, spacing: Array, low: Array, high: Array, steps: int) -> Polished:
    """The local minimum near `start`, where `spacing` is each key's scale. A key at `inf` stays there."""
    spacing = jnp.where(jnp.isfinite(start) & (low < high), spacing, 0.0)

    def advance(state: _State) -> _State:
        room = jnp.where(low < high, high - low, 0) / 2
        width = jnp.minimum(jnp.minimum(_WIDTH, state.radius / 4) * spacing, room)
        centre = jnp.clip(state.trial, low + width, high - width)
        stencil = _snapped(centre[:, None] + width[:, None] * np.array([-1, 0, 1]), low, high, width)
        costs = table(list(stencil))
        lowest = jnp.array(jnp.unravel_index(jnp.argmin(costs), costs.shape))
        reach = jnp.where(width > 0, state.radius * spacing / width, 0.0)
        limits = [jnp.where(width > 0, jnp.clip((end - centre) / width, -reach, reach), 0.0) for end in (low, high)]
        move, gain = _newton(costs, *limits)
        moved = jnp.max(jnp.where(reach > 0, jnp.abs(move) / reach, 0.0))
        realised = costs[(1,) * costs.ndim] - costs.min()
        better = _State(
            best=Polished(stencil[np.arange(len(start)), lowest], costs.min(), gain - realised),
            trial=jnp.clip(centre + width * move, low, high),
            radius=state.radius * jnp.maximum(2 * moved, 1 / _SHRINK),
            step=state.step + 1,
        )
        worse = _State(best=state.best, trial=state.best.point, radius=state.radius / _SHRINK, step=state.step + 1)
        improved = costs.min() <= state.best.cost
        chosen: _State = jax.tree.map(partial(jnp.where, improved), better, worse)
        return chosen

    def unsettled(state: _State) -> Array:
        promising = (state.best.slack > _NO_GAIN * jnp.abs(state.best.cost)) | (state.step == 0)
        return promising & (state.radius > _LEAST_RADIUS)

    unpriced = Polished(start, cost=jnp.array(np.inf), slack=jnp.zeros(()))
    first = _State(best=unpriced, trial=start, radius=jnp.ones(()), step=jnp.zeros((), int))
    last = lax.while_loop(lambda state: unsettled(state) & (state.step < steps), advance, first)
    return last.best._replace(slack=jnp.where(unsettled(last), last.best.slack, 0.0))


def _snapped(stencil: Array, low: Array, high: Array, width: Array) -> Array:
    """With points that miss a bound only by rounding put on it."""
    near = 1e-3 * width[:, None]
    stencil = jnp.where(stencil <= low[:, None] + near, low[:, None], stencil)
    return jnp.where(stencil >= high[:, None] - near, high[:, None], stencil)


def _newton(costs: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The least point, within a box, of the quadratic through a stencil of costs; and the gain there."""
    keys = costs.ndim
    unit = np.eye(keys, dtype=int)

    def at(offset: np.ndarray) -> Array:
        return costs[tuple(1 + offset)] - costs[(1,) * keys]

    def curvature(a: np.ndarray, b: np.ndarray) -> Array:
        if (a == b).all():
            return at(a) + at(-a)
        return (at(a + b) + at(-a - b) - at(a - b) - at(b - a)) / 4

    slope = jnp.stack([(at(a) - at(-a)) / 2 for a in unit])
    hessian = jnp.stack([curvature(a, b) for a, b in product(unit, unit)]).reshape(keys, keys)

    def sweep(_: Array, move: Array) -> Array:
        # One key at a time is exact at the bounds, and goes downhill where the quadratic is not convex.
        for key in range(keys):
            push = slope[key] + jnp.sum(hessian[key] * move)
            target = jnp.clip(move[key] - push / jnp.maximum(hessian[key, key], 1e-300), low[key], high[key])
            move = jnp.where(unit[key], target, move)
        return move

    move = lax.fori_loop(0, _SWEEPS if keys > 1 else 1, sweep, jnp.zeros(keys))
    gain = -jnp.sum(move * (slope + jnp.sum(hessian * move, axis=1) / 2))
    return jnp.where(jnp.isfinite(gain), move, 0.0), jnp.where(jnp.isfinite(gain), gain, 0.0)
