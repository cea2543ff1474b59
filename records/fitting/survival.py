"""Survival curves: the Kaplan–Meier estimate, and a fitted law with its band.

Both are conditional on reaching the earliest entry, since the records say nothing of the ages before it. With
covariates, both are for a machine that has their means.
"""

import numpy as np

from overhaul.records.fitting.jets import variables
from overhaul.records.fitting.likelihood import Machines
from overhaul.records.fitting.regression import Part
from overhaul.records.runs import FAILED_WITHIN, SURVIVED, Runs
from overhaul.records.tables.table import Floats

_MOST_STEPS = 2000  # that are kept for a figure, which could show no more


class Curves:
    """The curves of one mode. `covariance` is that of its search point, and a band is ± `score` standard errors."""

    def __init__(self, part: Part, covariance: Floats, score: float) -> None:
        self._coordinates = part.coordinates
        self._score = score
        self._full = part.coordinates.full(part.peak.top.point)
        self._covariance = covariance
        values = part.regression.records.covariates.values
        mean = values.mean(axis=1, keepdims=True)
        self._typical = part.regression.standardised(mean)[:, 0]
        self.runs = part.runs
        self._risk = None
        if len(values):  # each record's effect, against the typical machine's
            coefficients = np.array(list(part.coordinates.table(part.peak.top.point)[1].values()))
            factor = np.exp(coefficients @ (values - mean))[part.runs.row]
            if part.coordinates.effect == "time":
                self.runs = self.runs._replace(start=self.runs.start / factor, end=self.runs.end / factor)
            else:
                self._risk = factor

    def exposures(self, ages: Floats, since: float) -> tuple[Floats, Floats, Floats]:
        """H(age) - H(since) at rising ages, and its pointwise band, by the delta method on its logarithm."""
        a, b, *steps = self._full
        with np.errstate(all="ignore"):
            a, b, shift = variables(a, b, np.dot(steps, self._typical))
            machine = Machines(self._coordinates, self._coordinates.keys(a, b), shift)
            jet = machine.cumulative_hazard(np.append(ages, since))
            exposure = np.maximum(jet.value[:-1] - jet.value[-1], 0)
            slope = jet.slope[:, :-1] - jet.slope[:, -1:]
            gradient = np.vstack([slope[:2], np.outer(self._typical, slope[2])])[self._coordinates.free]
            relative = np.where(exposure > 0, gradient / exposure, 0.0)
            error = np.sqrt(np.abs(np.sum(relative * (self._covariance @ relative), axis=0)))
            factor = np.exp(np.fmin(self._score * error, 700))
            lower = exposure / factor
            upper = exposure * factor
        # H rises, so an end at one age holds on one side of it too, and is tighter far from the records.
        return exposure, np.fmax.accumulate(lower), np.fmin.accumulate(upper[::-1])[::-1]

    def steps(self) -> tuple[Floats, Floats, Floats]:
        """The ages at failures, the Kaplan–Meier estimate after each, and the middle of each step.

        Of a great many steps, an even choice is returned, with more of the first, which probability paper spreads.
        """
        ages, survival = kaplan_meier(self.runs, self._risk)
        middle = (survival + np.append(1.0, survival[:-1])) / 2
        if len(ages) <= _MOST_STEPS:
            return ages, survival, middle
        early = np.geomspace(1, len(ages), _MOST_STEPS // 10) - 1
        even = np.linspace(0, len(ages) - 1, _MOST_STEPS - len(early))
        shown = np.unique(np.append(early, even).round().astype(int))
        return ages[shown], survival[shown], middle[shown]


def kaplan_meier(runs: Runs, risk: Floats | None = None) -> tuple[Floats, Floats]:
    """Ages, and ∏ (1 - failures / units at risk) up to each. A unit is at risk after its entry, up to its end.

    A failure between two inspections is put halfway. If the runs' hazards differ by the factors `risk`, each counts
    as that many units, in Breslow's form exp(-Σ failures / units at risk).
    """
    end = np.where(runs.outcome == FAILED_WITHIN, (runs.start + runs.end) / 2, runs.end)
    failed = runs.outcome != SURVIVED
    start = np.minimum(runs.start, np.nextafter(end, 0))  # one that fails as it enters is at risk then
    ages, step = np.unique(end[failed], return_inverse=True)
    weight = runs.weight if risk is None else runs.weight * risk
    lost: Floats = np.bincount(step, runs.weight[failed]) / np.maximum(at_risk(start, end, weight, ages), 1e-300)
    return ages, np.asarray(np.cumprod(1 - lost) if risk is None else np.exp(-np.cumsum(lost)))


def at_risk(start: Floats, end: Floats, weight: Floats, times: Floats) -> Floats:
    """The weight of the spans (start, end] that hold each of the sorted `times`."""
    return _from(end, weight, times) - _from(start, weight, times)


def _from(values: Floats, weight: Floats, times: Floats) -> Floats:
    """The weight of the values at or above each time. Summed from the top, it keeps its digits where few are left."""
    if (weight == 1).all():  # a plain sort is several times as fast
        return np.asarray(len(values) - np.searchsorted(np.sort(values), times), float)
    order = np.argsort(values)
    above: Floats = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)
    return above.take(np.searchsorted(values[order], times))
