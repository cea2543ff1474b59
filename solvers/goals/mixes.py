"""The cheapest mix of some policies that keeps within limits: the master problem of Dantzig and Wolfe.

    least  cost · θ + cap · Σ excess   such that   usage @ θ - excess ≤ limits,   Σ θ = 1,   θ ≥ 0,   excess ≥ 0

It has a handful of rows, and its last columns differ only in the seventh digit. So it takes a plain simplex method,
where HiGHS would take longer than the solves, and stop at its tolerance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDING = 1e-13  # of the terms of a reduced cost
_MOST_PIVOTS = 200  # far more than are needed; rounding could make two bases take turns


class Mix(NamedTuple):
    weights: Floats  # by policy
    prices: Floats  # by limit
    excess: Floats
    cost: float  # with the excess at its cap


def cheapest(cost: Floats, usage: Floats, limits: Floats, cap: float) -> Mix:
    """`usage` is by limit and policy."""
    rows, policies = usage.shape
    matrix = np.block([[usage, np.eye(rows), -np.eye(rows)], [np.ones(policies), np.zeros(2 * rows)]])
    costs = np.concatenate([cost, np.zeros(rows), np.full(rows, cap)])
    known = np.append(limits, 1.0)
    # The first policy, with a slack or an excess for each limit.
    basis = np.append(0, policies + np.arange(rows) + rows * (usage[:, 0] > limits))
    for _ in range(_MOST_PIVOTS):
        inverse = np.linalg.inv(matrix[:, basis])
        amounts = np.maximum(inverse @ known, 0.0)
        duals = costs[basis] @ inverse
        gains = duals @ matrix - costs - _ROUNDING * (np.abs(duals) @ np.abs(matrix) + np.abs(costs))
        gains[basis] = 0.0
        if gains.max() <= 0:
            break
        direction = inverse @ matrix[:, gains.argmax()]
        room = np.divide(amounts, direction, np.full(rows + 1, np.inf), where=direction > 0)
        basis[room.argmin()] = gains.argmax()
    solution = np.bincount(basis, amounts, len(costs)).astype(float)
    return Mix(
        weights=solution[:policies],
        prices=np.maximum(-duals[:rows], 0.0),
        excess=solution[policies + rows :],
        cost=float(costs @ solution),
    )
