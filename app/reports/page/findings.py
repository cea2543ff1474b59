"""The results that a page is made from. One that does not apply to the model is `None`."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

import overhaul
from overhaul.control.errors import InputError, SolveError
from overhaul.control.keys.spec import Spec
from overhaul.control.model import units_of
from overhaul.control.models.system import System
from overhaul.plots.units import Units
from overhaul.records.tables.table import Reading
from overhaul.reports.words import key_words
from overhaul.studies.cautions import with_cautions
from overhaul.studies.model_file import Study
from overhaul.tasks.fleet.goals import NotForFleetsError
from overhaul.tasks.fleet.parts_table import read_parts

_QUARTER = 365.25 / 4  # days
_WEEKS = 13  # in a quarter, which stand for its reviews if the unit of time is not known
_FEW_STATES = 100_000  # up to which the price of a system's rival is exact


@dataclass(frozen=True)
class Findings:
    """What is known of one study.

    Attributes:
        best: The result of `solve` or, if the law comes from records, of `uncertainty`.
        fits: By the table that points at the records.
        neglect: The price of never acting, where `best` does not hold it.
        present: The price of the file's own `[policy]`.
        present_forecast: The forecast under that policy.
    """

    best: xr.Dataset
    fits: Mapping[str, xr.Dataset]
    neglect: xr.Dataset | None
    present: xr.Dataset | None
    profile: xr.Dataset | None
    sensitivity: xr.Dataset | None
    work_list: xr.Dataset | None
    forecast: xr.Dataset | None
    present_forecast: xr.Dataset | None


def findings_of(
    study: Study, fleet: Any, reading: Mapping[str, Any], window: Mapping[str, Any], horizon: Mapping[str, Any]
) -> Findings:
    """Do all the work. The fleet goes first, so that a fault in it is named at once.

    `window` holds the work list's delay and budget, and `horizon` the forecast's periods; either may be empty.
    """
    model = study.model
    work_list = forecast = present_forecast = None
    asked = {**horizon, **reading, "fit": study.fits}
    if horizon:
        forecast = _if_it_applies("the forecast", overhaul.forecast, study, fleet, **asked)
    if fleet is not None:
        work_list = _if_it_applies("the work list", overhaul.advise, study, fleet, fit=study.fit, **window, **reading)
    if forecast is not None and study.policy is not None:
        title = "the forecast under the present rule"
        present_forecast = _if_it_applies(title, overhaul.forecast, study, fleet, policy=study.policy, **asked)
    policies = _of_a_system(study, model, fleet, reading) if isinstance(model, System) else _of_a_machine(study)
    return Findings(
        **policies, fits=study.fits, work_list=work_list, forecast=forecast, present_forecast=present_forecast
    )


def coming_year(study: Study) -> dict[str, Any]:
    """Four quarters, each a whole number of a system's reviews; or nothing, if a year has no meaning in the model."""
    model = study.model
    days = Units(units_of(model).get("time_unit", "")).days
    if study.fleet is None or not (days or isinstance(model, System)):
        return {}
    if not isinstance(model, System):
        return {"period": _QUARTER / (days or 1), "periods": 4}
    reviews = max(round(_QUARTER / days / model.period), 1) if days else _WEEKS
    periods = 4 if model.reviews is None else min(4, model.reviews // reviews)
    return {"period": reviews * model.period, "periods": periods} if periods else {}


def _of_a_machine(study: Study) -> dict[str, Any]:
    best = _best(study)
    return {
        "best": best,
        "present": _present(study),
        "neglect": _neglect(study, best),
        "profile": _profile(study, best),
        "sensitivity": _sensitivity(study),
    }


def _of_a_system(study: Study, model: System, fleet: Any, reading: Mapping[str, Any]) -> dict[str, Any]:
    """For as many copies as the fleet has. Its solve is dear, so nothing here takes a second one."""
    if fleet is not None:
        model = read_parts(model, fleet, Reading(**reading)).counted(model)
    best = with_cautions(overhaul.solve(model, **study.options), model, study.fit)
    rough = replace(study, model=model, options={"max_states": _FEW_STATES})
    uncompared = replace(study, model=model, options=study.options | {"compare": False})
    return {
        "best": best,
        "present": _present(rough),
        "neglect": _neglect(rough, best),
        "profile": None,
        "sensitivity": _sensitivity(uncompared) if best["exact"] else None,
    }


def _present(study: Study) -> xr.Dataset | None:
    return None if study.policy is None else overhaul.evaluate(study.model, study.policy, **study.options)


def _if_it_applies(
    part: str, task: Callable[..., xr.Dataset], study: Study, fleet: Any, **asked: Any
) -> xr.Dataset | None:
    try:
        return task(study.model, fleet, **study.options, **asked)
    except NotForFleetsError as error:
        _left_out(part, error)
        return None


def _best(study: Study) -> xr.Dataset:
    if study.fit is not None:
        try:
            return overhaul.uncertainty(study.model, study.fit, **study.options)
        except SolveError as error:
            _left_out("the uncertainty", error)
    return with_cautions(overhaul.solve(study.model, **study.options), study.model, study.fit)


def _neglect(study: Study, best: xr.Dataset) -> xr.Dataset | None:
    if "run_to_failure" not in best:
        with suppress(InputError, SolveError):  # some policies have a key that cannot be never
            return overhaul.evaluate(study.model, {}, **study.options)
    return None


def _sensitivity(study: Study) -> xr.Dataset | None:
    try:
        found = overhaul.sensitivity(study.model, **study.options)
    except SolveError as error:
        _left_out("the sensitivity", error)
        return None
    found = found.isel(parameter=[_is_given(study.model, key.split(".")) for key in found["parameter"].values])
    return found if np.isfinite(found["elasticity"]).all() and found["elasticity"].any() else None


def _is_given(table: Any, path: list[str]) -> bool:
    """Whether the file has this key. One that is left at its default is no input to the page's reader."""
    if path and isinstance(table, dict):
        return _is_given(table.get(path[0]), path[1:])
    if not (path and isinstance(table, Spec)):
        return True
    return path[0] in table.model_fields_set and _is_given(getattr(table, path[0]), path[1:])


def _profile(study: Study, best: xr.Dataset) -> xr.Dataset | None:
    """Along the age of PM, or else the first key of the policy that has a value to move."""
    if "target_price" in best:  # the values that cost less would miss the targets
        return None
    if best.attrs.get("level") in ("since_shutdown", "time_left"):  # no one age stands for such a policy
        return None
    keys = [*best.attrs["policy"].split(), *(name for name in map(str, best) if name.endswith("_after"))]
    for key in sorted(keys, key=lambda key: key != "pm_age"):
        if key in best and best[key].size and 0 < best[key].values.flat[0] < np.inf:
            with suppress(InputError, SolveError):  # the key cannot move freely
                return overhaul.profile(study.model, best, key, **study.options)
    return None


def _left_out(part: str, error: Exception) -> None:
    why = f", as {key_words(error.key)} {error.problem}" if isinstance(error, InputError) else f": {error}"
    warnings.warn(f"{part} is left out{why}", stacklevel=2)
