"""A level that keeps step with the age, as a calendar does, gets a lattice whose diagonals are the machine's paths.

Nothing is then interpolated while it runs. So the chain itself is of second order, and its policy is not blurred.
"""

import math
from fractions import Fraction

import numpy as np

from overhaul.solvers.chain.described import Column, Machine
from overhaul.solvers.chain.grid import Grid
from overhaul.solvers.chain.rules import Rules
from overhaul.solvers.chain.tables import jumps_of

_LOPSIDED = 30  # the most that one side may be longer than the other; past it, even cells leave too few for that
_MOST_TICKS = 2000  # within the level's range, up to which a clock gets a lattice however lopsided it is
_SPARE = 1.25  # the lattice's reach over the oldest age that matters, so that a threshold has room to move
_FINER = 3  # how much finer than asked a lattice may be, to have one more length as a whole number of steps
_MOST_LENGTHS = 16  # that are tried


def pitch_of(machine: Machine) -> float | None:
    """The age that passes while the level moves by 1, if that is the same wherever it moves. Numbers are by count."""
    pitches = []
    for mode in machine.modes:
        drift, *others = mode.drifts
        varies = any(isinstance(number, Column) for number in (drift.rate, drift.age_speed, mode.noise))
        if others or varies or mode.control or np.any(mode.noise):
            return None
        speed, rate = np.broadcast_arrays(drift.age_speed, np.abs(drift.rate))
        pitches += list(speed[rate > 0] / rate[rate > 0])
    return float(pitches[0]) if pitches and np.ptp(pitches) < 1e-12 * pitches[0] else None


def drawn(machine: Machine, rules: Rules | None, backbone: Grid, oldest: float, cells: int) -> Grid | None:
    """With about so many cells up to the age `oldest`, and the backbone's beyond; or None if no lattice suits."""
    pitch = pitch_of(machine)
    events = [event for mode in machine.modes for event in mode.events]
    limits = [limit for event in events if event.limit is not None and np.isfinite(limit := np.min(event.limit))]
    if pitch is None or not limits:
        return None
    start = np.min(machine.level_start)
    limit = min(limits, key=lambda limit: abs(limit - start))
    low, high = np.clip(_fences(machine), *backbone.levels[[0, -1]])
    ticks = _positive([event.clock / pitch for event in events if event.clock is not None])
    reach = max(_SPARE * oldest / pitch, *ticks[:1], 0.0)
    if not high > low:
        return None
    is_even = 1 / _LOPSIDED < reach / (high - low) < _LOPSIDED
    is_ticking = bool(ticks) and 1 <= (high - low) / ticks[0] <= _MOST_TICKS
    if not (is_even or is_ticking):
        return None
    thresholds = _positive([table.edges / pitch for table in rules.tables] if rules else [])
    slides = _positive([np.abs(jump.slide.drift) * jump.job.plain_time for jump in jumps_of(machine) if jump.slide])
    lengths = [*ticks, *_positive([abs(limit - start)]), *thresholds, *slides, high - low]
    step = _dividing(lengths[:_MOST_LENGTHS], wanted=math.sqrt(reach * (high - low) / cells))
    steps = np.arange(np.ceil((low - limit) / step + 0.1), (high - limit) / step - 0.1)  # none beside an end
    even = pitch * step * np.arange(np.ceil(reach / step) + 1)
    ages = [np.append(even, own[own > even[-1] + pitch * step]) for own in backbone.ages]
    beyond = backbone.levels[(backbone.levels < low) | (backbone.levels > high)]
    return Grid(ages, np.union1d(beyond, [low, *(limit + step * steps), high]))


def _fences(machine: Machine) -> tuple[float, float]:
    """The levels past which a limit fires in every mode in which the level moves, so that no path lies there."""
    moving = [mode for mode in machine.modes if np.any(mode.drifts[0].rate)]

    def farthest(side: float) -> float:
        by_mode = [[np.max(side * event.limit) for event in mode.events if event.side == side] for mode in moving]
        return side * float(max(min(own, default=np.inf) for own in by_mode))

    return farthest(-1.0), farthest(1.0)


def _positive(numbers: list[np.ndarray | float]) -> list[float]:
    distinct = np.unique(np.hstack([[], *map(np.ravel, numbers)]))
    return [*distinct[(distinct > 1e-100) & (distinct < np.inf)]]


def _dividing(lengths: list[float], wanted: float) -> float:
    """A step near the `wanted` that divides the first length, and as many of the others as it can.

    A machine that meets no chance event then stays on the nodes, so a job that is due just at the limit stays a tie.
    """
    first, *others = lengths
    most_parts = math.ceil(_FINER * first / wanted)
    parts = 1
    for length in others:
        ratio = Fraction(length / first).limit_denominator(most_parts)
        is_exact = math.isclose(ratio, length / first, rel_tol=1e-9)
        if is_exact and math.lcm(parts, ratio.denominator) <= most_parts:
            parts = math.lcm(parts, ratio.denominator)
    return first / (parts * math.ceil(first / wanted / parts))
