"""Survival curves: the Kaplan–Meier estimate, and a fitted law with its band.

Both are conditional on reaching the earliest entry, since the records say nothing of the ages before it.
"""

import numpy as np

from overhaul.records.fitting.estimates import Estimate
from overhaul.records.runs import FAILED_WITHIN, SURVIVED, Runs
from overhaul.records.tables.table import Floats

_MOST_STEPS = 2000


def kaplan_meier(runs: Runs) -> tuple[Floats, Floats]:
    """Ages, and ∏ (1 - failures / units at risk) up to each. A unit is at risk after its entry, up to its end.

    A failure between two inspections is put halfway. Of a great many steps, an even choice is returned.
    """
    end = np.where(runs.outcome == FAILED_WITHIN, (runs.start + runs.end) / 2, runs.end)
    failed = runs.outcome != SURVIVED
    start = np.minimum(runs.start, np.nextafter(end, 0))  # one that fails as it enters is at risk then
    ages = np.unique(end[failed])
    at_risk = _below(start, runs.weight, ages) - _below(end, runs.weight, ages)
    failures = np.diff(_below(end[failed], runs.weight[failed], ages), append=runs.failures)
    survival = np.cumprod(1 - failures / at_risk)
    shown = np.linspace(0, len(ages) - 1, min(len(ages), _MOST_STEPS)).round().astype(int)
    return ages[shown], survival[shown]


def _below(values: Floats, counts: Floats, ages: Floats) -> Floats:
    """How many units have a value below each age."""
    if (counts == 1).all():  # a plain sort is several times as fast
        return np.searchsorted(np.sort(values), ages).astype(float)
    order = np.argsort(values)
    return np.concatenate([[0.0], np.cumsum(counts[order])])[np.searchsorted(values[order], ages)]


def fitted_survival(estimate: Estimate, score: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Ages, the fitted survival, and the ends of its pointwise band: ± `score` standard errors of log H."""
    fitted = estimate.likelihood
    ages = np.linspace(fitted.runs.start.min(), fitted.runs.end.max(), 401)
    level, slope = fitted.levels(estimate.peak.top.point, ages)
    covariance = estimate.covariance[: fitted.size, : fitted.size]
    with np.errstate(all="ignore"):
        relative = np.where(level > 0, slope / level, 0.0)
        factor = np.exp(np.minimum(score * np.sqrt(np.abs(np.sum(relative * (covariance @ relative), axis=0))), 700))
        middle, lower, upper = (np.exp(-level * part) for part in (1.0, factor, 1 / factor))
    return ages, middle, lower, upper
