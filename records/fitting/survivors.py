"""What records with no failure say: with the shape held, a lower bound on the scale (Weibayes)."""

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.fitting.curves import Variables
from overhaul.records.fitting.likelihood import Machines
from overhaul.records.fitting.ranking import check_held, check_names
from overhaul.records.fitting.regression import Problem, Regression
from overhaul.records.formats.records import Records
from overhaul.records.options import Fitting
from overhaul.records.runs import Runs


def lower_bound(records: Records, runs: Runs, options: Fitting) -> Variables:
    """The scale at which all units would have survived with the chance 1 - `confidence`."""
    from scipy.optimize import brentq

    problem = _problem(records, runs, options)
    coordinates = problem.coordinates

    def excess(a: float) -> float:
        return float(np.nan_to_num(problem.likelihood(np.array([a])).value, nan=-1e300) - np.log1p(-options.confidence))

    reach = next((reach for reach in 2.0 ** np.arange(10) if excess(-reach) > 0 > excess(reach)), None)
    if reach is None:
        raise InputError("", "has no failure, and too little working time to bound the life; add records")
    keys = coordinates.table([brentq(excess, -reach, reach, xtol=1e-13)])[0]
    (name,) = coordinates.fitted
    ages = np.linspace(0, 2 * runs.oldest, 401)
    with np.errstate(all="ignore"):
        survival = np.exp(-Machines(coordinates, keys, None).cumulative_hazard(ages))
    return {
        "law": ((), coordinates.law, "law"),
        **{key: ((), float(value), "held key") for key, value in keys.items() if key != name},
        "confidence": ((), options.confidence, "level of the bound"),
        "parameter": ("parameter", [name], "fitted key"),
        "estimate": ("parameter", [np.inf], "maximum-likelihood estimate"),
        "lower": ("parameter", [keys[name]], "one-sided lower bound"),
        "upper": ("parameter", [np.inf], "upper end of the confidence interval"),
        "failures": ((), 0, "failures in the records"),
        "oldest": ((), runs.oldest, "oldest age in the records"),
        "age": ("age", ages, "age"),
        "survival_lower": ("age", survival, "lower bound of the survival"),
    }


def _problem(records: Records, runs: Runs, options: Fitting) -> Problem:
    """The search for the scale alone, if that is all that the options leave to fit."""
    check_names(records.modes, options)
    held = options.fixed or {}
    if isinstance(options.law, str) and options.law != "gompertz" and not options.covariates and len(runs.end):
        check_held(options.law, held, [])
        problem = Regression(records, 0, options.law, held, "hazard").on(runs)
        if problem.coordinates.free == [0]:
            return problem
    remedy = "check its events" + (" and since" if options.since is not None else "")
    if not held and not options.covariates:
        remedy += ", or bound the scale with a weibull law and a known shape, as in --fixed shape=2"
    raise InputError("", f"has no failure, so the likelihood has no maximum; {remedy}")
