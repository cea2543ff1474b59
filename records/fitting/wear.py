"""The gamma process, fitted to the increments between readings."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaincinv

from overhaul.control.errors import InputError
from overhaul.records.fitting.coordinates import Coordinates
from overhaul.records.fitting.draws import Candidate
from overhaul.records.fitting.estimates import normal_score
from overhaul.records.fitting.families import Gamma, Keys
from overhaul.records.fitting.gauge import fit_gauged
from overhaul.records.fitting.jets import Jet
from overhaul.records.fitting.likelihood import Likelihood, Machines, Terms
from overhaul.records.fitting.maximum import climb
from overhaul.records.fitting.ranking import check_held
from overhaul.records.options import Fitting
from overhaul.records.runs import Paths
from overhaul.records.tables.table import Floats, Whole

_LAW = "gamma process"
_MOST_PATHS = 100  # that are kept for a figure, which could show no more
_MOST_POINTS = 20_000  # on all of them


def fit_wear(paths: Paths, options: Fitting, warn: Callable[[str], None]) -> Candidate:
    """The maximum of Σ log f(wear), where f is the gamma density of shape `shape_rate` · time.

    That allows no step back. Where there is one, or `gauge_error` is held above 0, the readings have an error.
    """
    if options.law not in (None, "gamma"):
        raise InputError("law", f"must be gamma for a table of readings, not {options.law!r:.60}; or leave it out")
    for option in ("covariates", "since", "until", "age_kept"):
        if getattr(options, option) is not None:
            raise InputError(option, "is for failure records, and this is a table of readings; remove it")
    held = dict(options.fixed or {})
    error = held.pop("gauge_error", None)
    check_held(_LAW, held, [])
    time, wear = paths.increments()
    if not len(time):
        raise InputError("", "has no unit with two readings; a new part's reading of 0 needs a row of its own")
    coordinates = Coordinates(_LAW, float(time.mean()), held)
    if error is not None and error < 0:
        raise InputError("fixed.gauge_error", f"is a standard deviation, so it must be 0 or more, not {error:g}")
    if error or wear.min() <= 0:
        return fit_gauged(paths, coordinates, error, warn)
    terms = Terms(formula=_log_density, weight=np.ones(len(time)), z=np.empty((0, 0)), columns=(time, wear))
    likelihood = Likelihood(coordinates, [terms])
    peak = climb(likelihood, np.array([-np.log(wear.mean()), 0.0])[coordinates.free])
    if not peak.proper:
        cause = "the wear grows at one steady rate, or there are too few readings to see it vary"
        raise InputError("", f"the likelihood has no maximum: {cause}; add readings")
    return Candidate(
        modes={"": coordinates}, point=peak.top.point, covariance=peak.covariance, log_likelihood=peak.top.value
    )


def _log_density(parts: Machines, time: Floats, wear: Floats) -> Jet:
    density: Jet = Gamma({"shape": parts.keys["shape_rate"] * time, "scale": parts.keys["scale"]}).log_density(wear)
    return density


def shown_paths(paths: Paths) -> tuple[Whole, Floats, Floats]:
    """For the first units: each reading's unit, and the time and the wear since that unit's first reading."""
    unit = np.cumsum(paths.first) - 1
    shown = np.flatnonzero(unit < _MOST_PATHS)[:_MOST_POINTS]
    time, wear = (values[shown] - values[paths.first][unit[shown]] for values in (paths.time, paths.wear))
    return unit[shown], time, wear


def wear_band(keys: Keys, error: float, times: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
    """The mean wear after each time, and the central range that holds that share of the units' readings.

    The gauge's `error`, of this reading and of the first, widens each side as it would a normal law.
    """
    shape = np.maximum(keys["shape_rate"] * times, 1e-300)
    mean = keys["scale"] * shape
    lower, upper = (keys["scale"] * gammaincinv(shape, (1 + side * confidence) / 2) for side in (-1, 1))
    if not error:
        return mean, lower, upper
    reach = normal_score(confidence) * np.sqrt(2) * error
    return mean, mean - np.hypot(mean - lower, reach), mean + np.hypot(upper - mean, reach)
