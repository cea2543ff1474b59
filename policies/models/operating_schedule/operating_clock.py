"""The cost of a machine that runs part of each day, when only running time counts toward its design life.

With G_n the law of the running time at failure n, life n + 1 costs ∫ G_n(ℓ - x) c(x) dF(x) in a stretch of length
ℓ, and G_(n+1) is the convolution of G_n with F. G_n is taken as linear on cells that divide the up period.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.operating_schedule import OperatingSchedule
from overhaul.policies.models.operating_schedule.failure_cost import FailureCost, convolved, speed_of, split
from overhaul.policies.renewal.quadrature import Quadrature

DUE = 1 - 1e-12
"""A PM that rounding puts before the end by less than this share is at the end, and is not done."""


class _Lives(NamedTuple):
    failures: Array
    reached: Array  # G_n(ℓ - x), at the cells' edges x
    spent: Array  # on repair and lost business, and the number of PMs


class Operating:
    """Expected costs of a stretch of running time, on about `size` cells."""

    def __init__(self, model: OperatingSchedule, quadrature: Quadrature, size: int) -> None:
        self.model = model
        self.cost = FailureCost(model, quadrature)
        self.size = size * quadrature.splits**2 // (2 if quadrature.rough else 1)

    def stretch(self, length: Array, pms: Array, interval: Array) -> tuple[Array, Array]:
        """For a new machine after `pms` renewals, which is rewound at the age `interval`.

        Returns the costs of repair and lost business with the number of rewinds, and the chance of the cutoff.
        """
        model = self.model
        index = jnp.arange(self.size + 1)
        cutoff = self.model.max_failures or 0
        per_period = lax.stop_gradient(jnp.floor(self.size * model.up_time / length))
        cell = model.up_time / per_period
        fitted = jnp.mod(index[:-1], per_period).astype(int)
        first, last = (ends[:, fitted] for ends in self.cost.cells(jnp.minimum(index / per_period, 1.0), 1))
        ages = jnp.minimum(index * cell, length)
        share = jnp.diff(ages) / cell  # the stretch ends within a cell
        last = first + share * (last - first)
        rewinds = jnp.where(index[1:] * interval < DUE * length, index[1:], 0)

        def advance(state: _Lives) -> _Lives:
            speed = speed_of(model, state.failures, pms)
            early, late = split(ages, *self._life(speed, ages, interval))
            before = state.reached[:-1]
            after = state.reached[1:]
            # The failures of a cell lie about its mean age, where both the cost and G_n are taken.
            place = late / jnp.where(early + late > 1e-200, early + late, 1.0)
            costs = (early * first + late * last) @ (before + place * (after - before))
            weights = jnp.pad(early, (0, 1)) + jnp.pad(late, (1, 0))
            reached = lax.cond(
                state.failures == 0,
                lambda: self._life(speed, length - ages, interval)[0],
                lambda: convolved(state.reached[::-1], weights[:-1], 2 * self.size)[self.size :: -1],
            )
            spent = jnp.append(costs, self._rewinds(speed, interval, rewinds, state.reached, cell))
            return _Lives(state.failures + 1, jnp.where(ages < length, reached.clip(0, 1), 0.0), state.spent + spent)

        def going(state: _Lives) -> Array:
            return (state.failures < cutoff) & (state.reached[0] > 1e-16)

        new = _Lives(failures=jnp.zeros((), int), reached=jnp.ones(self.size + 1), spent=jnp.zeros(3))
        end = lax.while_loop(going, advance, new)
        return end.spent, jnp.where(end.failures == cutoff, end.reached[0], 0.0)

    def _life(self, speed: Array, ages: Array, interval: Array) -> tuple[Array, Array]:
        """F and ∫F of a life that starts afresh at each multiple of `interval`."""
        if self.model.rule != "age":
            return self.cost.life(speed, ages)
        rewinds = jnp.floor(ages / interval)
        age = jnp.clip(ages - rewinds * interval, 0.0, interval)
        (failed, failed_time), (_, whole_time) = (self.cost.life(speed, time) for time in (age, interval))
        risk = self._risk(speed, interval)
        kept = jnp.exp(-rewinds * risk)
        lost = -jnp.expm1(-rewinds * risk)
        outlived = lost / -jnp.expm1(-risk)  # Σ R(interval)^i over the intervals gone
        earlier = (rewinds - outlived) * interval + outlived * whole_time
        return lost + kept * failed, earlier + lost * age + kept * failed_time

    def _risk(self, speed: Array, interval: Array) -> Array:
        return jnp.maximum(self.model.lifetime.cumulative_hazard(speed * interval), 1e-100)

    def _rewinds(self, speed: Array, interval: Array, counts: Array, reached: Array, cell: Scalar) -> Scalar:
        """Σ_i R(interval)^i G_n(ℓ - i interval)."""
        if self.model.rule != "age":
            return 0.0
        in_time = jnp.interp(counts * interval / cell, jnp.arange(self.size + 1.0), reached)
        return jnp.sum(jnp.exp(-counts * self._risk(speed, interval)) * in_time, where=counts > 0)
