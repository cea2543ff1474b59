"""A compass search, for costs that have no gradient."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

Move = Callable[[Any, float], Any]
"""From a point and a signed step, another point."""


def descend(cost: Callable[[Any], float], start: Any, moves: Sequence[Move], steps: Sequence[float], tries: int) -> Any:
    """Make each move for as long as it helps, with ever smaller steps, until none does or the `tries` are used up."""
    known: dict[bytes, float] = {}

    def priced(point: Any) -> float:
        key = point.tobytes()
        if key not in known and len(known) < tries:
            known[key] = cost(point)
        return known.get(key, np.inf)

    def improvements(point: Any, step: float) -> Iterator[Any]:
        for move in moves:
            for signed in (step, -step):
                while len(known) < tries and priced(point) > priced(tried := move(point, signed)) + 1e-9 * abs(
                    priced(point)
                ):
                    point = tried
                    yield point

    best = start
    for step in steps:
        while better := list(improvements(best, step)):
            best = better[-1]
    return best
