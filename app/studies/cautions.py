"""What advice owes to the fit behind it: the law's name, the fit's warnings, and where the records end."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError
from overhaul.control.model import Model
from overhaul.plots.groups import one_group
from overhaul.plots.text import figure
from overhaul.records.fitting.draws import Candidate, candidates_of
from overhaul.studies.fitted_tables import covariate_tables, key_for, table_at, table_name

FEW = 10
CLOSE = 2.0
"""A law within this of the best AIC is a close rival."""
NO_FAILURE = "have no failure, so they only bound the life from below, and no model can be built on them; give a law"
_WHAT_EACH = ": solve --uncertainty shows what each would advise"
_LARGE_ERROR = 0.25  # of the margin between the reading that calls for PM and the limit
_USUAL_MARGIN = 0.15  # of the way from a new part's reading to the limit


def checked_fit(fit: Any) -> xr.Dataset:
    """`fit` as a single fit, if a model can be built on it."""
    if not isinstance(fit, xr.Dataset) or not {"search", "groups"} & fit.attrs.keys():
        raise InputError(
            "fit", 'is needed: give the result of fit, or write records = "failures.csv" in just one table'
        )
    if "group" in fit.dims:
        raise InputError("fit", "has several groups; choose one, as in fit.sel(group=NAME)")
    try:
        single = one_group(fit)
    except ValueError as error:
        raise InputError("fit", str(error)) from None
    if not candidates_of(single):
        raise InputError("fit", f"its records {NO_FAILURE}")
    return single


def close_rivals(candidates: list[Candidate]) -> list[Candidate]:
    """The best candidate, and those that the records barely tell from it."""
    return [candidate for candidate in candidates if candidate.aic < candidates[0].aic + CLOSE]


def cautions(fit: xr.Dataset) -> Iterator[str]:
    """Where a fit is weak, apart from how its table was read."""
    evidence = "increments" if "increments" in fit else "failures"
    if 0 < fit[evidence] < FEW:
        yield f"with fewer than {FEW} {evidence}, the fit and its intervals are rough"
    elif "failure_mode" in fit and len(rare := fit["failure_mode"].values[fit["mode_failures"].values < FEW]):
        yield f"with fewer than {FEW} failures each, the laws and intervals of {', '.join(rare)} are rough"
    if rivals := list(_close_laws(fit)):
        yield f"the records barely tell apart {'; or '.join(rivals)}{_WHAT_EACH}"


def _close_laws(fit: xr.Dataset) -> Iterator[str]:
    """For each mode whose best law has close rivals, those laws."""
    by_mode: dict[str, dict[str, float]] = {}
    for label, aic in fit["candidate_aic"].to_series().items() if "candidate" in fit else ():
        mode, _, law = str(label).rpartition(".")
        by_mode.setdefault(mode, {})[law] = aic
    for mode, laws in by_mode.items():
        *close, last = (law for law, aic in laws.items() if aic < next(iter(laws.values())) + CLOSE)
        if close:
            yield f"{', '.join(close)} and {last}" + (f" for {mode}" if mode else "")


def _outside(fit: xr.Dataset, model: Model) -> Iterator[str]:
    """The model's covariates that no record comes up to."""
    keys = model.table()
    given = {key: value for place in covariate_tables(table_name(fit)) for key, value in table_at(keys, place).items()}
    for name in fit["covariate"].values if "covariate" in fit else ():
        least, most = (float(fit[end].sel(covariate=name)) for end in ("covariate_least", "covariate_most"))
        reference = float(np.abs(fit["reference"].sel(covariate=name)).max()) if "reference" in fit else 0.0
        if reference and key_for(name) not in given:
            yield f"the model has no {name}, so its law is that at the reference; set it in [covariates]"
        elif not least <= (value := given.get(key_for(name), 0.0)) <= most:
            span = f"from {figure(least)} to {figure(most)}"
            yield f"the model has {name} = {figure(value)}, but the records run {span}; set it in [covariates]"


def _inexact(fit: xr.Dataset, model: Model, policy: xr.Dataset | None = None) -> Iterator[str]:
    """Whether the gauge's error is large beside a policy's margin or, before there is one, beside a usual margin."""
    wear = table_at(model.table(), "wear")
    if "gauge_error" not in fit or "limit" not in wear:
        return
    margin = _USUAL_MARGIN * abs(wear["limit"] - wear.get("start", 0.0))
    if policy is not None and "pm_level" in policy:
        margin = min(margin, abs(wear["limit"] - float(policy["pm_level"])) or margin)
    if fit["gauge_error"] > _LARGE_ERROR * margin:
        doubt = f"the policy takes readings as exact, but the gauge's error of {figure(fit['gauge_error'], 2)} is large"
        yield f"{doubt} beside its margins; repeat a reading that is near the limit, and take the mean"


def warn_of_fits(fits: Mapping[str, xr.Dataset], model: Model) -> None:
    """Warn a model's user of what its fits say only in their own reports. With several, each is named."""
    for name, fit in fits.items():
        for caution in (*cautions(fit), *_outside(fit, model), *_inexact(fit, model)):
            named = f"{name}: {caution.removesuffix(_WHAT_EACH)}"  # which that flag shows only for a single fit
            warnings.warn(named if len(fits) > 1 else caution, stacklevel=3)


def _beyond(fit: xr.Dataset, policy: xr.Dataset) -> Iterator[str]:
    if "oldest" not in fit or not table_name(fit).startswith(("lifetime", "failure_modes")):
        return
    oldest = float(fit["oldest"])
    for key in policy.attrs.get("policy", "").split():
        if key.endswith(("_age", "_ages")) and key in policy:
            ages = policy[key].values[np.isfinite(policy[key].values)]
            if (ages > oldest).any():
                doubt = f"the advised {key} of {figure(ages.max())} lies beyond the oldest record, {figure(oldest)}"
                yield f"{doubt}, so it rests on the law's form and not on the records"


def with_cautions(
    result: xr.Dataset, model: Model, fit: xr.Dataset | None, policy: xr.Dataset | None = None
) -> xr.Dataset:
    """A result with the attributes `fitted`, which names the law, and `warnings`; if it comes from a fit.

    It warns of an advised age beyond the oldest record. `policy` holds those ages, if the result does not.
    """
    if fit is None:
        return result
    fit = checked_fit(fit)
    policy = result if policy is None else policy
    known = [*cautions(fit), *_outside(fit, model), *_inexact(fit, model)]  # of which `load` has warned
    new = [doubt for doubt in (*_beyond(fit, policy), *_inexact(fit, model, policy)) if doubt not in known]
    for doubt in new:
        warnings.warn(doubt, stacklevel=3)
    doubts = [*(each.attrs.get("warnings") for each in (result, fit)), *known, *new]
    return result.assign_attrs(fitted=_described(fit), warnings="\n".join(filter(None, doubts)))


def _described(fit: xr.Dataset) -> str:
    best, *others = candidates_of(fit)
    laws = []
    for mode, coordinates, point in best.by_mode(best.point):
        keys, coefficients = coordinates.table(point)
        values = ", ".join(f"{key} {figure(value)}" for key, value in (keys | coefficients).items())
        laws.append(f"{coordinates.law} ({values})" + (f" for {mode}" if mode else ""))
    evidence = "increments" if "increments" in fit else "failures"
    source = f"fitted to {int(fit[evidence]):,} {evidence} in {int(fit['rows']):,} rows"
    return f"Law: {'; '.join(laws)}, {source}" + (", and chosen by AIC" if others else "")
