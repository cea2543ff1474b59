"""A fixed point, found by Anderson's acceleration.

Parts that are renewed by age make a chain that is nearly periodic, and so has a few slow modes. Many plain steps wipe
out all others, and a least-squares mix of the last few results then removes the slow ones.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

DAMPING = 0.9
"""The share of a step that is taken. Below 1, a periodic chain settles too."""

_HISTORY = 6
_SETBACK = 2.0  # a mix whose residual is so many times the last one's is dropped
_PATIENCE = 40  # rounds in which the residual may fail to halve


def settle(advance: Callable[[Any], tuple[Any, bool]], start: Any) -> Any:
    """Repeat `advance`, which takes many steps and says if they have settled; or until that gets no nearer."""
    results: list[Any] = []
    residuals: list[Any] = []
    point = start
    last = mark = np.inf
    idle = 0
    while True:
        result, settled = advance(point)
        residual = (result - point).ravel()
        size = float(np.linalg.norm(residual))
        idle = 0 if size < mark / 2 else idle + 1
        mark = mark if idle else size
        if settled or idle > _PATIENCE or not np.isfinite(size):
            return result
        if size > _SETBACK * last and len(results) > 1:
            point = results[-1]
            results.clear()
            residuals.clear()
            continue
        last = size
        results = [*results[1 - _HISTORY :], result]
        residuals = [*residuals[1 - _HISTORY :], residual]
        point = _mixed(results, residuals)


def _mixed(results: list[Any], residuals: list[Any]) -> Any:
    """Σ wᵢ resultᵢ, with Σ wᵢ = 1 and the least |Σ wᵢ residualᵢ|."""
    gram = np.array([[one @ other for other in residuals] for one in residuals])
    scale = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    regular = scale[:, None] * gram * scale + 1e-10 * np.eye(len(gram))
    weights = scale * np.linalg.solve(regular, scale / scale.max())
    return sum(weight * result for weight, result in zip(weights / weights.sum(), results, strict=True))
