"""The results that a page is made from. One that does not apply to the model is `None`."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import overhaul
from overhaul.control.errors import InputError, SolveError
from overhaul.control.keys.spec import Spec
from overhaul.control.models.system import System
from overhaul.records.tables.table import Reading
from overhaul.studies.cautions import warn_of_fits, with_cautions
from overhaul.studies.model_file import Study
from overhaul.tasks.fleet.parts import read_parts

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
        cautions: The warnings of the fit and of the work, which the page's reader must see too.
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
    cautions: tuple[str, ...]


def findings_of(
    study: Study, fleet: Path | None, reading: Mapping[str, Any], window: Mapping[str, Any], horizon: Mapping[str, Any]
) -> Findings:
    """Do all the work. The fleet goes first, so that a fault in it is named at once.

    `window` holds the work list's delay and budget, and `horizon` the forecast's periods; either may be empty.
    """
    model = study.model
    work_list = forecast = present_forecast = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if horizon:
            forecast = _if_it_applies("the forecast", overhaul.forecast, study, fleet, **horizon, **reading)
        if fleet is not None:
            work_list = _if_it_applies(
                "the work list", overhaul.advise, study, fleet, fit=study.fit, **window, **reading
            )
        if forecast is not None and study.policy is not None:
            present_forecast = overhaul.forecast(model, fleet, policy=study.policy, **horizon, **reading)
        policies = _of_a_system(study, model, fleet, reading) if isinstance(model, System) else _of_a_machine(study)
        if len(study.fits) > 1:
            warn_of_fits(study.fits, model)
    given = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, UserWarning))
    for caution in given:
        warnings.warn(caution, stacklevel=2)
    of_fit = policies["best"].attrs.get("warnings", "").splitlines()  # given when the model was loaded
    return Findings(
        **policies,
        fits=study.fits,
        work_list=work_list,
        forecast=forecast,
        present_forecast=present_forecast,
        cautions=tuple(dict.fromkeys([*of_fit, *given])),
    )


def _of_a_machine(study: Study) -> dict[str, Any]:
    best = _best(study)
    return {
        "best": best,
        "present": _present(study),
        "neglect": _neglect(study, best),
        "profile": _profile(study, best),
        "sensitivity": _sensitivity(study),
    }


def _of_a_system(study: Study, model: System, fleet: Path | None, reading: Mapping[str, Any]) -> dict[str, Any]:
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
    part: str, task: Callable[..., xr.Dataset], study: Study, fleet: Path | None, **asked: Any
) -> xr.Dataset | None:
    try:
        return task(study.model, fleet, **study.options, **asked)
    except InputError as error:
        if error.key != "model":
            raise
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
    keys = [*best.attrs["policy"].split(), *(name for name in map(str, best) if name.endswith("_after"))]
    for key in sorted(keys, key=lambda key: key != "pm_age"):
        if key in best and best[key].size and 0 < best[key].values.flat[0] < np.inf:
            with suppress(InputError, SolveError):  # the key cannot move freely
                return overhaul.profile(study.model, best, key, **study.options)
    return None


def _left_out(part: str, error: Exception) -> None:
    warnings.warn(f"{part} is left out: {error}", stacklevel=2)
