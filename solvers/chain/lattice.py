"""A level that keeps step with the age, as a calendar does, gets a lattice whose diagonals are the machine's paths.

Nothing is then interpolated while it runs. So the chain itself is of second order, and its policy is not blurred.
"""

import numpy as np

from overhaul.solvers.chain.described import Column, Machine
from overhaul.solvers.chain.grid import Grid

_LOPSIDED = 30  # the most that one side may be longer than the other; past it, even cells leave too few for that
_SPARE = 1.25  # the lattice's reach over the oldest age that matters, so that a threshold has room to move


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


def drawn(machine: Machine, backbone: Grid, oldest: float, cells: int) -> Grid | None:
    """With about so many cells up to the age `oldest`, and the backbone's beyond; or None if no lattice suits."""
    pitch = pitch_of(machine)
    limits = [np.min(event.limit) for mode in machine.modes for event in mode.events if event.limit is not None]
    stops = [level for level in (np.min(machine.level_start), *limits) if np.isfinite(level)]
    if pitch is None or not np.ptp(stops):
        return None
    low, high = backbone.levels[[0, -1]]
    reach = _SPARE * oldest / pitch
    if not 1 / _LOPSIDED < reach / (high - low) < _LOPSIDED:
        return None
    step = np.ptp(stops) / np.ceil(np.ptp(stops) / np.sqrt(reach * (high - low) / cells))
    steps = np.arange(np.ceil((low - min(stops)) / step + 0.1), (high - min(stops)) / step - 0.1)
    levels = np.hstack([low, min(stops) + step * steps, high])
    even = pitch * step * np.arange(np.ceil(reach / step) + 1)
    return Grid([np.append(even, own[own > even[-1] + pitch * step]) for own in backbone.ages], levels)
