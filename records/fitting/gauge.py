"""Wear that is read with an independent, normal error of standard deviation σ.

An increment over a time t is taken as normal, with the mean and the variance of the gamma process, plus 2σ². Two that
share a reading have the covariance -σ². So the covariance is tridiagonal, and one banded factor gives the likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.fitting.coordinates import Coordinates
from overhaul.records.fitting.draws import Candidate
from overhaul.records.runs import Paths
from overhaul.records.tables.table import Floats

_STEADY = 30.0  # added to b, it leaves the wear no scatter of its own
_LEAST_GAIN = 0.1  # in the log-likelihood, by which the wear's own scatter shows in the records
_STEP = 1e-3  # of the differences for the curvature


@dataclass(frozen=True)
class _Increments:
    """The likelihood at (a, b), as far as they are free, and then σ in units of `size` unless it is `held`."""

    coordinates: Coordinates
    time: Floats
    wear: Floats
    shares: Floats  # 1 where an increment shares a reading with the next
    size: float
    held: float | None

    def __call__(self, point: Floats, steadier: float = 0.0) -> float:
        from scipy.linalg import cho_solve_banded, cholesky_banded

        keys = self.coordinates.table(point[: len(self.coordinates.free)])[0]
        error = point[-1] * self.size if self.held is None else self.held
        with np.errstate(all="ignore"):
            mean = keys["shape_rate"] * keys["scale"] * self.time
            bands = np.array([mean * keys["scale"] * np.exp(-steadier) + 2 * error**2, -self.shares * error**2])
        if not np.isfinite(bands).all() or bands[0].min() <= 0:
            return -1e100
        factor = cholesky_banded(bands, lower=True)
        residual = self.wear - mean
        distance = residual @ cho_solve_banded((factor, True), residual)
        return float(-np.log(factor[0]).sum() - 0.5 * (distance + len(mean) * np.log(2 * np.pi)))


def fit_gauged(paths: Paths, coordinates: Coordinates, held: float | None, warn: Callable[[str], None]) -> Candidate:
    """The maximum of the likelihood.

    Where that would leave the wear no scatter, the logarithm of that scatter is added as a penalty. It moves the
    estimate about one standard error from 0 (Chung, Rabe-Hesketh, Dorie, Gelman and Liu, 2013).
    """
    time, wear = paths.increments()
    size = float(np.std(wear - time * wear.sum() / time.sum()))
    if not (wear.sum() > 0 and size > 0 and len(wear) > 3):
        raise InputError("", "has too few readings, or too little wear, to tell wear from the gauge's error; add some")
    shares = np.append(~paths.first[1:], False)[~paths.first] * 1.0
    likelihood = _Increments(coordinates, time, wear, shares, size, held)
    even = np.array([-np.log(wear.mean()), np.log(2 * (wear.mean() / size) ** 2)])  # half the scatter is the wear's
    start = np.append(even[coordinates.free], [0.5] * (held is None))
    point, covariance = _maximum(likelihood, start, len(wear))
    if 1 in coordinates.free and likelihood(point) - likelihood(point, _STEADY) < _LEAST_GAIN:
        warn("the gauge's error hides how much the wear itself varies, so shape_rate and scale are rough; add readings")
        b = coordinates.free.index(1)
        point, covariance = _maximum(lambda point: likelihood(point) - point[b] / 2, start, len(wear))
    if covariance is None:
        raise InputError("", "the likelihood has no maximum: the gauge's error hides the wear; add readings")
    scales = np.ones(len(point))
    if held is None:
        scales[-1] = np.copysign(size, point[-1])
    return Candidate(
        modes={"": coordinates},
        point=point * scales,
        covariance=covariance * np.outer(scales, scales),
        log_likelihood=likelihood(point),
        gauged=held is None,
    )


def _maximum(function: Callable[[Floats], float], start: Floats, terms: int) -> tuple[Floats, Floats | None]:
    """The top of a sum of so many terms, and the inverse of its curvature if it has a proper one."""
    from scipy.optimize import minimize

    top = minimize(lambda point: -function(point) / terms, start, jac="3-point", options={"gtol": 1e-7}).x
    steps = _STEP * np.eye(len(top))
    curvature = np.array(
        [
            [
                function(top + i - j) + function(top - i + j) - function(top + i + j) - function(top - i - j)
                for i in steps
            ]
            for j in steps
        ]
    ) / (4 * _STEP**2)
    return top, np.linalg.inv(curvature).astype(float) if np.linalg.eigvalsh(curvature)[0] > 1e-4 else None
