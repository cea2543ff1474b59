"""A random change of the level as weights on its nodes.

Values are linear between nodes, so E V = V₀ + Σ (rise of V over a cell) · (the mean, over that cell, of the chance
to end higher). That mean comes from the integral of the survival function, which is tabulated once. It keeps the
mean change, whatever the law and however short it is beside a cell.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.functions import Varying, value_at
from overhaul.control.laws import Law
from overhaul.solvers.chain.level.motion import shifted
from overhaul.solvers.fused.arrays import gather

_POINTS = np.linspace(0, 1, 2049) ** 4  # shares of a law's range, crowded where a density may be infinite
_STEPS = np.diff(_POINTS)
_WEIGHTS = (np.append(_STEPS, 0) + np.append(0, _STEPS)) / 2
_LAST_LEVEL = 25.0


def _range(law: Law, longest: Array) -> Array:
    """Where the law ends, or else the most that can matter."""
    end = law.age_at(jnp.array(_LAST_LEVEL))
    return jnp.where(end < longest, jnp.maximum(end, 1e-14 * longest), longest)


def _survival(law: Law, end: Array) -> Array:
    return jnp.exp(-law.cumulative_hazard(end * np.minimum(_POINTS, 1 - 1e-12)))


def _area(heights: Array) -> Array:
    """∫ heights from 0 to each of the points."""
    return jnp.pad(jnp.cumsum(_STEPS * (heights[1:] + heights[:-1]) / 2), (1, 0))


def _integrals(survival: Array, changes: Array) -> tuple[Array, Array]:
    """G, the integral of the tabulated `survival`, and that of G; at `changes`, which are shares of its range."""
    area, slopes = _area(survival), jnp.diff(survival) / _STEPS
    volume = jnp.pad(jnp.cumsum(_STEPS * (area[:-1] + _STEPS * (survival[:-1] / 2 + _STEPS * slopes / 6))), (1, 0))
    inside = jnp.clip(changes, 0.0, 1.0)
    point = jnp.minimum(jnp.sqrt(jnp.sqrt(jax.lax.stop_gradient(inside))) * len(_STEPS), len(_STEPS) - 1).astype(
        jnp.int32
    )
    past = inside - (point.astype(float) / len(_STEPS)) ** 4
    volume, area, height, slope = (gather(each, point) for each in (volume, area, survival, slopes))
    first = area + past * (height + past * slope / 2)
    second = volume + past * (area + past * (height / 2 + past * slope / 6))
    before = jnp.minimum(changes, 0.0)
    return first + before, second + before**2 / 2 + first * jnp.maximum(changes - 1, 0.0)


def _chance_beyond(survival: Array, changes: Array) -> Array:
    """The mean of `survival` between neighbouring `changes`."""
    return jnp.diff(_integrals(survival, changes)[0]) / jnp.diff(changes)


def _bent(survival: Array, changes: Array, may_bend: Array | bool) -> Array:
    """As `_chance_beyond`, for rising `changes` and values that bend in each cell as they do toward the next.

    With straight values, a job that is short beside a cell would spread the level by far too much. The bend takes
    off ½ V'' E[(X - a)(b - X)] in the cell [a, b], and that mean is twice the area between G and its chord.
    """
    (first, second), width = _integrals(survival, changes), jnp.diff(changes)
    scatter = 2 * jnp.diff(second) - width * (first[:, 1:] + first[:, :-1])
    onward = shifted(width, 1)
    bends = may_bend & (changes[:, 1:] > 0) & (changes[:, :-1] < 1) & (4 * onward > width)
    lean = jnp.where(bends, scatter / (width + onward), 0.0)
    return (jnp.diff(first) + lean - shifted(lean, -1)) / width


def _weights(higher: Array) -> Array:
    """The weight of each node, from the mean chance in each cell to end higher."""
    return -jnp.diff(higher, prepend=1.0, append=0.0)


def drawn(law: Law, origins: Array, levels: Array, capped: Array | bool) -> Array:
    """The weights of origin + X, by origin and node. If the top is a cap, X is given that it stays below."""
    end = _range(law, levels[-1] - origins.min())
    higher = _chance_beyond(_survival(law, end), (levels - origins[:, None]) / end)
    room = jnp.maximum(levels[-1] - origins, 0.0)
    stays = jnp.where(capped, -jnp.expm1(-law.cumulative_hazard(room)), 1.0)[:, None]
    given = jnp.clip(1 - (1 - higher) / jnp.maximum(stays, 1e-6), 0.0, 1.0)
    return _weights(jnp.where(stays > 1e-6, given, 1.0))


def during_job(
    job: Job, drift: Scalar, cost_rate: Varying, levels: Array, discount: Scalar | None, bends: Array | bool
) -> tuple[Array, Array]:
    """From each level: the weights of where a job that drifts ends, and its discounted cost on the way.

    The weights are those of E[exp(-ρD) V(level + drift D)] / E[exp(-ρD)]. Unless V `bends`, they are probabilities.
    """
    law, rate = job.time_law, 0.0 if discount is None else discount
    speed = jnp.maximum(jnp.abs(drift), 1e-100)
    end = _range(law, jnp.minimum((levels[-1] - levels[0]) / speed, 1e6 * job.time(discount) + 1e-100))
    times = end * _POINTS
    lasting = jnp.exp(-rate * times) * _survival(law, end)
    # The table's slight error in the mean would count many times over in a stock that barely keeps up.
    end *= jnp.clip(job.time(discount) / (end * jnp.sum(lasting * _WEIGHTS)), 1 - 1e-4, 1 + 1e-4)
    costs: Any = value_at(cost_rate, 0.0, levels[:, None] + drift * times)
    cost = end * jnp.sum(jnp.broadcast_to(costs, (len(levels), len(times))) * lasting * _WEIGHTS, axis=1)
    # E[exp(-ρD); D > t], over its value at 0.
    factor = jnp.maximum(1 - rate * job.time(discount), 1e-100)
    survival = jnp.clip((factor - 1 + lasting + rate * end * _area(lasting)) / factor, 0.0, 1.0)
    # A falling level is a rising one on the mirrored grid.
    facing = jnp.where(drift < 0, -levels[::-1], levels)
    weights = _weights(_bent(survival, (facing - facing[:, None]) / (speed * end), bends))
    return jnp.where(drift < 0, weights[::-1, ::-1], weights), cost
