"""Probability paper: the axes on which a law's share of failures is a straight line against age."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class Paper(NamedTuple):
    """Whether ages are on a logarithmic axis, and the height of a cumulative hazard, given the law's keys."""

    logarithmic: bool
    height: Callable[[Any, Mapping[str, float]], Any]


def _normal_score(level: Any) -> Any:
    return -special.ndtri_exp(-level)


def _gamma(level: Any, keys: Mapping[str, float]) -> Any:
    early = special.gammaincinv(keys["shape"], -np.expm1(-level))
    late = special.gammainccinv(keys["shape"], np.exp(-level))
    return np.log(np.where(level < 1, early, late))


PAPERS = {
    "weibull": Paper(True, lambda level, _: np.log(level)),
    "exponential": Paper(True, lambda level, _: np.log(level)),
    "gamma": Paper(True, _gamma),
    "lognormal": Paper(True, lambda level, _: _normal_score(level)),
    "loglogistic": Paper(True, lambda level, _: np.log(np.expm1(level))),
    "gompertz": Paper(False, lambda level, keys: np.log1p(level / keys["shape"])),
    "normal": Paper(False, lambda level, keys: _normal_score(level - special.log_ndtr(keys["mean"] / keys["sigma"]))),
}

# The roundest go first, so that they are the ones that are kept where marks would crowd.
_SHARES = [
    0.5,
    0.1,
    0.01,
    0.9,
    0.99,
    *10.0 ** -np.arange(3, 9),
    0.999,
    0.05,
    0.2,
    0.3,
    0.7,
    0.02,
    0.005,
    0.002,
    5e-4,
    2e-4,
]


def shares(height: Callable[[Any], Any], low: float, high: float) -> Any:
    """Round shares of failures to mark between two heights."""
    marked: dict[float, float] = {}
    for share in _SHARES:
        at = float(height(-np.log1p(-share)))
        if low <= at <= high and all(abs(at - other) > (high - low) / 16 for other in marked.values()):
            marked[share] = at
    return np.sort(list(marked))
