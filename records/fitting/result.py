"""From records to the dataset of their fit."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from overhaul.control.errors import InputError, in_file
from overhaul.records.fitting.curves import Variables, life_curves, wear_curves
from overhaul.records.fitting.draws import Candidate, as_search
from overhaul.records.fitting.estimates import Estimate, normal_score
from overhaul.records.fitting.ranking import Trial, ranked
from overhaul.records.fitting.trend import laplace, mean_cumulative
from overhaul.records.fitting.wear import fit_wear
from overhaul.records.formats.records import Records, read_records
from overhaul.records.formats.rows import name_of
from overhaul.records.options import Fitting
from overhaul.records.runs import FAILED_WITHIN, Log, Paths, Runs
from overhaul.records.tables.dates import time_unit

if TYPE_CHECKING:
    from xarray import Dataset

_LONG_NAMES = {
    "shape": "shape of the lifetime law",
    "scale": "scale of the law",
    "mu": "mean of the logarithm of the lifetime",
    "sigma": "standard deviation of the normal law, of the lifetime or of its logarithm",
    "mean": "mean of the uncut normal law",
    "location": "age before which nothing fails",
    "shape_rate": "shape of the wear's gamma law, for each unit of time",
}


def fit_records(sources: Any, options: Fitting) -> "Dataset":
    """The maximum-likelihood fit to the records in a file or a `DataFrame`, or in several."""
    import xarray as xr

    with in_file(name_of(sources)):
        records = read_records(sources, options)
        if isinstance(records.history, Paths):
            candidates = [fit_wear(records.history, options)]
            variables = _parameters(candidates[0], options)
            variables |= wear_curves(records.history, candidates[0], options.confidence)
        else:
            estimates, trials = ranked(records, options)
            best = estimates[0]
            candidates = [estimate.candidate for estimate in estimates]
            variables = _parameters(candidates[0], options, best.age_kept_interval) | _ranking(trials)
            variables |= _failures(records, best) | life_curves(best, options.confidence)
    accounts = [file.account for file in records.files]
    variables["rows"] = ((), sum(account.rows_used for account in accounts), "rows that were used")
    variables["rows_left_out"] = ((), sum(account.left_out.total() for account in accounts), "rows that were left out")
    data = {name: (dims, values, {"long_name": long_name}) for name, (dims, values, long_name) in variables.items()}
    attrs = {"kind": "fit", "search": as_search(candidates), "levels": json.dumps(records.covariates.levels)}
    return xr.Dataset(data, attrs=attrs | _how_read(records, variables))


def _how_read(records: Records, variables: Variables) -> dict[str, str]:
    history = records.history
    files = records.files
    inspected = isinstance(history, Runs) and (history.outcome == FAILED_WITHIN).any()
    kind = {Log: "event log", Paths: "table of readings"}.get(type(history), "lifetime table")
    if inspected:
        kind += " with inspections"
    unit, *others = dict.fromkeys(filter(None, map(time_unit, files))) or [None]
    if others:
        files[-1].account.warn(f"the files have times in {unit} and in {others[0]}; convert them to one time_unit")
    counts = [f"{name} {variables[name][1]:,}" for name in ("rows", "units", "failures") if name in variables]
    article = "an" if kind == "event log" else "a"
    lines = [f"Read as {article} {kind}: {', '.join(counts)}, times in {unit or 'its own unit'}"]
    for file in files:
        if len(files) > 1:
            lines.append(f"{file.name}:")
        lines += [f"  {line}" for line in file.account.lines()]
    doubts = [doubt for file in files for doubt in file.account.warnings]
    attrs = {"records": kind, "read": "\n".join(lines), "warnings": "\n".join(doubts)}
    return attrs | {"time_unit": unit} if unit else attrs


def _parameters(best: Candidate, options: Fitting, age_kept_interval: tuple[float, float] = (0, 1)) -> Variables:
    estimates = best.estimates(best.point)
    covariance = best.estimate_covariance()
    names = list(estimates)
    values = np.array(list(estimates.values()), float)
    errors = np.sqrt(np.diag(covariance))
    signed = [
        key in ("mu", "mean", *coordinates.covariates)
        for _, coordinates, point in best.by_mode(best.point)
        for key in coordinates.estimates(point)
    ]
    reach = np.outer([-1, 1], errors) * normal_score(options.confidence)
    with np.errstate(all="ignore"):  # Wald's intervals: on the logarithm, for what must be above 0
        ends = np.where(signed + [True] * best.fits_age_kept, values + reach, values * np.exp(reach / values))
    scalars: Variables = {}
    if "" in best.modes:
        keys = best.modes[""].table(best.point[: len(signed)])[0]
        scalars = {key: ((), float(value), _LONG_NAMES[key]) for key, value in keys.items()}
    if best.fits_age_kept:
        ends[:, -1] = age_kept_interval
        scalars["age_kept"] = ((), values[-1], "age after a repair over the age before")
    return {
        "law": ((), best.law, "law"),
        **scalars,
        "log_likelihood": ((), best.log_likelihood, "log-likelihood at its maximum"),
        "aic": ((), best.aic, "Akaike's information criterion"),
        "confidence": ((), options.confidence, "level of the intervals and the band"),
        "parameter": ("parameter", names, "fitted key"),
        "other_parameter": ("other_parameter", names, "fitted key"),
        "estimate": ("parameter", values, "maximum-likelihood estimate"),
        "standard_error": ("parameter", errors, "standard error"),
        "lower": ("parameter", ends[0], "lower end of the confidence interval"),
        "upper": ("parameter", ends[1], "upper end of the confidence interval"),
        "covariance": (("parameter", "other_parameter"), covariance, "covariance of the estimates"),
    }


def _ranking(trials: list[Trial]) -> Variables:
    rows = [
        (np.nan, np.nan, str(outcome)) if isinstance(outcome, InputError) else (outcome.aic, outcome.log_likelihood, "")
        for _, outcome in trials
    ]
    aic, log_likelihood, problem = map(list, zip(*rows, strict=True))
    return {
        "candidate": ("candidate", [trial.label for trial in trials], "law, best first"),
        "candidate_aic": ("candidate", aic, "AIC of each law"),
        "candidate_log_likelihood": ("candidate", log_likelihood, "log-likelihood of each law"),
        "candidate_problem": ("candidate", problem, "why a law has no fit"),
    }


def _failures(records: Records, best: Estimate) -> Variables:
    """What the records held."""
    failures = [int(part.runs.failures) for part in best.parts]
    found: Variables = {
        "failures": ((), sum(failures), "failures in the records"),
        "oldest": ((), float(best.parts[0].runs.end.max()), "oldest age in the records"),
    }
    if records.modes != [""]:
        found["failure_mode"] = ("failure_mode", records.modes, "failure mode")
        found["mode_law"] = ("failure_mode", [part.coordinates.law for part in best.parts], "law of each mode")
        found["mode_failures"] = ("failure_mode", failures, "failures by each mode")
    if names := records.covariates.names:
        found["covariate"] = ("covariate", names, "covariate")
        found["covariate_least"] = ("covariate", records.covariates.values.min(axis=1), "least value in the records")
        found["covariate_most"] = ("covariate", records.covariates.values.max(axis=1), "greatest value in the records")
    log = records.history
    if isinstance(log, Log):
        times, observed, fitted = mean_cumulative(log, best.parts)
        score, chance = laplace(log)
        found |= {
            "units": ((), int(log.first.sum()), "units in the records"),
            "trend": ((), score, "Laplace's score: above 0 if failures come more often with time"),
            "trend_p_value": ((), chance, "chance of so large a score at a steady rate of failures"),
            "time": ("time", times, "time"),
            "cumulative_failures": ("time", observed, "mean number of failures of a unit so far"),
            "fitted_failures": ("time", fitted, "mean number of failures that the fit expects"),
        }
    return found
