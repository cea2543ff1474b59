"""The named laws."""

import math
from typing import Annotated, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import NonNegative, Number, Positive, Scalar, is_exactly, number
from overhaul.control.laws.law import Family
from overhaul.control.laws.special import (
    TINY,
    exp,
    gamma_age_at,
    gamma_cumulative_hazard,
    log,
    normal_exposure,
    normal_score,
)


def _from_zero(age: Scalar, values: Array) -> Array:
    return jnp.where(age > 0, values, 0.0)


def _overdue(age: Scalar, end: Scalar) -> Array:
    """What H gains past the end of a law's range: so much that the event comes at once."""
    return 1e30 * jnp.where(age > end, age - end, 0.0) / jnp.maximum(end, 1e-100)


class _Scaled(Family):
    """A law whose unit of time is given by exactly one of several keys."""

    scale: Positive | None = None
    rate: Positive | None = None

    def check(self) -> None:
        self.one_of(*(key for key in ("scale", "rate", "mean", "coefficient") if key in vars(self)))

    @property
    def unit(self) -> Scalar:
        """The scale, by whichever key it was given."""
        if self.scale is not None:
            return self.scale
        if self.rate is None:
            return self._implied_unit()
        return math.inf if is_exactly(self.rate, 0) else 1 / self.rate

    def _implied_unit(self) -> Scalar:
        raise NotImplementedError


class Weibull(_Scaled):
    """H(t) = (t/scale)^shape. Give one of `scale`, `rate` (1/scale), `mean` and `coefficient` (scale^-shape)."""

    law: Literal["weibull"] = "weibull"
    shape: Positive
    mean: Positive | None = None
    coefficient: Positive | None = None

    def _implied_unit(self) -> Scalar:
        if self.coefficient is not None:
            return jnp.power(self.coefficient, -1 / self.shape)
        assert self.mean is not None
        return self.mean * jnp.exp(-special.gammaln(1 + 1 / self.shape))

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, exp(self.shape * log(age / self.unit)))

    def _log_density(self, age: Scalar) -> Array:
        power = self.shape * log(age / self.unit)
        return jnp.log(self.shape) - log(age) + power - exp(power)

    def _age_at(self, exposure: Scalar) -> Array:
        return _from_zero(exposure, self.unit * exp(log(exposure) / self.shape))

    def _expectation(self) -> Scalar:
        return self.unit * jnp.exp(special.gammaln(1 + 1 / self.shape))


class Exponential(_Scaled):
    """H(t) = t/mean. Give one of `mean`, `scale` (the same) and `rate` (1/mean; 0 is never)."""

    law: Literal["exponential"] = "exponential"
    mean: Positive | None = None
    rate: NonNegative | None = None

    def _implied_unit(self) -> Scalar:
        assert self.mean is not None
        return self.mean

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return jnp.asarray(age / self.unit if self.rate is None else age * self.rate)

    def _age_at(self, exposure: Scalar) -> Array:
        return jnp.asarray(exposure * self.unit)

    def _expectation(self) -> Scalar:
        return self.unit

    def _discounted_time(self, discount: Scalar) -> Scalar:
        return self.unit / (1 + discount * self.unit)


class Gamma(_Scaled):
    """Density ∝ t^(shape-1) exp(-t/scale). Give one of `scale`, `rate` (1/scale) and `mean`."""

    law: Literal["gamma"] = "gamma"
    shape: Positive
    mean: Positive | None = None

    def _implied_unit(self) -> Scalar:
        assert self.mean is not None
        return self.mean / self.shape

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, gamma_cumulative_hazard(self.shape, jnp.maximum(age / self.unit, TINY)))

    def _log_density(self, age: Scalar) -> Array:
        return self.shape * log(age / self.unit) - age / self.unit - special.gammaln(self.shape) - log(age)

    def _age_at(self, exposure: Scalar) -> Array:
        return _from_zero(exposure, self.unit * gamma_age_at(self.shape, jnp.maximum(exposure, TINY)))

    def _expectation(self) -> Scalar:
        return self.shape * self.unit

    def _discounted_time(self, discount: Scalar) -> Scalar:
        return -jnp.expm1(-self.shape * jnp.log1p(discount * self.unit)) / discount


class Lognormal(Family):
    """log X is normal, with mean `mu` and standard deviation `sigma`."""

    law: Literal["lognormal"] = "lognormal"
    mu: Annotated[float, number("from -230 to 230, as it is the logarithm of a time", lambda x: abs(x) <= 230)]
    sigma: Positive

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, normal_exposure((log(age) - self.mu) / self.sigma))

    def _log_density(self, age: Scalar) -> Array:
        return -(((log(age) - self.mu) / self.sigma) ** 2) / 2 - log(age) - jnp.log(self.sigma * (2 * np.pi) ** 0.5)

    def _age_at(self, exposure: Scalar) -> Array:
        return _from_zero(exposure, exp(self.mu + self.sigma * normal_score(jnp.maximum(exposure, TINY))))

    def _expectation(self) -> Scalar:
        return jnp.exp(self.mu + self.sigma**2 / 2)


class Normal(Family):
    """A normal time, given that it is above 0. `mean` and `sigma` are those of the uncut law."""

    law: Literal["normal"] = "normal"
    mean: Number
    sigma: Positive

    @property
    def _cut(self) -> Array:
        """H of the uncut law at 0."""
        return normal_exposure(-self.mean / self.sigma)

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, jnp.maximum(normal_exposure((age - self.mean) / self.sigma) - self._cut, 0.0))

    def _log_density(self, age: Scalar) -> Array:
        return -(((age - self.mean) / self.sigma) ** 2) / 2 - jnp.log(self.sigma * (2 * np.pi) ** 0.5) + self._cut

    def _age_at(self, exposure: Scalar) -> Array:
        score = normal_score(jnp.maximum(exposure + self._cut, TINY))
        return _from_zero(exposure, jnp.maximum(self.mean + self.sigma * score, 0.0))

    def _expectation(self) -> Scalar:
        return self.mean + self.sigma**2 * jnp.exp(self._log_density(0.0))


class Loglogistic(_Scaled):
    """H(t) = log(1 + (t/scale)^shape). Give one of `scale` and `rate` (1/scale)."""

    law: Literal["loglogistic"] = "loglogistic"
    shape: Positive

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, jnp.logaddexp(0.0, self.shape * log(age / self.unit)))

    def _log_density(self, age: Scalar) -> Array:
        power = self.shape * log(age / self.unit)
        return jnp.log(self.shape) - log(age) + power - 2 * jnp.logaddexp(0.0, power)

    def _age_at(self, exposure: Scalar) -> Array:
        return _from_zero(exposure, self.unit * exp((exposure + log(-jnp.expm1(-exposure))) / self.shape))

    def _expectation(self) -> Scalar:
        angle = jnp.pi / jnp.where(self.shape > 1, self.shape, 2.0)
        return jnp.where(self.shape > 1, self.unit * angle / jnp.sin(angle), jnp.inf)


class Gompertz(_Scaled):
    """H(t) = shape (exp(t/scale) - 1). Give one of `scale` and `rate` (1/scale)."""

    law: Literal["gompertz"] = "gompertz"
    shape: Positive

    def _cumulative_hazard(self, age: Scalar) -> Array:
        x = age / self.unit
        return self.shape * jnp.expm1(jnp.minimum(x, 300.0)) * (1 + jnp.maximum(x - 300.0, 0.0))

    def _log_density(self, age: Scalar) -> Array:
        return jnp.log(self.shape / self.unit) + age / self.unit - self._cumulative_hazard(age)

    def _age_at(self, exposure: Scalar) -> Array:
        return self.unit * jnp.log1p(exposure / self.shape)


class Uniform(Family):
    """A time spread evenly from `low` to `high`."""

    law: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    def check(self) -> None:
        if self.concrete and self.high <= self.low:
            raise InputError("high", f'must be above low = {self.low:g}; for a fixed time use law = "constant"')

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return -log(jnp.minimum((self.high - age) / (self.high - self.low), 1.0)) + _overdue(age, self.high)

    def _age_at(self, exposure: Scalar) -> Array:
        return self.low - (self.high - self.low) * jnp.expm1(-exposure)

    def _expectation(self) -> Scalar:
        return (self.low + self.high) / 2

    def _corners(self) -> list[Scalar]:
        return [self.low, self.high]


class Constant(Family):
    """A time of exactly `value`."""

    law: Literal["constant"] = "constant"
    value: NonNegative

    def _cumulative_hazard(self, age: Scalar) -> Array:
        return -log(jnp.where(age < self.value, 1.0, 0.0)) + _overdue(age, self.value)

    def _age_at(self, exposure: Scalar) -> Array:
        return self.value + jnp.zeros_like(exposure)

    def _expectation(self) -> Scalar:
        return self.value

    def _discounted_time(self, discount: Scalar) -> Scalar:
        return -jnp.expm1(-discount * self.value) / discount

    def _corners(self) -> list[Scalar]:
        return [self.value]
