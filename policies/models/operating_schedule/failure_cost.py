"""What a failure costs a machine that runs part of each day, integrated over the cells of a life.

A failure at running time x leaves U = up_time - (x mod up_time), and costs c(U). On each cell c is replaced by its
least-squares line. The integral of a line against the law F needs only F and ∫F at the cell's ends, so it is exact
for any law, however short or steep its lives, and the lost business, which is linear in U, has no error at all.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.operating_schedule import OperatingSchedule
from overhaul.policies.renewal.quadrature import Mesh, Quadrature

COMPONENTS = ("repair", "lost business", "pm")


class Cells(NamedTuple):
    """The cost of repair and of lost business (the first dimension), at the start and the end of each cell."""

    first: Array
    last: Array


class FailureCost:
    """The tables that all lives of one model share."""

    def __init__(self, model: OperatingSchedule, quadrature: Quadrature) -> None:
        self.model = model
        repair = model.repair.time_law
        mesh = quadrature.mesh(quadrature.quantiles(model.lifetime))
        self._failed_time = mesh.integral(-jnp.expm1(-model.lifetime.cumulative_hazard(mesh.ages)))
        self._repair_times = quadrature.quantiles(repair)
        mesh = quadrature.mesh(self._repair_times, quadrature.around(model.up_time))
        lasts = jnp.where(model.repair.time() > 0, jnp.exp(-repair.cumulative_hazard(mesh.ages)), 0.0)
        self._repair_within = mesh.integral(lasts)

    def at(self, left: Scalar) -> Array:
        """The cost of repair and of lost business, with U = `left`. E max(U, Y) is U + E[Y] - E min(U, Y)."""
        repair = self.model.repair
        charged = left + repair.time() - self._repair_within(left)
        return jnp.stack([repair.cost + repair.cost_rate * charged, self.model.loss_rate * left])

    def cells(self, edges: Array, periods: int) -> Cells:
        """The lines on the cells between `edges`, which are in periods, end at `periods` and straddle none."""
        up_time = self.model.up_time
        bends = jnp.arange(1, periods + 1)[:, None] - jnp.minimum(self._repair_times / up_time, 1.0)
        mesh = Mesh(jnp.sort(jnp.concatenate([edges, jax.lax.stop_gradient(bends).ravel()])), 6)
        middles = (mesh.edges[:-1] + mesh.edges[1:]) / 2
        cell = jnp.clip(jnp.searchsorted(edges, middles) - 1, 0, len(edges) - 2)
        low = edges[cell, None]
        width = jnp.maximum(jnp.diff(edges), 1e-100)[cell, None]
        costs = self.at(up_time * (jnp.ceil(middles)[:, None] - mesh.ages)) * mesh.weights / width
        mean, tilt = (
            jnp.zeros((2, len(edges) - 1)).at[:, cell].add(jnp.sum(costs * shape, axis=-1))
            for shape in (1.0, 6 * (mesh.ages - low) / width - 3)
        )
        return Cells(mean - tilt, mean + tilt)

    def life(self, speed: Scalar, ages: Array) -> tuple[Array, Array]:
        """F and ∫F at `ages`, for a life that passes `speed` times as fast as the model's."""
        ages = ages * speed
        end = self._failed_time.edges[-1]
        failed_time = jnp.where(ages > 0, self._failed_time(ages), 0.0) + jnp.maximum(ages - end, 0.0)
        return -jnp.expm1(-self.model.lifetime.cumulative_hazard(ages)), failed_time / speed


def split(ages: Array, failed: Array, failed_time: Array) -> tuple[Array, Array]:
    """Each cell's chance of a failure, shared between its two ends so as to keep the mean age."""
    chance = jnp.diff(failed)
    width = jnp.diff(ages)
    early = jnp.clip(jnp.diff(failed_time) / jnp.where(width > 0, width, 1.0) - failed[:-1], 0.0, chance)
    return early, chance - early


def speed_of(model: OperatingSchedule, failures: Scalar, pms: Scalar) -> Array:
    """α^n β^m, kept within the range of a float."""
    return jnp.exp(jnp.clip(failures * jnp.log(model.lifetime_ratio) + pms * jnp.log(model.pm_ratio), -200, 200))


def convolved(first: Array, second: Array, length: int) -> Array:
    """The circular convolution of that length, along the last dimension."""
    return jnp.fft.irfft(jnp.fft.rfft(first, length) * jnp.fft.rfft(second, length), length)
