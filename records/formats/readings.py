"""A wear record: a row for each reading of a unit."""

import numpy as np

from overhaul.records.formats.clocks import clocks
from overhaul.records.formats.rows import Rows, units
from overhaul.records.runs import Paths


def as_paths(rows: Rows, join: bool) -> Paths:
    """Each unit's readings in order of time. One that does not rise is refused or, with `join`, left out."""
    import pandas as pd

    unit, reading = units(rows), rows.each(lambda file: file.numbers("reading"))
    rows.refuse(np.abs(reading) > 1e50, "reading", "is out of range (within ±1e50)")
    time = clocks(rows, unit).time
    order = np.lexsort((time, unit))
    unit, time, reading = unit[order], time[order], reading[order]
    first = np.diff(unit, prepend=-1) != 0
    twice = ~first & (np.diff(time, prepend=0) == 0)
    rows.refuse(rows.at(order[twice]), "time", "is the time of another reading of its unit; keep one, or their mean")
    highest = pd.Series(reading).groupby(unit).cummax().to_numpy()
    rises = first | (reading > np.roll(highest, 1))
    if not join:
        remedy = "give a renewed part a new name, or join such steps to the next with --skip-incomplete"
        rows.refuse(rows.at(order[~rises]), "reading", f"does not rise above its unit's earlier readings; {remedy}")
    rows.without(rows.at(order[~rises]), "with a reading that did not rise")
    if (renewed := ~first & (reading - reading[first][unit] < 0.5 * (highest - reading[first][unit]))).any():
        row = rows.each(lambda file: file.rows)[order[renewed].min()]
        rows.warn(
            f"the reading in row {row} loses over half of its unit's wear; if the part is new, give it a new name"
        )
    return Paths(time[rises], reading[rises], first[rises])
