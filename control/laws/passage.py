"""The time that a gamma process takes to cover a distance."""

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.keys.numbers import NonNegative, Positive, Scalar
from overhaul.control.laws.law import Law
from overhaul.control.laws.special import gamma_log_lower, log

_HALVINGS = 7
_SECANTS = 5  # after them, which leave the age right to 1e-9


class Passage(Law):
    """P(X > t) is the chance that a gamma amount of shape `shape_rate` · t, and of scale 1, is below `distance`."""

    shape_rate: Positive
    distance: NonNegative

    def cumulative_hazard(self, age: Scalar) -> Array:
        shape, distance = jnp.broadcast_arrays(self.shape_rate * age, jnp.maximum(self.distance, 1e-300))
        floored = jnp.maximum(shape, 1e-100)  # any less, and the derivative overflows at age 0
        return jnp.where(shape > 0, -gamma_log_lower(floored, distance), 0.0)

    def age_at(self, level: Scalar) -> Array:
        """H has no inverse in closed form: bisect, and then take secant steps on log H.

        The unknown u has log age = log usual + spread · sinh u, which resolves the bulk and reaches far into the tails.
        """
        usual = (1 + self.distance) / self.shape_rate
        spread = 1 / jnp.sqrt(1 + self.distance)
        reach = jnp.arcsinh(32 / spread)

        def age(u: Array) -> Array:
            return usual * jnp.exp(spread * jnp.sinh(u))

        def narrow(step: Array, tried: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            u, last_u, last_gap = tried
            gap = log(self.cumulative_hazard(age(u))) - log(level)
            width = reach * 0.5 ** jnp.minimum(step, _HALVINGS)
            secant = jnp.clip(jnp.where(gap != last_gap, gap * (u - last_u) / (gap - last_gap), 0.0), -width, width)
            return u - jnp.where(step <= _HALVINGS, jnp.sign(gap) * width, jnp.nan_to_num(secant)), u, gap

        start = jnp.zeros_like(usual * level)
        return lax.stop_gradient(age(lax.fori_loop(1, 1 + _HALVINGS + _SECANTS, narrow, (start, start, start))[0]))
