"""A wear record: a row for each reading of a unit."""

import numpy as np

from overhaul.records.formats.clocks import clocks
from overhaul.records.formats.rows import Rows, units
from overhaul.records.runs import Paths
from overhaul.records.tables.table import Flags, Floats


def as_paths(rows: Rows, join: bool) -> Paths:
    """Each unit's readings in order of time. With `join`, one that goes against the rest is left out."""
    import pandas as pd

    unit, _ = units(rows)
    reading = rows.each(lambda file: file.numbers("reading"))
    rows.refuse(np.abs(reading) > 1e50, "reading", "is out of range (within ±1e50)")
    clock = clocks(rows, unit)
    of_new = reading[(clock.time == 0) & clock.known[unit]]
    order = np.lexsort((clock.time, unit))
    unit = unit[order]
    time = clock.time[order]
    first = np.diff(unit, prepend=-1) != 0
    twice = ~first & (np.diff(time, prepend=0) == 0)
    rows.refuse(rows.at(order[twice]), "time", "is the time of another reading of its unit; keep one, or their mean")
    direction = _direction(np.diff(reading[order])[~first[1:]])
    wear = direction * reading[order]
    most = pd.Series(wear).groupby(unit).cummax().to_numpy()
    loses_half = ~first & (wear - wear[first][unit] < 0.5 * (most - wear[first][unit]))
    remedy = "if the part is new, give it a new name"
    if not join:
        renewed = rows.at(order[loses_half & _leaps_back(wear, first)])
        rows.refuse(renewed, "reading", f"goes back by far more than a gauge would err; {remedy}, or else correct it")
    elif loses_half.any():
        row = rows.each(lambda file: file.rows)[order[loses_half].min()]
        rows.warn(f"the reading in row {row} loses over half of its unit's wear; {remedy}")
    kept = first | (wear > np.roll(most, 1)) | (not join)
    rows.without(rows.at(order[~kept]), f"with a reading that did not {'rise' if direction > 0 else 'fall'}")
    return Paths(time[kept], wear[kept], first[kept], direction, float(of_new.mean()) if len(of_new) else np.nan)


def _direction(steps: Floats) -> int:
    """1 if the readings rise, and -1 if they fall. A few leaps, as at renewals, do not decide it."""
    if not steps.any():
        return 1
    usual = 2 * np.median(np.abs(steps[steps != 0]))
    return 1 if np.clip(steps, -usual, usual).sum() >= 0 else -1


def _leaps_back(wear: Floats, first: Flags) -> Flags:
    """The steps back that a normal error would make in under 1 of 1,000 tables, were it all of the steps' scatter."""
    steps = np.diff(wear, prepend=0) * ~first
    if not (steps > 0).any():
        return steps < 0
    usual = np.maximum(steps[~first], -np.sqrt(np.mean(steps[steps > 0] ** 2)))  # so that leaps do not hide each other
    return np.asarray(steps < min(0, usual.mean() - usual.std() * np.sqrt(2 * np.log(1000 * len(usual)))))
