"""The time that a gamma process takes to cover a distance."""

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.keys.numbers import NonNegative, Positive, Scalar
from overhaul.control.laws.law import Law
from overhaul.control.laws.special import gamma_log_lower


class Passage(Law):
    """P(X > t) is the chance that a gamma amount of shape `shape_rate` · t, and of scale 1, is below `distance`."""

    shape_rate: Positive
    distance: NonNegative

    def cumulative_hazard(self, age: Scalar) -> Array:
        shape, distance = jnp.broadcast_arrays(self.shape_rate * age, jnp.maximum(self.distance, 1e-300))
        floored = jnp.maximum(shape, 1e-100)  # any less, and the derivative overflows at age 0
        return jnp.where(shape > 0, -gamma_log_lower(floored, distance), 0.0)

    def age_at(self, level: Scalar) -> Array:
        """By bisection of the logarithm, as H has no inverse in closed form."""

        def halve(step: Array, log_age: Array) -> Array:
            is_short = self.cumulative_hazard(jnp.exp(log_age)) < level
            return log_age + jnp.where(is_short, 32.0, -32.0) * 0.5**step

        usual = jnp.log((1 + self.distance) / self.shape_rate) + jnp.zeros_like(level)
        return lax.stop_gradient(jnp.exp(lax.fori_loop(1, 36, halve, lax.stop_gradient(usual) - 16)))
