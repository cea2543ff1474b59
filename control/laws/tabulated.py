"""Laws given as Python code, turned into a spline that JAX can trace."""

from collections.abc import Callable
from hashlib import sha256
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from overhaul.control.keys.numbers import Scalar
from overhaul.control.laws.law import Law

Floats = NDArray[np.float64]
# The span of H in the table; beyond it, log H goes on as a line.
_LOWEST = 1e-14
_HIGHEST = 700.0
_MOST_KNOTS = 20_000
_TOLERANCE = 1e-10


class Tabulated(Law):
    """log H as a piecewise cubic in z = log((t - start) / (1 - t/end)), on the law's support (start, end)."""

    support: bytes
    spline: bytes  # by knot: z, then the cubic's coefficients from the highest power down

    def table(self) -> dict[str, Any]:
        return {"law": "tabulated", "sha256": sha256(self.support + self.spline).hexdigest()}

    def corners(self) -> list[Scalar]:
        return [float(end) for end in np.frombuffer(self.support) if 0 < end < np.inf]

    def _log_exposure(self, z: Array) -> Array:
        rows = jnp.asarray(np.frombuffer(self.spline).reshape(-1, 5))
        row = rows[jnp.clip(jnp.searchsorted(rows[:, 0], z, side="right") - 1, 0, None)]
        offset = z - row[..., 0]
        return ((row[..., 1] * offset + row[..., 2]) * offset + row[..., 3]) * offset + row[..., 4]

    def cumulative_hazard(self, age: Scalar) -> Array:
        start, end = np.frombuffer(self.support)
        z = jnp.log(jnp.maximum(age - start, 1e-300)) - jnp.log(jnp.maximum(1 - age / end, 1e-16))
        beyond = 1e30 * jnp.maximum(age / end - 1, 0.0)
        return jnp.where(age > start, jnp.exp(jnp.minimum(self._log_exposure(z), 300.0)) + beyond, 0.0)

    def age_at(self, level: Scalar) -> Array:
        start, end = np.frombuffer(self.support)
        target = jnp.log(jnp.maximum(level, 1e-300))

        def halve(step: Array, z: Array) -> Array:
            return z + jnp.where(self._log_exposure(z) < target, 300.0, -300.0) * 0.5**step

        grown = jnp.exp(lax.fori_loop(1, 60, halve, jnp.zeros_like(target)))
        age: Array = lax.stop_gradient((start + grown) / (1 + grown / end))
        # The term is zero, and carries the derivative that bisection lacks.
        return age + (level - lax.stop_gradient(level)) / jnp.maximum(self.hazard(age), 1e-300)


def tabulate(given: Any) -> Tabulated:
    """The law of a frozen `scipy.stats` distribution, or of a cumulative hazard function."""
    with np.errstate(all="ignore"):
        exposures = _vectorised(given)
        start, end = _support(exposures)

        def log_exposure(z: Floats) -> Floats:
            return np.log(exposures((start + np.exp(z)) / (1 + np.exp(z) / end)))

        # Nearer to the ends of the support than e^-12, an age has too few digits left.
        first = max(_crossing(lambda z: not log_exposure(z) < np.log(_LOWEST), -230, 230), np.log(start) - 12)
        last = min(_crossing(lambda z: not log_exposure(z) < np.log(_HIGHEST), first, 230) - 1e-6, np.log(end) + 12)
        rows = _spline(log_exposure, np.linspace(first, last, 513))
    return Tabulated(support=np.array([start, end]).tobytes(), spline=rows.tobytes())


def _vectorised(given: Any) -> Callable[[Floats], Floats]:
    if hasattr(given, "logsf"):
        if not hasattr(given, "dist") or not hasattr(given, "pdf"):
            raise ValueError("must be a frozen continuous distribution, such as scipy.stats.gamma(2, scale=5)")
        return lambda ages: np.where(given.cdf(ages) < 0.5, -np.log1p(-given.cdf(ages)), -given.logsf(ages))

    def exposure(age: float) -> float:
        try:
            with jax.enable_x64(True):
                return float(given(np.float64(age)))
        except OverflowError:
            return np.inf

    return np.vectorize(exposure, otypes=[float])


def _crossing(passed: Callable[[Floats], Any], low: float, high: float) -> float:
    """The least x in [low, high] at which `passed`, by bisection."""
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (low, middle) if passed(np.array(middle)) else (middle, high)
    return high


def _support(exposures: Callable[[Floats], Floats]) -> tuple[float, float]:
    if exposures(np.array(0.0)) > 1e-12:
        raise ValueError("must have a cumulative hazard of 0 at age 0: a time cannot be negative")
    start = np.exp(_crossing(lambda x: not exposures(np.exp(x)) <= 0, -230, 230))
    end = np.exp(_crossing(lambda x: not exposures(np.exp(x)) < 1e6, -230, 230))
    if not exposures(np.array(end)) > 30:
        raise ValueError("must have a cumulative hazard that rises from 0 without bound, and is never NaN")
    # An exposure that underflows to 0, or a survival that does, is no end of the support.
    delayed = start > 1e-99 and exposures(np.array(start * 1.001)) > 1e3 * exposures(np.array(start * (1 + 1e-13)))
    bounded = end < 1e99 and exposures(np.array(end * 0.99)) < 0.7 * exposures(np.array(end * (1 - 1e-8))) < np.inf
    return float(start) if delayed else 0.0, float(end) if bounded else np.inf


def _spline(log_exposure: Callable[[Floats], Floats], knots: Floats) -> Floats:
    """Fit a cubic through four points of each interval, and halve those where it misses two more."""
    done = []
    left = knots[:-1]
    width = np.diff(knots)
    while len(left):
        if len(left) > _MOST_KNOTS or not width.min() > 1e-13:
            raise ValueError("must have a continuous cumulative hazard, good to 10 digits")
        values = log_exposure(left[:, None] + width[:, None] * np.linspace(0, 1, 7))
        if not (np.isfinite(values).all() and np.diff(values).min() > -1e-2):
            raise ValueError("must have a cumulative hazard that is continuous and never falls")
        cubics = np.linalg.solve(np.vander(np.linspace(0, 1, 4)), values[:, ::2].T).T
        misses = np.abs(cubics @ np.vander(np.linspace(0, 1, 7), 4).T - values)
        noise = 1e-15 * np.exp(-values) + np.exp(np.minimum(np.exp(values), 30.0) - 33)  # of H taken from a survival
        good = (misses <= _TOLERANCE + noise).all(axis=1)
        done.append(np.column_stack([left, cubics / np.vander(width, 4)])[good])
        left = np.concatenate([left[~good], left[~good] + width[~good] / 2])
        width = np.tile(width[~good] / 2, 2)
    rows = np.vstack(done)
    ends = log_exposure(knots[[0, 8, -9, -1]])
    slopes = np.diff(ends)[::2] / (knots[8] - knots[0])
    before = [knots[0] - 1, 0, 0, slopes[0], ends[0] - slopes[0]]
    after = [knots[-1], 0, 0, slopes[1], ends[-1]]
    return np.vstack([before, rows[np.argsort(rows[:, 0])], after])
