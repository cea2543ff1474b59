"""A random change of the level as weights on its nodes.

Values are linear between nodes, so E V = V₀ + Σ (rise of V over a cell) · (the mean, over that cell, of the chance
to end higher). That mean comes from the integral of the survival function. It keeps the mean change, whatever the law
and however short it is beside a cell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from overhaul.solvers.process.process import Floats, Ints

_FAINT = 1e-13  # a smaller weight is rounding
_UNLIKELY = 1e-6  # a draw that stays below its cap with a smaller chance is put at the cap
_FAR = 1e3  # ranges: so far apart are the nodes that stand in for the top, that no bend is borrowed from them
_UNEVEN = 4  # a cell that is this many times as wide as the next borrows no bend from it


class Survival:
    """A survival function that is linear between `shares` of its range, which are the fourth powers of even steps."""

    def __init__(self, shares: Floats, heights: Floats) -> None:
        self.shares, self.heights, self.steps = shares, heights, np.diff(shares)
        self.slopes = np.diff(heights) / self.steps
        self.areas = _running(self.steps * (heights[1:] + heights[:-1]) / 2)

    def _located(self, changes: Floats) -> tuple[Ints, Floats]:
        inside = np.clip(changes, 0.0, 1.0)
        point = np.minimum(np.sqrt(np.sqrt(inside)) * len(self.steps), len(self.steps) - 1).astype(np.intp)
        return point, inside - self.shares[point]

    def area(self, changes: Floats) -> Floats:
        """G, its integral from 0. It is 1 below 0, and 0 past its range."""
        point, past = self._located(changes)
        inside = self.areas[point] + past * (self.heights[point] + past * self.slopes[point] / 2)
        return np.asarray(inside + np.minimum(changes, 0.0))

    def volume(self, changes: Floats) -> Floats:
        """The integral of G."""

        def gained(point: Ints | slice, past: Floats) -> Floats:
            return past * (self.areas[point] + past * (self.heights[point] / 2 + past * self.slopes[point] / 6))

        point, past = self._located(changes)
        inside = _running(gained(slice(len(self.steps)), self.steps))[point] + gained(point, past)
        return np.asarray(inside + np.minimum(changes, 0.0) ** 2 / 2 + self.areas[-1] * np.maximum(changes - 1, 0.0))

    def beyond(self, changes: Floats) -> Floats:
        """Its mean between neighbouring `changes`."""
        mean = np.diff(self.area(changes)) / np.diff(changes)
        return np.where(changes[:, 1:] <= 0, 1.0, mean)


def _running(parts: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(parts)])


def _weights(higher: Floats) -> Floats:
    """The weight of each node, from the mean chance in each cell to end higher."""
    weights = -np.diff(np.minimum.accumulate(np.clip(higher, 0.0, 1.0), axis=1), prepend=1.0, append=0.0)
    return np.where(weights > _FAINT, weights, 0.0)


class Spreading(NamedTuple):
    """Weights by origin, on the `nodes` that it can reach."""

    weights: Floats
    nodes: Ints


def _within(levels: Floats, reach: float) -> tuple[Floats, Ints]:
    """From each level, the changes to it and to the nodes above, to two past `reach`. They go on beyond the top."""
    own = np.arange(len(levels))
    most = np.max(np.searchsorted(levels, levels + reach) - own) + 2
    nodes = own[:, None] + np.arange(min(most, len(levels)) + 1)
    beyond = levels[-1] + _FAR * (np.ptp(levels) + reach) * (1 + np.arange(nodes.shape[1]))
    return np.append(levels, beyond)[nodes] - levels[:, None], np.minimum(nodes, own[-1])


def drawn(laws: Sequence[Survival], ends: Floats, adds: bool, levels: Floats, capped: bool) -> Spreading:
    """By law, for the level plus X or else for X alone. If the top is a cap, X is given that it stays below."""
    ends = np.maximum(ends, _FAINT * np.ptp(levels))
    changes, nodes = _within(levels, ends.max()) if adds else (levels[None], np.arange(len(levels))[None])
    room = levels[-1] - (levels[:, None] if adds else 0.0)

    def weights(law: Survival, end: float) -> Floats:
        higher = law.beyond(changes / end)
        if capped:
            stays = 1 - np.interp(room / end, law.shares, law.heights, right=0.0)
            higher = np.where(stays > _UNLIKELY, 1 - (1 - higher) / np.maximum(stays, _UNLIKELY), 1.0)
        return _weights(higher)

    return Spreading(np.stack([weights(*each) for each in zip(laws, ends, strict=True)]), nodes)


class Slid(NamedTuple):
    """By level and reachable node, what a job does in which the level drifts."""

    ends: Floats  # E[exp(-ρD); it ends at the node], over E[exp(-ρD)]
    bend: Floats  # what second order adds to those
    stays: Floats  # the share of its discounted time that is spent at the node
    nodes: Ints


def slid(duration: Survival, end: float, time: float, drift: float, discount: float, levels: Floats) -> Slid:
    """For a job of the discounted mean length `time`, whose `duration` is tabulated up to `end`."""
    if drift < 0:  # a falling level is a rising one on the mirrored grid
        ends, bend, stays, nodes = slid(duration, end, time, -drift, discount, -levels[::-1])
        return Slid(ends[::-1], bend[::-1], stays[::-1], len(levels) - 1 - nodes[::-1])
    if not drift * end * time > 0:
        sure = np.ones((len(levels), 1))
        return Slid(sure, 0 * sure, sure, np.arange(len(levels))[:, None])
    shares = duration.shares
    lasting = Survival(shares, np.exp(-discount * end * shares) * duration.heights)
    if drift * end < (1 - 1e-9) * np.ptp(levels):
        # The table's slight error in the mean would count many times over in a stock that barely keeps up.
        end = time / lasting.areas[-1]
    factor = max(1 - discount * time, 1e-100)
    later = np.clip((lasting.heights - discount * (time - end * lasting.areas)) / factor, 0.0, 1.0)
    ending, staying = Survival(shares, later), Survival(shares, np.maximum(1 - end * lasting.areas / time, 0.0))
    changes, nodes = _within(levels, drift * end)
    changes /= drift * end
    return Slid(_weights(ending.beyond(changes)), _bend(ending, changes), _weights(staying.beyond(changes)), nodes)


def _bend(law: Survival, changes: Floats) -> Floats:
    """For values that bend in each cell as they do toward the next.

    With straight values, a job that is short beside a cell would spread the level by far too much. The bend takes
    off ½ V'' E[(X - a)(b - X)] in the cell [a, b], and that mean is twice the area between G and its chord.
    """
    area, width = law.area(changes), np.diff(changes)
    scatter = 2 * np.diff(law.volume(changes)) - width * (area[:, 1:] + area[:, :-1])
    onward = np.pad(width[:, 1:], ((0, 0), (0, 1)))
    bends = (changes[:, :-1] < 1) & (_UNEVEN * onward > width) & (_UNEVEN**4 * width > onward)
    lean = np.where(bends, scatter / (width + onward), 0.0)
    return -np.diff(np.diff(lean, prepend=0.0) / width, prepend=0.0, append=0.0)
