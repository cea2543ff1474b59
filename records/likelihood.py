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

from overhaul.control.law_keys import LIFETIME_LAWS
from overhaul.records.runs import FAILED, FAILED_WITHIN, Runs
from overhaul.records.tables import Floats

BLOCK = 512
"""Runs are summed in blocks of this many, so that one compilation of a law serves every table."""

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


class Expansion(NamedTuple):
    """The log-likelihood to second order about a point."""

    point: Floats
    value: float
    gradient: Floats
    hessian: Floats


@partial(jax.jit, static_argnums=0)
def _block(name: str, point: Array, block: Array) -> tuple[Array, Array]:
    """Along each direction: the sum with two derivatives, and each run's H(t) - H(s) with one."""
    start, end, outcome, count = block

    def terms(point: Array) -> tuple[Array, Array]:
        law = LIFETIME_LAWS[name].model_construct(**_KEYS[name](jnp.exp, *point))
        early, late = law.cumulative_hazard(jnp.stack([start, end]))
        within = outcome == FAILED_WITHIN
        known = early + jnp.where(outcome == FAILED, law.log_density(end), -late)
        term = jnp.where(within, jnp.log(-jnp.expm1(jnp.where(within, early - late, -1.0))), known)
        return count * term, late - early

    def along(direction: Array) -> tuple[Array, Array]:
        def first(point: Array) -> Any:
            return jax.jvp(terms, (point,), (direction,))

        ((value, level), (slope, level_slope)), (_, (bend, _)) = jax.jvp(first, (point,), (direction,))
        return jnp.stack([value, slope, bend]).sum(axis=1), jnp.stack([level, level_slope])

    return jax.vmap(along)(jnp.array([[1.0]] if len(point) == 1 else [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]))


class Likelihood:
    """The log-likelihood of `runs` as a function of a search point, with times measured in `unit`."""

    def __init__(self, law: str, runs: Runs, unit: float) -> None:
        self.law, self.runs, self.unit = law, runs, unit
        self.size = 1 if law == "exponential" else 2
        self._offset = np.log(unit) * runs.count.sum(where=runs.outcome == FAILED)
        rows = np.zeros((4, -(-len(runs.end) // BLOCK) * BLOCK))
        rows[:, : len(runs.end)] = runs
        rows[:2] /= unit
        rows[1, len(runs.end) :] = rows[1, 0]  # the padding counts for nothing, but must stay finite
        self._blocks = np.ascontiguousarray(rows.reshape(4, -1, BLOCK).swapaxes(0, 1))

    def keys(self, point: Floats) -> dict[str, Any]:
        """The law's keys at `point`, in the records' own unit of time."""
        with np.errstate(all="ignore"):
            keys = _KEYS[self.law](np.exp, *point)
            if "mu" in keys:
                return keys | {"mu": keys["mu"] + np.log(self.unit)}
            return keys | {"scale": keys["scale"] * self.unit}

    def allows(self, point: Floats) -> bool:
        """Whether a model file could hold the law at `point`, and its formulas are accurate there."""
        keys = self.keys(point)
        sharpest = 1e6 if self.law == "gamma" else 1e12
        in_range = all(abs(value) <= 230 if key == "mu" else 1e-100 <= value <= 1e100 for key, value in keys.items())
        return in_range and bool(np.abs(point[1:]).sum() <= np.log(sharpest))

    def __call__(self, point: Floats) -> Expansion:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            values, slopes, bends = sum(np.asarray(_block(self.law, point, block)[0]) for block in self._blocks).T
            # The bend along (1, 1) is the sum of all four entries.
            mixed = (bends[-1] - bends[:-1].sum()) / 2
        hessian = np.where(np.eye(self.size), bends[: self.size], mixed)
        return Expansion(point, float(values[0] - self._offset), slopes[: self.size], hessian)

    def levels(self, point: Floats) -> tuple[Floats, Floats]:
        """H(end) - H(start) for each run of the first block, and its gradient."""
        with jax.enable_x64(True):
            found = np.asarray(_block(self.law, point, self._blocks[0])[1])[..., : len(self.runs.end)]
        return found[0, 0], found[: self.size, 1]
