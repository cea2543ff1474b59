"""The global search over an interval, each with its best count: scan, then keep halving the most promising cell.

The least of many smooth costs has corners, but they point upwards. So between two intervals it cannot fall below
the cheaper one by more than c h²/8, where h is their distance and c the greatest curvature of any one count's cost.
That is unknown, so the steps take turns with several (Jones, Perttunen and Stuckman's DIRECT): a large one looks
for a narrow valley anywhere, and a small one closes in on the best. Corners that point downwards become cell ends.

Where lives hardly vary, the cost is a saw, with a tooth for each way to cut the same best cycle into intervals. So
some steps allow for a slope, and some go straight from the best tooth to another.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.policies.renewal.structures import Counted
from overhaul.policies.renewal.task import Task
from overhaul.solvers.search.scan import Best, grid, held_back

# The slope and curvature of log cost against log interval that each step of a round allows for.
_DIPS = np.array([(0, 100), (0, 100), (1, 0), (0, 10), (0, 2), (0, 1e-3)])
_RECOUNTS = np.array([(0, 1), (1, -1), (1, 1), (0.5, 0), (2, 0)])  # from n intervals in a cycle to a n + b
_ROUNDS = 30  # through `_DIPS`; a fixed number, and what they leave open is in the slack
_SHOWN = 1.5  # costs are exact up to this multiple of the best so far, for the figure
_FINEST = 1e-9  # of cells, so that rounding never chooses between their ends
_TIE = 1e-9  # within which never wins


class _Tried(NamedTuple):
    """In order of the interval. The places that are still free come last, and cost `inf`."""

    intervals: Array
    costs: Array
    counts: Array


def search(evaluator: Counted, task: Task) -> Best:
    """The best interval and count within the task's bounds."""
    (name, key), (count_name, count_key) = evaluator.keys.items()
    scan = grid(key, evaluator.landmarks(name), task.values[name])
    fewest, most = task.values[count_name]
    steps = len(scan) + _ROUNDS * len(_DIPS)

    def step(number: Array, tried: _Tried) -> _Tried:
        # The scan goes downwards, as short intervals take long to price unless a good cost rules them out.
        scanned = scan[jnp.maximum(len(scan) - 1 - number, 0)]
        interval = jnp.where(number < len(scan), scanned, _proposed(evaluator, tried, number - len(scan)))
        cost, count = evaluator.best_count(interval, fewest, most, _SHOWN * tried.costs.min())
        return _with(tried, _Tried(interval, jnp.where(jnp.isnan(cost), jnp.inf, cost), count))

    tried = lax.fori_loop(0, steps, step, _Tried(*jnp.full((3, steps), jnp.inf)))
    best = jnp.argmin(tried.costs * jnp.where(tried.intervals == jnp.inf, 1 - _TIE, 1.0))
    interval, cost, count = (values[best] for values in tried)
    on_bound = {
        name: held_back(key, interval, scan[0], scan[-1]),
        count_name: held_back(count_key, count, fewest, most),
    }
    beside = _widths(tried)[jnp.maximum(best - np.arange(2), 0)].min()
    exact = jnp.where(tried.costs <= _SHOWN * cost, tried.costs, jnp.inf)
    seen = {"scanned_value": tried.intervals, "scanned_objective": exact}
    slack = cost * _DIPS.max() * beside**2 / 8
    return Best(policy={name: interval, count_name: count}, on_bound=on_bound, slack=slack, seen=seen)


def _widths(tried: _Tried) -> Array:
    """Of each cell, in the logarithm of the interval; 0 for one that ends at `inf`."""
    return jnp.where(tried.intervals[1:] < jnp.inf, jnp.diff(jnp.log(tried.intervals)), 0.0)


def _proposed(evaluator: Counted, tried: _Tried, step: Array) -> Array:
    """The next interval to try. A round starts with the best cycle so far, cut into another number of intervals."""
    round_, turn = divmod(step, len(_DIPS))
    best = jnp.argmin(tried.costs)
    times, more = jnp.asarray(_RECOUNTS)[round_ % len(_RECOUNTS)]
    intervals = tried.counts[best] + 1
    recut = tried.intervals[best] * intervals / jnp.ceil(times * intervals + more)
    longest = jnp.max(tried.intervals, where=tried.intervals < jnp.inf, initial=0)
    inside = (tried.intervals[0] < recut) & (recut < longest)
    new = jnp.abs(tried.intervals / recut - 1).min() > _FINEST
    recuts = (turn == 0) & inside & new
    return jnp.where(recuts, recut, _split(evaluator, tried, *jnp.asarray(_DIPS)[turn]))


def _split(evaluator: Counted, tried: _Tried, slope: Array, curvature: Array) -> Array:
    """The middle of the cell in which the cost may be least, or a corner inside it."""
    widths = _widths(tried)
    above_best = jnp.log(jnp.minimum(tried.costs[:-1], tried.costs[1:]) / tried.costs.min())
    lowest_possible = above_best - slope * widths - curvature * widths**2 / 8
    cell = jnp.argmin(jnp.where(widths > _FINEST, lowest_possible, jnp.inf))
    low = tried.intervals[cell]
    high = tried.intervals[cell + 1]
    middle = low * jnp.exp(widths[cell] / 2)
    corner = evaluator.corner_near(middle)
    has_corner = (low < corner) & (corner < high)
    return jnp.where(has_corner, corner, middle)


def _with(tried: _Tried, new: _Tried) -> _Tried:
    """One more, in its place."""
    places = np.arange(len(tried.costs))
    place = jnp.sum(tried.intervals < new.intervals)
    moved = (jnp.where(places > place, jnp.roll(values, 1), values) for values in tried)
    return _Tried(*(jnp.where(places == place, value, values) for value, values in zip(new, moved, strict=True)))
