"""A global search over a few numbers, each of whose trials may be a whole solve: scan a lattice, then polish."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, ...]
Cost = Callable[[Point], float]

POINTS = {1: 24, 2: 10, 3: 6, 4: 4}
"""On each axis, by the number of axes."""

_MOST_VALLEYS = 2  # that are polished
_NEARLY = 0.03  # of the best cost in the scan: a valley that is further above cannot win by polishing
_MOST_STEPS = 40  # of one polish, for each number


class Axis(NamedTuple):
    """The values of one number. A *place* on it counts the `points`, and may lie between or beyond them."""

    points: NDArray[np.float64]
    extremes: tuple[float, ...] = ()  # values that are tried too, such as never
    is_geometric: bool = False
    is_whole: bool = False

    def at(self, place: float) -> float:
        scaled = np.log(self.points) if self.is_geometric else self.points
        cell = int(np.clip(place, 0, len(scaled) - 2))
        value = float(scaled[cell] + (place - cell) * (scaled[cell + 1] - scaled[cell]))
        return math.exp(value) if self.is_geometric else value

    def place_of(self, value: float) -> float:
        return float(np.interp(value, self.points, np.arange(len(self.points))))

    @property
    def tried(self) -> list[float]:
        return sorted({*self.points.tolist(), *self.extremes})


class Found(NamedTuple):
    best: Point
    scanned: NDArray[np.float64]  # the cost at each point of the lattice


def search(rough: Cost, exact: Cost, axes: Sequence[Axis], tolerance: float) -> Found:
    """The least `exact` cost, to a relative `tolerance`. The `rough` cost need only tell the valleys apart."""
    tried = [axis.tried for axis in axes]
    scanned = np.reshape([rough(point) for point in product(*tried)], [len(values) for values in tried])
    cost = cache(exact)
    starts = [tuple(values[n] for values, n in zip(tried, place, strict=True)) for place in _valleys(scanned)]
    best = min((_stepped(cost, axes, start, tolerance) for start in starts), key=cost)
    for number, axis in enumerate(axes):  # never is simpler than a value that does no better
        never = _with(best, number, math.inf)
        if math.inf in axis.extremes and cost(never) <= cost(best) + tolerance * abs(cost(best)) / 2:
            best = never
    return Found(best, scanned)


def _valleys(costs: NDArray[np.float64]) -> list[tuple[int, ...]]:
    """The lowest points that no neighbour is below. Of a level stretch, one counts."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    lowest_near = np.lib.stride_tricks.sliding_window_view(padded, (3,) * costs.ndim).reshape(*costs.shape, -1).min(-1)
    is_valley = (costs <= lowest_near) & (costs <= costs.min() + _NEARLY * abs(costs.min()))
    _, firsts = np.unique(costs[is_valley].astype(np.float32), return_index=True)
    return [tuple(place) for place in np.argwhere(is_valley)[firsts[:_MOST_VALLEYS]]]


def _with(point: Point, number: int, value: float) -> Point:
    return (*point[:number], value, *point[number + 1 :])


def _stepped(cost: Cost, axes: Sequence[Axis], start: Point, tolerance: float) -> Point:
    """Polished, and again after each step of a whole number, while that helps. Steps halve down to 1."""
    best = _polished(cost, axes, start, tolerance)
    for number, axis in enumerate(axes):
        step = int(np.diff(axis.points).max(initial=1)) if axis.is_whole else 0
        seen = {best[number]}
        while step:
            values = {float(np.clip(best[number] + way * step, 0, axis.points[-1])) for way in (-1, 1)} - seen
            seen |= values
            neighbours = [_polished(cost, axes, _with(best, number, value), tolerance) for value in sorted(values)]
            moved = min([best, *neighbours], key=cost)
            step = step // 2 if moved == best else step
            best = moved
    return best


def _polished(cost: Cost, axes: Sequence[Axis], start: Point, tolerance: float) -> Point:
    """By Nelder and Mead's method, which needs no smooth cost, in the numbers that are neither whole nor extreme."""
    from scipy import optimize  # slow to import, and only a rule needs it

    free = [n for n, axis in enumerate(axes) if not axis.is_whole and start[n] not in axis.extremes]
    if not free or not math.isfinite(cost(start)):
        return start

    def point_at(places: NDArray[np.float64]) -> Point:
        moved = {n: axes[n].at(place) for n, place in zip(free, places, strict=True)}
        return tuple(moved.get(n, value) for n, value in enumerate(start))

    first = np.array([axes[n].place_of(start[n]) for n in free])
    options = {
        "initial_simplex": np.vstack([first, first + 0.5 * np.eye(len(free))]),
        "xatol": 3 * math.sqrt(tolerance),  # the cost is flat to second order, and a cell changes it by some per cent
        "fatol": tolerance * abs(cost(start)),
        "maxfev": _MOST_STEPS * len(free),
    }
    found = optimize.minimize(lambda places: cost(point_at(places)), first, method="Nelder-Mead", options=options)
    return min(start, point_at(found.x), key=cost)
