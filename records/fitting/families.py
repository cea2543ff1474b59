"""The laws that can be fitted: their cumulative hazard H, their log hazard, and where a search finds their keys.

A search moves in (a, b), with `unit` the oldest age. Then a sets how likely a failure is by that age and b how sharp
the law is, each nearly on its own, which a shape and a scale are not under heavy censoring.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy import exp, log

from overhaul.records.fitting.special import gamma_exposure, log_gamma, normal_exposure, softplus

Keys = dict[str, Any]
_LOG_ROOT = 0.5 * np.log(2 * np.pi)


class Family:
    """A law with its keys, which are plain numbers or jets.

    Attributes:
        names: The key that a sets, and the one that b sets.
        proportional: Whether exp(a) multiplies the hazard.
        implied: Other keys that may be held, with the scale that each implies at a given shape.
    """

    names: ClassVar[tuple[str, ...]] = ("scale", "shape")
    proportional: ClassVar[bool] = False
    implied: ClassVar[dict[str, Callable[[float, Any], Any]]] = {"rate": lambda rate, _: 1 / rate}
    sharpness: ClassVar[tuple[float, float]] = (1e-12, 1e12)  # of exp(b), beyond which its formulas lose their digits

    shape: Any
    scale: Any
    mu: Any
    mean: Any
    sigma: Any

    def __init__(self, keys: Keys) -> None:
        vars(self).update(keys)

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        """The keys at a point of a search."""
        return {"shape": exp(b), "scale": exp(log(unit) - a * exp(-b))}

    @staticmethod
    def b_at(key: float, unit: float) -> float:
        """The b at which the second key has this value."""
        return float(log(key))

    def cumulative_hazard(self, age: Any) -> Any:
        """H(age), for ages above 0."""
        raise NotImplementedError

    def log_hazard(self, age: Any) -> Any:
        """log H'(age)."""
        raise NotImplementedError


class Weibull(Family):
    proportional = True
    implied = Family.implied | {
        "mean": lambda mean, shape: mean * exp(-log_gamma(1 + 1 / shape)),
        "coefficient": lambda coefficient, shape: exp(-log(coefficient) / shape),
    }

    def cumulative_hazard(self, age: Any) -> Any:
        return exp(self.shape * (log(age) - log(self.scale)))

    def log_hazard(self, age: Any) -> Any:
        return (self.shape - 1) * (log(age) - log(self.scale)) + (log(self.shape) - log(self.scale))


class Exponential(Family):
    names = ("scale",)
    proportional = True
    implied = Family.implied | {"mean": lambda mean, _: mean}

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"scale": unit * exp(-a)}

    def cumulative_hazard(self, age: Any) -> Any:
        return age / self.scale

    def log_hazard(self, age: Any) -> Any:
        return -log(self.scale)


class Gamma(Family):
    implied = Family.implied | {"mean": lambda mean, shape: mean / shape}
    sharpness = (1e-3, 1e6)

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"shape": exp(b), "scale": unit * exp(-a - b)}

    def cumulative_hazard(self, age: Any) -> Any:
        return gamma_exposure(self.shape, age / self.scale)

    def log_density(self, age: Any) -> Any:
        x = age / self.scale
        return self.shape * log(x) - x - log(age) - log_gamma(self.shape)

    def log_hazard(self, age: Any) -> Any:
        return self.log_density(age) + self.cumulative_hazard(age)


class Lognormal(Family):
    names = ("mu", "sigma")
    implied: ClassVar = {}

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"mu": log(unit) - a * exp(-b), "sigma": exp(-b)}

    @staticmethod
    def b_at(key: float, unit: float) -> float:
        return float(-log(key))

    def cumulative_hazard(self, age: Any) -> Any:
        return normal_exposure((log(age) - self.mu) / self.sigma)

    def log_hazard(self, age: Any) -> Any:
        return _normal_log_hazard((log(age) - self.mu) / self.sigma) - log(age) - log(self.sigma)


class Loglogistic(Family):
    def cumulative_hazard(self, age: Any) -> Any:
        return softplus(self.shape * (log(age) - log(self.scale)))

    def log_hazard(self, age: Any) -> Any:
        return log(self.shape) - log(age) - softplus(self.shape * (log(self.scale) - log(age)))


class _InTime(Family):
    """A law whose second key is a time."""

    implied: ClassVar = {}

    @staticmethod
    def b_at(key: float, unit: float) -> float:
        return float(log(unit / key))


class Gompertz(_InTime):
    names = ("shape", "scale")
    proportional = True
    implied = Family.implied

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"shape": exp(a - b - exp(b)), "scale": unit * exp(-b)}

    def cumulative_hazard(self, age: Any) -> Any:
        return self.shape * np.expm1(age / self.scale)

    def log_hazard(self, age: Any) -> Any:
        return age / self.scale + (log(self.shape) - log(self.scale))


class Normal(_InTime):
    names = ("mean", "sigma")

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"mean": unit * (1 - a * exp(-b)), "sigma": unit * exp(-b)}

    def cumulative_hazard(self, age: Any) -> Any:
        return normal_exposure((age - self.mean) / self.sigma) - normal_exposure(-self.mean / self.sigma)

    def log_hazard(self, age: Any) -> Any:
        return _normal_log_hazard((age - self.mean) / self.sigma) - log(self.sigma)


class GammaProcess(Family):
    """Wear that grows, in a time t, by a gamma amount of shape `shape_rate` t. Its `unit` is the mean such time."""

    names = ("scale", "shape_rate")
    implied: ClassVar = {}
    sharpness = (1e-9, 1e9)

    @staticmethod
    def keys(a: Any, b: Any, unit: Any) -> Keys:
        return {"shape_rate": exp(b) / unit, "scale": exp(-a - b)}

    @staticmethod
    def b_at(key: float, unit: float) -> float:
        return float(log(key * unit))


def _normal_log_hazard(z: Any) -> Any:
    return normal_exposure(z) - 0.5 * z * z - _LOG_ROOT


RANKED: dict[str, type[Family]] = {
    "weibull": Weibull,
    "exponential": Exponential,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "loglogistic": Loglogistic,
    "gompertz": Gompertz,
}
"""The laws that are tried when none is named."""
LIFETIMES = RANKED | {"normal": Normal}
FAMILIES = LIFETIMES | {"gamma process": GammaProcess}
