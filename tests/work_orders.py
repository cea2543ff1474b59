"""Small logs, written out or simulated, and the runs that they are read as."""

import numpy as np
import pandas as pd

from overhaul.records.formats.records import Chosen
from overhaul.records.options import Fitting

DAY_ZERO = pd.Timestamp("2021-01-01")


def log(text, dated=False, **columns):
    """Rows such as "a 10 failure", parted by commas."""
    table = pd.DataFrame([row.split() for row in text.split(",")], columns=["unit", "time", "event"]).assign(**columns)
    table["time"] = table["time"].astype(float)
    return table.assign(date=DAY_ZERO + pd.to_timedelta(table.pop("time"), "D")) if dated else table


def runs(source, **options):
    """(start, end, failed, weight) of each run."""
    fitting = Fitting(time_unit="days", **options)
    found = Chosen.of(source, fitting).records().history.runs(fitting.age_kept or 0.0, fitting.pm_age_kept)
    return sorted(map(tuple, np.array(found[:4]).T.tolist()))


def simulated(units, shape, age_kept, span, seed):
    rng, rows = np.random.default_rng(seed), []
    for unit in range(units):
        time = age = 0.0
        while (time := time + (gap := 100 * ((age / 100) ** shape + rng.exponential()) ** (1 / shape) - age)) < span:
            rows.append((unit, time, "failure"))
            age = (age + gap) * age_kept
        rows.append((unit, span, "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "event"])
