"""Frozen `scipy.stats` distributions as laws: exactly where the family is one of ours, and else as a table."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp

from overhaul.control.keys.numbers import is_exactly
from overhaul.control.laws.families import Exponential, Gamma, Gompertz, Loglogistic, Lognormal, Uniform, Weibull
from overhaul.control.laws.law import Law
from overhaul.control.laws.tabulated import tabulate


def _log(scale: Any) -> Any:
    return jnp.log(scale) if isinstance(scale, jax.core.Tracer) else math.log(scale)


# By SciPy's names for the families and their parameters.
_TWINS: dict[str, Callable[..., Law]] = {
    "weibull_min": lambda c, scale, loc: Weibull(shape=c, scale=scale, location=loc),
    "expon": lambda scale, loc: Exponential(scale=scale, location=loc),
    "gamma": lambda a, scale, loc: Gamma(shape=a, scale=scale, location=loc),
    "erlang": lambda a, scale, loc: Gamma(shape=a, scale=scale, location=loc),
    "lognorm": lambda s, scale, loc: Lognormal(mu=_log(scale), sigma=s, location=loc),
    "fisk": lambda c, scale, loc: Loglogistic(shape=c, scale=scale, location=loc),
    "gompertz": lambda c, scale, loc: Gompertz(shape=c, scale=scale, location=loc),
    "uniform": lambda scale, loc: Uniform(low=0.0, high=scale, location=loc),
}


def from_scipy(given: Any) -> Law:
    """The law of a distribution. Raises a `ValueError` if it has none."""
    from scipy import stats  # slow to import, but whoever made `given` has done so

    family = getattr(given, "dist", None)
    is_stock = isinstance(family, stats.rv_continuous) and type(family) is type(getattr(stats, family.name, None))
    if family is None or not is_stock:
        return _tabulated(given)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = {"loc": 0.0, "scale": 1.0, **dict(zip(names, given.args, strict=False)), **given.kwds}
    if family.name in _TWINS:
        location = None if is_exactly(parameters["loc"], 0) else parameters["loc"]
        with suppress(ValueError):  # a table may still serve, as when `loc` is just below 0
            return _TWINS[family.name](**{**parameters, "loc": location})
    if any(isinstance(value, jax.core.Tracer) for value in parameters.values()):
        remedy = f"write them as plain numbers, or use one of {', '.join(_TWINS)}"
        raise ValueError(f"is a SciPy {family.name}, whose parameters cannot depend on a key or the state; {remedy}")
    return _tabulated(_frozen(family.name, **{name: float(value) for name, value in parameters.items()}))


# A model's `modes` runs many times, and freezes its distributions anew each time.
_tabulated = lru_cache(maxsize=256)(tabulate)


@lru_cache(maxsize=256)
def _frozen(name: str, **parameters: float) -> Any:
    from scipy import stats

    return getattr(stats, name)(**parameters)


def native(given: Any) -> Any:
    """A distribution as a law, and all else as it is. One that has no law is left for a model's check to name."""
    if hasattr(given, "logsf"):
        with suppress(ValueError, TypeError):
            return from_scipy(given)
    return given
