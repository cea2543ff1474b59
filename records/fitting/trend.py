"""A log's failures against time: their mean cumulative number, what the fit expects, and a test for trend."""

import math
from collections.abc import Callable

import numpy as np

from overhaul.records.fitting.likelihood import Machines
from overhaul.records.fitting.regression import Part
from overhaul.records.fitting.survival import at_risk
from overhaul.records.runs import Log, Runs
from overhaul.records.tables.table import Floats, Whole


def _watches(log: Log) -> tuple[Floats, Floats]:
    """The time from which, and until which, each unit was watched."""
    return (log.time - log.gap)[log.first], log.time[np.roll(log.first, -1)]


def laplace(log: Log) -> tuple[float, float]:
    """Laplace's score, which is above 0 if failures come more often with time, and its two-sided p-value.

    At a steady rate, a unit's failures lie evenly over its watch, but for one that ends the watch.
    """
    start, end = (times[np.cumsum(log.first) - 1] for times in _watches(log))
    ends_watch = np.zeros(len(start))
    closing = np.flatnonzero((log.failures > 0) & (log.time == end))
    _, first_of_unit = np.unique(np.cumsum(log.first)[closing], return_index=True)
    ends_watch[closing[first_of_unit]] = 1
    failures = log.failures - ends_watch
    variance = failures @ (end - start) ** 2 / 12
    score = failures @ (log.time - (start + end) / 2) / math.sqrt(variance) if variance else math.nan
    return float(score), math.erfc(abs(score) / math.sqrt(2))


def mean_cumulative(log: Log, parts: list[Part]) -> tuple[Floats, Floats, Floats]:
    """Times; Nelson's mean number of failures of a unit up to each; and the same mean of the fitted hazards."""
    start, end = _watches(log)
    times = np.linspace(start.min(), end.max(), np.clip(1_000_000 // len(start), 21, 401))
    moments, step = np.unique(log.time, return_inverse=True)
    watched = np.maximum(at_risk(start, end, np.ones(len(start)), moments), 1)
    observed = np.append(0.0, np.cumsum(np.bincount(step, log.failures) / watched))
    time_worked = _accrued(log, parts[0].runs, times, lambda ages, _: ages)
    expected = sum(_accrued(log, part.runs, times, _exposure_of(part)) for part in parts)
    mean_rate = np.divide(expected, time_worked, out=np.zeros(len(time_worked)), where=time_worked > 0)
    return (
        times,
        observed[np.searchsorted(moments, times, "right")],
        np.append(0.0, np.cumsum(mean_rate * np.diff(times))),
    )


def _exposure_of(part: Part) -> Callable[[Floats, Whole], Floats]:
    """H at some ages of some records."""
    a, b, *steps = part.coordinates.full(part.peak.top.point)
    shift = steps @ part.regression.standardised(part.regression.records.covariates.values)
    keys = part.coordinates.keys(a, b)
    return lambda ages, rows: np.asarray(Machines(part.coordinates, keys, shift[rows]).cumulative_hazard(ages))


def _accrued(log: Log, runs: Runs, times: Floats, of_age: Callable[[Floats, Whole], Floats]) -> Floats:
    """What all units gain of a function of their age, from each of the `times` to the next."""
    runs = runs.only(runs.end > runs.start)
    begin = (log.time - log.gap)[runs.row]
    # Each run is cut into a piece for every step of time that it touches.
    first = np.clip(np.searchsorted(times, begin, "right") - 1, 0, len(times) - 2)
    pieces = np.maximum(np.searchsorted(times, log.time[runs.row]) - first, 1)
    run = np.repeat(np.arange(len(first)), pieces)
    step = np.arange(len(run)) - np.repeat(np.cumsum(pieces) - pieces - first, pieces)
    start = runs.start[run]
    end = runs.end[run]
    row = runs.row[run]
    with np.errstate(all="ignore"):
        early, late = (of_age(np.clip(start + times[edge] - begin[run], start, end), row) for edge in (step, step + 1))
    return np.bincount(step, late - early, len(times) - 1).astype(float)
