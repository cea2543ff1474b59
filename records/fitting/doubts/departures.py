"""Where records depart from the form of their law: failures by age, and the rate of wear by time.

With many records any law is wrong, so a departure must be large as well as beyond chance.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc, xlogy

from overhaul.records.fitting.regression import Part
from overhaul.records.options import Fitting
from overhaul.records.runs import FAILED, FAILED_WITHIN, SURVIVED, Paths, Runs
from overhaul.records.tables.table import Floats

_CHANCE = 0.01
_IN_A_BAND = 6  # failures, at the least
_MOST_BANDS = 10
_MISPLACED = 0.15  # Σ |recorded - expected| over the bands, as a share of all failures
_SAMPLE = 30_000  # runs, which show a departure of that size ten times over
_UNSTEADY = 1.3  # the quickest rate of wear over the slowest


def doubt_law(part: Part, options: Fitting) -> Iterator[str]:
    """Whether the failures in bands of age are far from the hazard that the units went through there.

    The bands hold equal numbers of failures. Poisson's deviance is then near to χ² (Akritas; Hjort).
    """
    runs = part.runs.thinned(_SAMPLE)
    edges = _edges(runs)
    freedom = len(edges) - 1 - min(len(part.coordinates.free), len(part.coordinates.family.names))
    if freedom < 1:
        return
    recorded, expected = np.diff([_up_to(part, runs, age) for age in edges], axis=0).T
    expected = np.maximum(expected, 1e-300)
    deviance = 2 * (xlogy(recorded, recorded / expected) - recorded + expected)
    is_large = np.abs(recorded - expected).sum() > _MISPLACED * recorded.sum()
    if is_large and chdtrc(freedom, deviance.sum()) < _CHANCE:
        worst = int(deviance.argmax())
        law = f"the {part.coordinates.law} law" + (f" of {part.regression.name!r:.60}" if part.regression.name else "")
        where = (
            f"between the ages {edges[worst]:.4g} and {edges[worst + 1]:.4g} there are {recorded[worst]:,.0f} failures"
        )
        yield f"{law} fits poorly: {where}, where it expects {expected[worst]:,.1f}; {_remedy(part, options)}"


def _remedy(part: Part, options: Fitting) -> str:
    if part.coordinates.held_keys:
        return "check the keys that are held"
    if options.law is not None:
        return "name no law, to have others tried"
    ways = {
        "--by": options.by,
        "--covariates": options.covariates,
        "--column failure_mode=HEADING": part.regression.name,
    }
    untried = " or ".join(way for way, given in ways.items() if not given)
    return (
        "no other does better, so the records may mix kinds of unit or of failure"
        + f": part them with {untried}" * bool(untried)
    )


def _edges(runs: Runs) -> Floats:
    """Ages that part the failures evenly, each halfway between two, since ages are often rounded."""
    failed = runs.only(runs.outcome != SURVIVED)
    ages, step = np.unique(failed.end, return_inverse=True)
    so_far = np.cumsum(np.bincount(step, failed.weight))
    bands = int(min(so_far[-1] // _IN_A_BAND, _MOST_BANDS))
    cuts = np.unique(np.searchsorted(so_far, so_far[-1] * np.arange(1, bands) / max(bands, 1)))
    cuts = cuts[cuts < len(ages) - 1]
    return np.concatenate([[runs.start.min()], (ages[cuts] + ages[cuts + 1]) / 2, [runs.end.max()]])


def _up_to(part: Part, runs: Runs, age: float) -> tuple[float, float]:
    """The failures up to an age, and the cumulative hazard that all runs went through by then.

    A failure between two inspections counts by its law, given that: with x and X the hazards from the first up to
    the age and up to the second, it has come with the chance (1 - e⁻ˣ) / (1 - e⁻ᵡ).
    """
    exposure = part.exposure(runs._replace(end=np.clip(age, runs.start, runs.end)))
    failed = 1.0 * ((runs.outcome == FAILED) & (runs.end <= age))
    within = runs.outcome == FAILED_WITHIN
    whole = np.maximum(part.exposure(runs.only(within)), 1e-300)
    failed[within] = np.expm1(-exposure[within]) / np.expm1(-whole)
    exposure[within] = failed[within] - exposure[within] / np.expm1(np.minimum(whole, 700))
    return float(runs.weight @ failed), float(runs.weight @ exposure)


def doubt_rate(paths: Paths) -> Iterator[str]:
    """Whether the wear has different rates in the early, the middle and the late increments, by Fisher's test."""
    time, wear = paths.increments()
    middle = paths.time[~paths.first] - time / 2
    _, third = np.unique(np.searchsorted(np.quantile(middle, [1 / 3, 2 / 3]), middle), return_inverse=True)
    spans = np.bincount(third, time)
    rates = np.bincount(third, wear) / spans
    freedom = len(rates) - 1, len(time) - len(rates)
    if min(freedom) < 1 or rates.max() < _UNSTEADY * rates.min():
        return
    between = spans @ (rates - wear.sum() / time.sum()) ** 2 / freedom[0]
    within = np.sum((wear - rates[third] * time) ** 2 / time) / freedom[1]
    if within == 0 or fdtrc(*freedom, between / within) < _CHANCE:
        found = f"{', then '.join(f'{rate:.3g}' for rate in rates)} in a unit of time"
        remedy = "fit readings on a scale on which they grow evenly, such as their logarithm, or leave out a running-in"
        yield f"the rate of wear is not steady, as the gamma process takes it to be: it is {found}; {remedy}"
