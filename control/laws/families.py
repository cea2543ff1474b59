"""Laws of lifetimes and durations, each given by its cumulative hazard H(t) = -log P(X > t)."""

from typing import Annotated, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import NonNegative, Positive, Scalar, number
from overhaul.control.keys.spec import Spec
from overhaul.control.laws.special import gamma_age_at, gamma_cumulative_hazard, normal_score

# H(X) is a unit exponential, so E f(X) = ∫ f(age_at(H)) H exp(-H) d log H: the trapezoid rule converges geometrically.
_LEVELS = np.exp(np.arange(-36, 6, 0.07))
_WEIGHTS = 0.07 * _LEVELS * np.exp(-_LEVELS)
_TINY = 1e-300


def _exp(x: Scalar) -> Array:
    """exp, continued as a line above 1e130, so that differences of cumulative hazards never become inf - inf."""
    return jnp.exp(jnp.minimum(x, 300.0)) * (1 + jnp.maximum(x - 300.0, 0.0))


def _log(x: Scalar) -> Array:
    return jnp.log(jnp.maximum(x, _TINY))


def _from_zero(age: Scalar, values: Array) -> Array:
    return jnp.where(age > 0, values, 0.0)


class Law(Spec):
    """The law of a positive time X. Methods are elementwise, take finite ages, and are differentiable."""

    def cumulative_hazard(self, age: Scalar) -> Array:
        """H(age)."""
        raise NotImplementedError

    def age_at(self, level: Scalar) -> Array:
        """The age at which H reaches `level`: the quantile of 1 - exp(-level)."""
        raise NotImplementedError

    def hazard(self, age: Scalar) -> Array:
        """H'(age), for an age above 0."""
        age = jnp.asarray(age, float)
        rate: Array = jax.jvp(self.cumulative_hazard, (age,), (jnp.ones_like(age),))[1]
        return rate

    def log_density(self, age: Scalar) -> Array:
        """log f(age), for an age above 0. A closed form is better where the hazard can underflow."""
        return _log(self.hazard(age)) - self.cumulative_hazard(age)

    def expectation(self) -> Scalar:
        """E[X], which may be infinite."""
        return jnp.sum(_WEIGHTS * self.age_at(jnp.asarray(_LEVELS)))

    def discounted_time(self, discount: Scalar) -> Scalar:
        """E ∫₀ˣ exp(-ρt) dt = (1 - E exp(-ρX)) / ρ, for ρ above 0."""
        return jnp.sum(_WEIGHTS * -jnp.expm1(-discount * self.age_at(jnp.asarray(_LEVELS)))) / discount

    def sample(self, key: Array, shape: tuple[int, ...] = ()) -> Array:
        """Independent draws of X."""
        return self.age_at(jax.random.exponential(key, shape))

    def stretched(self, factor: Scalar) -> "Law":
        """The law of `factor` times X."""
        return Stretched.model_construct(base=self, factor=factor)


class Stretched(Law):
    """The law of cX: H(t/c)."""

    base: Law
    factor: NonNegative

    def cumulative_hazard(self, age: Scalar) -> Array:
        return self.base.cumulative_hazard(age / self.factor)

    def age_at(self, level: Scalar) -> Array:
        return self.factor * self.base.age_at(level)

    def expectation(self) -> Scalar:
        return self.factor * self.base.expectation()

    def discounted_time(self, discount: Scalar) -> Scalar:
        return self.factor * self.base.discounted_time(discount * jnp.where(self.factor > 0, self.factor, 1.0))


class _Scaled(Law):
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
        return self._implied_unit() if self.rate is None else 1 / self.rate

    def _implied_unit(self) -> Scalar:
        raise NotImplementedError

    def table(self) -> dict[str, object]:
        return {"law": vars(self)["law"], **super().table()}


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

    def cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, _exp(self.shape * _log(age / self.unit)))

    def log_density(self, age: Scalar) -> Array:
        power = self.shape * _log(age / self.unit)
        return jnp.log(self.shape) - _log(age) + power - _exp(power)

    def age_at(self, level: Scalar) -> Array:
        return _from_zero(level, self.unit * _exp(_log(level) / self.shape))

    def expectation(self) -> Scalar:
        return self.unit * jnp.exp(special.gammaln(1 + 1 / self.shape))


class Exponential(_Scaled):
    """H(t) = t/mean. Give one of `mean`, `scale` (the same) and `rate` (1/mean)."""

    law: Literal["exponential"] = "exponential"
    mean: Positive | None = None

    def _implied_unit(self) -> Scalar:
        assert self.mean is not None
        return self.mean

    def cumulative_hazard(self, age: Scalar) -> Array:
        return jnp.asarray(age / self.unit)

    def age_at(self, level: Scalar) -> Array:
        return jnp.asarray(level * self.unit)

    def expectation(self) -> Scalar:
        return self.unit

    def discounted_time(self, discount: Scalar) -> Scalar:
        return self.unit / (1 + discount * self.unit)


class Gamma(_Scaled):
    """Density ∝ t^(shape-1) exp(-t/scale). Give one of `scale`, `rate` (1/scale) and `mean`."""

    law: Literal["gamma"] = "gamma"
    shape: Positive
    mean: Positive | None = None

    def _implied_unit(self) -> Scalar:
        assert self.mean is not None
        return self.mean / self.shape

    def cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, gamma_cumulative_hazard(self.shape, jnp.maximum(age / self.unit, _TINY)))

    def log_density(self, age: Scalar) -> Array:
        return self.shape * _log(age / self.unit) - age / self.unit - special.gammaln(self.shape) - _log(age)

    def age_at(self, level: Scalar) -> Array:
        return _from_zero(level, self.unit * gamma_age_at(self.shape, jnp.maximum(level, _TINY)))

    def expectation(self) -> Scalar:
        return self.shape * self.unit

    def discounted_time(self, discount: Scalar) -> Scalar:
        return -jnp.expm1(-self.shape * jnp.log1p(discount * self.unit)) / discount


class Lognormal(Law):
    """log X is normal, with mean `mu` and standard deviation `sigma`."""

    law: Literal["lognormal"] = "lognormal"
    mu: Annotated[float, number("from -230 to 230, as it is the logarithm of a time", lambda x: abs(x) <= 230)]
    sigma: Positive

    def cumulative_hazard(self, age: Scalar) -> Array:
        z = (_log(age) - self.mu) / self.sigma
        early = -jnp.log1p(-special.ndtr(jnp.minimum(z, 0.0)))
        return _from_zero(age, jnp.where(z < 0, early, -special.log_ndtr(-jnp.maximum(z, -1.0), series_order=6)))

    def log_density(self, age: Scalar) -> Array:
        return -(((_log(age) - self.mu) / self.sigma) ** 2) / 2 - _log(age) - jnp.log(self.sigma * (2 * np.pi) ** 0.5)

    def age_at(self, level: Scalar) -> Array:
        return _from_zero(level, _exp(self.mu + self.sigma * normal_score(jnp.maximum(level, _TINY))))

    def expectation(self) -> Scalar:
        return jnp.exp(self.mu + self.sigma**2 / 2)


class Loglogistic(_Scaled):
    """H(t) = log(1 + (t/scale)^shape). Give one of `scale` and `rate` (1/scale)."""

    law: Literal["loglogistic"] = "loglogistic"
    shape: Positive

    def cumulative_hazard(self, age: Scalar) -> Array:
        return _from_zero(age, jnp.logaddexp(0.0, self.shape * _log(age / self.unit)))

    def log_density(self, age: Scalar) -> Array:
        power = self.shape * _log(age / self.unit)
        return jnp.log(self.shape) - _log(age) + power - 2 * jnp.logaddexp(0.0, power)

    def age_at(self, level: Scalar) -> Array:
        return _from_zero(level, self.unit * _exp((level + _log(-jnp.expm1(-level))) / self.shape))

    def expectation(self) -> Scalar:
        angle = jnp.pi / jnp.where(self.shape > 1, self.shape, 2.0)
        return jnp.where(self.shape > 1, self.unit * angle / jnp.sin(angle), jnp.inf)


class Gompertz(_Scaled):
    """H(t) = shape (exp(t/scale) - 1). Give one of `scale` and `rate` (1/scale)."""

    law: Literal["gompertz"] = "gompertz"
    shape: Positive

    def cumulative_hazard(self, age: Scalar) -> Array:
        x = age / self.unit
        return self.shape * jnp.expm1(jnp.minimum(x, 300.0)) * (1 + jnp.maximum(x - 300.0, 0.0))

    def log_density(self, age: Scalar) -> Array:
        return jnp.log(self.shape / self.unit) + age / self.unit - self.cumulative_hazard(age)

    def age_at(self, level: Scalar) -> Array:
        return self.unit * jnp.log1p(level / self.shape)


class Uniform(Law):
    """A duration spread evenly from `low` to `high`."""

    law: Literal["uniform"] = "uniform"
    low: NonNegative
    high: Positive

    def check(self) -> None:
        if self.concrete and self.high <= self.low:
            raise InputError("high", f'must be above low = {self.low:g}; for a fixed time use law = "constant"')

    def cumulative_hazard(self, age: Scalar) -> Array:
        return -_log(jnp.minimum((self.high - age) / (self.high - self.low), 1.0))

    def age_at(self, level: Scalar) -> Array:
        return self.low - (self.high - self.low) * jnp.expm1(-level)

    def expectation(self) -> Scalar:
        return (self.low + self.high) / 2


class Constant(Law):
    """A duration of exactly `value`."""

    law: Literal["constant"] = "constant"
    value: NonNegative

    def cumulative_hazard(self, age: Scalar) -> Array:
        return -_log(jnp.where(age < self.value, 1.0, 0.0))

    def age_at(self, level: Scalar) -> Array:
        return self.value + jnp.zeros_like(level)

    def expectation(self) -> Scalar:
        return self.value

    def discounted_time(self, discount: Scalar) -> Scalar:
        return -jnp.expm1(-discount * self.value) / discount
