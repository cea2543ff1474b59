"""The log-likelihood of runs under a law, with its gradient and Hessian.

A run from age s to age t adds H(s) - H(t) if it survived, H(s) + log f(t) if it failed at t, and
log(1 - exp(H(s) - H(t))) if it failed in between.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.laws import Law
from overhaul.control.laws.names import LIFETIME_LAWS
from overhaul.records.runs import FAILED, FAILED_WITHIN, Runs
from overhaul.records.tables.table import Floats

BLOCK, _LONG_BLOCK = 512, 8192
"""Runs are summed in blocks of one of these sizes, so that a new number of rows causes no compilation."""

# A search moves in (a, b), with times divided by the oldest age. Then a sets how likely a failure is by that age
# and b how sharp the law is, each nearly on its own, which a shape and a scale are not under heavy censoring.
_KEYS: dict[str, Callable[..., dict[str, Any]]] = {
    "weibull": lambda exp, a, b: {"shape": exp(b), "scale": exp(-a * exp(-b))},
    "exponential": lambda exp, a: {"scale": exp(-a)},
    "gamma": lambda exp, a, b: {"shape": exp(b), "scale": exp(-a - b)},
    "lognormal": lambda exp, a, b: {"mu": -a * exp(-b), "sigma": exp(-b)},
    "loglogistic": lambda exp, a, b: {"shape": exp(b), "scale": exp(-a * exp(-b))},
    "gompertz": lambda exp, a, b: {"shape": exp(a - b - exp(b)), "scale": exp(-b)},
}


def keys_at(law: str, point: Floats, unit: float) -> dict[str, Any]:
    """A law's keys at a point of a search whose times were divided by `unit`."""
    with np.errstate(all="ignore"):
        keys = _KEYS[law](np.exp, *point)
        return keys | ({"mu": keys["mu"] + np.log(unit)} if "mu" in keys else {"scale": keys["scale"] * unit})


class Expansion(NamedTuple):
    """The log-likelihood to second order about a point."""

    point: Floats
    value: float
    gradient: Floats
    hessian: Floats


def _law(name: str, point: Array) -> Law:
    return LIFETIME_LAWS[name].model_construct(**_KEYS[name](jnp.exp, *point))


@partial(jax.jit, static_argnums=(0, 1))
def _block(name: str, inspected: bool, point: Array, block: Array) -> Array:
    """The sum over a block with its first two derivatives, along each axis and then along (1, 1)."""
    start, end, outcome, weight = block

    def terms(point: Array) -> Array:
        law = _law(name, point)
        early, late = law.cumulative_hazard(jnp.stack([start, end]))
        term = early + jnp.where(outcome == FAILED, law.log_density(end), -late)
        if inspected:
            within = outcome == FAILED_WITHIN
            term = jnp.where(within, jnp.log(-jnp.expm1(jnp.where(within, early - late, -1.0))), term)
        return jnp.multiply(weight, term)

    def along(direction: Array) -> Array:
        (value, slope), (_, bend) = jax.jvp(lambda at: jax.jvp(terms, (at,), (direction,)), (point,), (direction,))
        return jnp.stack([value.sum(), slope.sum(), bend.sum()])

    return jax.vmap(along)(jnp.array([[1.0]] if len(point) == 1 else [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]))


@partial(jax.jit, static_argnums=0)
def _levels(name: str, point: Array, ages: Array) -> tuple[Array, Array]:
    def level(point: Array) -> Array:
        return _law(name, point).cumulative_hazard(ages)

    return level(point), jax.jacfwd(level)(point)


class Likelihood:
    """The log-likelihood of `runs` as a function of a search point, with times measured in `unit`."""

    def __init__(self, law: str, runs: Runs, unit: float) -> None:
        self.law, self.runs, self.unit = law, runs, unit
        self.size = 1 if law == "exponential" else 2
        self._offset = np.log(unit) * runs.weight.sum(where=runs.outcome == FAILED)
        self._kernel = partial(_block, law, bool((runs.outcome == FAILED_WITHIN).any()))
        block = BLOCK if len(runs.end) < 2 * _LONG_BLOCK else _LONG_BLOCK
        rows = np.zeros((4, -(-len(runs.end) // block) * block))
        rows[:, : len(runs.end)] = np.stack(runs)
        rows[:2] /= unit
        rows[1, len(runs.end) :] = rows[1, 0]  # the padding counts for nothing, but must stay finite
        self._blocks = np.ascontiguousarray(rows.reshape(4, -1, block).swapaxes(0, 1))

    def keys(self, point: Floats) -> dict[str, Any]:
        """The law's keys at `point`, in the records' own unit of time."""
        return keys_at(self.law, point, self.unit)

    def allows(self, point: Floats) -> bool:
        """Whether a model file could hold the law at `point`, and its formulas are accurate there."""
        keys = self.keys(point)
        sharpest = 1e6 if self.law == "gamma" else 1e12
        in_range = all(abs(value) <= 230 if key == "mu" else 1e-100 <= value <= 1e100 for key, value in keys.items())
        return in_range and bool(np.abs(point[1:]).sum() <= np.log(sharpest))

    def __call__(self, point: Floats) -> Expansion:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            pending = [self._kernel(point, block) for block in self._blocks]  # all are queued before any wait
            values, slopes, bends = np.sum([np.asarray(part) for part in pending], axis=0).T
            # The bend along (1, 1) is the sum of all four entries.
            mixed = (bends[-1] - bends[:-1].sum()) / 2
        hessian = np.where(np.eye(self.size), bends[: self.size], mixed)
        return Expansion(point, float(values[0] - self._offset), slopes[: self.size], hessian)

    def levels(self, point: Floats, ages: Floats) -> tuple[Floats, Floats]:
        """H(age) - H(first age) at each age, and its gradient."""
        with jax.enable_x64(True):
            level, slope = map(np.asarray, _levels(self.law, point, ages / self.unit))
        return level - level[0], (slope - slope[0]).T
