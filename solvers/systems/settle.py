"""A fixed point, found by Anderson's acceleration.

Parts that are renewed by age make a chain that is nearly periodic, and so has a few slow modes. Some plain steps wipe
out the others, and a least-squares mix of the last few results then removes the slow ones.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

DAMPING = 0.9
"""The share of a step that is taken. Below 1, a periodic chain settles too."""

_HISTORY = 8
_SETBACK = 3.0  # a mix whose residual is so many times the last one's is dropped
_PATIENCE = 100  # mixes in which the residual may fail to halve, beside those that it takes to cross the states


def steps_between_mixes(periods: int, slots: int) -> int:
    """In rounds of all slots, for a chain whose cycles take about so many `periods`."""
    return math.ceil(min(max(periods / 4, 3), 12) / slots)


class _History:
    """The last few results and their residuals."""

    def __init__(self, size: int) -> None:
        self._results = np.empty((_HISTORY, size))
        self._residuals = np.empty((_HISTORY, size))
        self._gram = np.empty((_HISTORY, _HISTORY))
        self.count = 0

    @property
    def last(self) -> Any:
        return self._results[(self.count - 1) % _HISTORY].copy()

    def mixed(self, result: Any, residual: Any) -> Any:
        """With these too: Σ wᵢ resultᵢ, for the weights with Σ wᵢ = 1 and the least |Σ wᵢ residualᵢ|."""
        row = self.count % _HISTORY
        self.count += 1
        kept = min(self.count, _HISTORY)
        self._results[row] = result
        self._residuals[row] = residual
        self._gram[row, :kept] = self._gram[:kept, row] = self._residuals[:kept] @ residual
        gram = self._gram[:kept, :kept]
        scale = 1 / np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
        regular = scale[:, None] * gram * scale + 1e-12 * np.eye(kept)
        weights = scale * np.linalg.solve(regular, scale / scale.max())
        return weights / weights.sum() @ self._results[:kept]


def settle(advance: Callable[[Any], tuple[Any, bool]], start: Any, crossing: float) -> Any:
    """Repeat `advance`, which takes some steps and says if they have settled; or until that gets no nearer.

    It takes `crossing` of those for what happens at the oldest age to be felt at the youngest.
    """
    history = _History(start.size)
    point = start
    last = mark = np.inf
    idle = 0
    while True:
        result, settled = advance(point)
        residual = (result - point).ravel()
        size = float(np.linalg.norm(residual))
        idle = 0 if size < mark / 2 else idle + 1
        mark = mark if idle else size
        if settled or idle > _PATIENCE + 4 * crossing or not np.isfinite(size):
            return result
        if size > _SETBACK * last and history.count > 1:
            point = history.last.reshape(start.shape)
            history.count = 0
        else:
            last = size
            point = history.mixed(result.ravel(), residual).reshape(start.shape)
