"""From failure records to a dataset: each law's fit, their ranking, and the best one in full."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from overhaul.control.errors import InputError, suggestion
from overhaul.control.keys.numbers import Fraction, number
from overhaul.control.laws.names import LIFETIME_LAWS
from overhaul.records.fitting.estimates import Estimate, fit_log, fit_runs, normal_score
from overhaul.records.fitting.maximum import check_failures
from overhaul.records.fitting.survival import fitted_survival, kaplan_meier
from overhaul.records.formats import COLUMNS, as_records
from overhaul.records.runs import FAILED_WITHIN, Log, Runs
from overhaul.records.tables.reader import faults_in, read_table
from overhaul.records.tables.table import Reading

if TYPE_CHECKING:
    from xarray import Dataset

Confidence = Annotated[float, number("from 0.5 to 0.9999, such as 0.95", lambda x: 0.5 <= x <= 0.9999)]
Variables = dict[str, tuple[Any, Any, str]]
"""Dimensions, values and long name, by name."""

_LONG_NAMES = {
    "shape": "shape of the lifetime law",
    "scale": "scale of the lifetime law",
    "mu": "mean of the logarithm of the lifetime",
    "sigma": "standard deviation of the logarithm of the lifetime",
    "age_kept": "age after a repair over the age before",
}


class Fitting(Reading):
    """The options of a fit.

    Attributes:
        law: The law to fit. Without it, all are fitted and ranked by AIC.
        confidence: The level of the intervals and of the band.
        age_kept: For an event log, the part of its age that a repair keeps. Without it, it is fitted.
        pm_age_kept: For an event log, the part of its age that a PM keeps.
    """

    law: str | None = None
    confidence: Confidence = 0.95
    age_kept: Fraction | None = None
    pm_age_kept: Fraction = 0.0

    def check(self) -> None:
        if self.law is not None and self.law not in LIFETIME_LAWS:
            raise InputError("law", f"{self.law!r:.60} is not a lifetime law; {suggestion(self.law, LIFETIME_LAWS)}")


def fit_records(source: Any, options: Fitting) -> "Dataset":
    """The maximum-likelihood fit to the records in a file or a `DataFrame`."""
    import xarray as xr

    with faults_in(source):
        table = read_table(source, COLUMNS, options)
        records = as_records(table)
        estimates, faults = _fit_each(records, options)
    variables = _parameters(estimates[0], options) | _ranking(estimates, faults) | _curves(estimates[0], options)
    variables["rows"] = ((), len(table), "rows of records")
    data = {name: (dims, values, {"long_name": long_name}) for name, (dims, values, long_name) in variables.items()}
    return xr.Dataset(data, attrs=_attributes(estimates[0], records, options))


def _attributes(estimate: Estimate, records: Runs | Log, options: Fitting) -> dict[str, str]:
    inspected = " with inspections" if (estimate.likelihood.runs.outcome == FAILED_WITHIN).any() else ""
    search = {"unit": estimate.likelihood.unit, "point": estimate.peak.top.point, "covariance": estimate.covariance}
    return {
        "kind": "fit",
        "records": "event log" if isinstance(records, Log) else f"lifetime table{inspected}",
        "search": json.dumps(search, default=np.ndarray.tolist),  # for `drawn_keys`
        **({"time_unit": options.time_unit} if options.time_unit else {}),
    }


def _fit_each(records: Runs | Log, options: Fitting) -> tuple[list[Estimate], dict[str, InputError]]:
    """The laws that have a maximum, best first; and why each other one has none."""
    runs = records.runs(options.age_kept or 0.0, options.pm_age_kept) if isinstance(records, Log) else records
    check_failures(runs)
    estimates, faults = [], {}
    for law in [options.law] if options.law else LIFETIME_LAWS:
        try:
            # At a constant hazard, age makes no difference.
            if isinstance(records, Log) and options.age_kept is None and law != "exponential" and records.shows_repairs:
                estimates.append(fit_log(law, records, options.pm_age_kept, options.confidence))
            else:
                estimates.append(fit_runs(law, runs))
        except InputError as fault:
            faults[law] = fault
    if not estimates:
        raise next(iter(faults.values()))
    return sorted(estimates, key=lambda estimate: estimate.aic), faults


def _parameters(estimate: Estimate, options: Fitting) -> Variables:
    keys, covariance = estimate.keys, estimate.key_covariance()
    names, values, errors = list(keys), np.array(list(keys.values())), np.sqrt(np.diag(covariance))
    reach = np.outer([-1, 1], errors) * normal_score(options.confidence)
    with np.errstate(all="ignore"):  # Wald's intervals: on the logarithm, but for mu, which is one already
        ends = np.where(np.array(names) == "mu", values + reach, values * np.exp(reach / values))
    if "age_kept" in keys:
        ends[:, -1] = estimate.age_kept_interval
    return {
        "law": ((), estimate.likelihood.law, "lifetime law"),
        **{key: ((), value, _LONG_NAMES[key]) for key, value in keys.items()},
        "log_likelihood": ((), estimate.peak.top.value, "log-likelihood at its maximum"),
        "aic": ((), estimate.aic, "Akaike's information criterion"),
        "failures": ((), int(estimate.likelihood.runs.failures), "failures in the records"),
        "confidence": ((), options.confidence, "level of the intervals and the band"),
        "parameter": ("parameter", names, "fitted key"),
        "other_parameter": ("other_parameter", names, "fitted key"),
        "estimate": ("parameter", values, "maximum-likelihood estimate"),
        "standard_error": ("parameter", errors, "standard error"),
        "lower": ("parameter", ends[0], "lower end of the confidence interval"),
        "upper": ("parameter", ends[1], "upper end of the confidence interval"),
        "covariance": (("parameter", "other_parameter"), covariance, "covariance of the estimates"),
    }


def _ranking(estimates: list[Estimate], faults: dict[str, InputError]) -> Variables:
    missing = [np.nan] * len(faults)
    tops = [estimate.peak.top.value for estimate in estimates]
    return {
        "candidate": ("candidate", [*(fit.likelihood.law for fit in estimates), *faults], "law, best first"),
        "candidate_aic": ("candidate", [estimate.aic for estimate in estimates] + missing, "AIC of each law"),
        "candidate_log_likelihood": ("candidate", tops + missing, "log-likelihood of each law"),
        "candidate_problem": ("candidate", [""] * len(tops) + list(map(str, faults.values())), "why a law has no fit"),
    }


def _curves(estimate: Estimate, options: Fitting) -> Variables:
    ages, survival, lower, upper = fitted_survival(estimate, normal_score(options.confidence))
    steps, observed = kaplan_meier(estimate.likelihood.runs)
    return {
        "age": ("age", ages, "age"),
        "survival": ("age", survival, "fitted survival, from the first age on"),
        "survival_lower": ("age", lower, "lower end of the band"),
        "survival_upper": ("age", upper, "upper end of the band"),
        "failure_age": ("failure_age", steps, "age at a failure"),
        "kaplan_meier": ("failure_age", observed, "Kaplan-Meier estimate of survival, from the first age on"),
    }
