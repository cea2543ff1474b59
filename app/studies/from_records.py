"""A table of a model file that points at `records`, in place of giving its law."""

import json
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from overhaul.control.errors import InputError, suggestion, within
from overhaul.control.keys.spec import changed
from overhaul.control.model import Model, take_units
from overhaul.records.fitting.draws import candidates_of
from overhaul.records.options import Fitting
from overhaul.records.tables.dates import SECONDS, unit_named
from overhaul.records.tables.numerals import identity
from overhaul.studies.cautions import NO_FAILURE
from overhaul.studies.fitted_tables import LAW_KEYS, covariate_tables, fit_of, fitted_changes, key_for, table_at
from overhaul.studies.gauges import in_gauge_terms
from overhaul.studies.logged_fleet import fleet_of


def with_fitted_tables(
    keys: Mapping[str, Any], tables: list[str], folder: Path
) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    """A model file's keys with what is fitted in place of `records`, and the fit of each of the `tables`."""
    found = dict(keys)
    fits = {}
    for name in tables:
        fits[name], own = _fitted(keys, name, folder)
        found |= time_unit_of(found, fits[name], name)
        found = changed(found, {name: own})
        found = changed(found, fitted_changes(found, candidates_of(fits[name])[0], name))
    if "repair" in keys and sum("age_kept" in fit for fit in fits.values()) > 1:
        raise InputError("repair.age_kept", "is missing, and each of several logs would fit its own; give it")
    return with_covariates(found, fits), fits


def with_covariates(keys: dict[str, Any], fits: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """The keys, with their covariates under the names that the fits give to the coefficients."""
    found = keys
    for place in {place for name in fits for place in covariate_tables(name)}:
        if given := table_at(keys, place):
            sharing = [fit for name, fit in fits.items() if place in covariate_tables(name)]
            with within(place):
                found = changed(found, {place: _as_coefficients(given, sharing)})
    return found


def time_unit_of(keys: Mapping[str, Any], fit: xr.Dataset, name: str) -> dict[str, str]:
    """The model's key `time_unit`, if the records of the table `name` state it. They must agree with the model."""
    stated = fit.attrs.get("time_unit")
    own = take_units(Model, dict(keys)).get("time_unit")
    if stated and own and unit_named(own).casefold() != stated:
        problem = f"are in {stated}, but the model is in {own}, and their numbers are not converted"
        raise InputError(f"{name}.records".lstrip("."), f"{problem}; give all in one time_unit")
    return {"time_unit": stated} if stated and not own else {}


def dates_in(keys: Mapping[str, Any]) -> dict[str, str]:
    """The option by which the records' dates become ages in the model's own unit, if that is one of the calendar."""
    unit = unit_named(take_units(Model, dict(keys)).get("time_unit", ""))
    return {"time_unit": unit} if unit in SECONDS else {}


def logged_units(keys: Mapping[str, Any], fits: Mapping[str, xr.Dataset]) -> pd.DataFrame | None:
    """The fleet of the one log that gives a machine's own law."""
    own = [fit for name, fit in fits.items() if _is_of_machine(name)]
    return fleet_of(own[0], pm_renews=table_at(keys, "pm").get("renews") is True) if len(own) == 1 else None


def _is_of_machine(name: str) -> bool:
    return name.partition(".")[0] in ("lifetime", "failure_modes")


def _fitted(keys: Mapping[str, Any], name: str, folder: Path) -> tuple[xr.Dataset, dict[str, Any]]:
    """The fit of the table `name`, and those of its keys that are the model's own."""
    if name == "failure_modes":
        raise InputError("failure_modes.records", "belongs in [lifetime], with columns = { failure_mode = ... }")
    given = dict(table_at(keys, name))
    if not given:
        raise InputError(name, "has a dot in a name, and points at records; name it without the dot")
    with within(name):
        if "age_kept" in given and "repair" in keys:
            raise InputError("age_kept", "belongs in [repair]; move it there")
        records = located(given.pop("records"), folder)
        options = _options(given)
        if "by" in options:
            raise InputError("by", "would give this one table a law for each group; choose its group with where")
        by_mode = "failure_mode" in (Fitting(**options).columns or {})
    if by_mode:
        options = _with_modes(options, keys.get("failure_modes"))
    options = dates_in(keys) | _ages_kept(keys, name) | options
    try:
        fitted = fit_of(records, Fitting(**options)).assign_attrs(table=name)
    except InputError as fault:
        if (key := fault.key.removeprefix("fixed.")) in given:  # a fault of the model file, and not of the records
            raise InputError(f"{name}.{key}", fault.problem) from None
        raise
    if ("shape_rate" in fitted) != (name == "wear"):
        raise InputError(f"{name}.records", f"are read as a {fitted.attrs['records']}, which does not give [{name}]")
    if not candidates_of(fitted):
        raise InputError(f"{name}.records", NO_FAILURE)
    # Records give the hazard against working time, and a log's likelihood takes every life as alike.
    for key in ("age_speed", "lifetime_ratio")[: 1 + (fitted.attrs["records"] == "event log")]:
        if keys.get(key, 1) != 1:
            raise InputError(key, "must be 1 with these records, as their fit takes it to be; remove it")
    return fitted, in_gauge_terms(given, fitted) if name == "wear" else given


def located(records: Any, folder: Path, key: str = "records") -> Any:
    """Paths count from the model file."""
    if isinstance(records, list):
        return [located(each, folder, key) for each in records]
    if isinstance(records, dict) and "file" in records:
        return records | {"file": located(records["file"], folder)}
    if not isinstance(records, str):
        example = 'such as "failures.csv", or a list of them, or of tables with a file'
        raise InputError(key, f"must be a path in quotes, {example}, not {records!r:.60}")
    return folder / records


def _options(table: dict[str, Any]) -> dict[str, Any]:
    """Take the fit's options out of a table, which keeps the model's own keys. A key of the law is held."""
    meant = [key for key in table if key not in LAW_KEYS and get_close_matches(key, Fitting.model_fields, cutoff=0.75)]
    options = {key: table.pop(key) for key in [*meant, *{"law", "effect"} & table.keys()]}
    if held := held_keys(table):
        options["fixed"] = (Fitting(fixed=options.get("fixed")).fixed or {}) | held
    return options


def held_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a law that its table gives, which a fit leaves as they are."""
    held = {key: value for key, value in table.items() if key in LAW_KEYS - {"law", "effect"}}
    return held | held.pop("coefficients") if isinstance(held.get("coefficients"), dict) else held


def _with_modes(options: dict[str, Any], modes: Any) -> dict[str, Any]:
    """The law and the keys that a file gives for one failure mode hold in that mode's fit."""
    tables = (
        {mode: table for mode, table in modes.items() if isinstance(table, dict)} if isinstance(modes, dict) else {}
    )
    for mode in (mode for mode, table in tables.items() if "effect" in table):
        raise InputError(f"failure_modes.{mode}.effect", "is the same for all modes of a fit; move it beside records")
    laws = {mode: table["law"] for mode, table in tables.items() if "law" in table}
    if laws and (common := options.get("law")):
        laws = (common if isinstance(common, dict) else {"": common}) | laws
    held = {mode: held_keys(table) for mode, table in tables.items()}
    return options | {"law": laws or options.get("law"), "fixed": {**(Fitting(**options).fixed or {}), **held}}


def _ages_kept(keys: Mapping[str, Any], name: str) -> dict[str, Any]:
    """What the file says of repairs and PM holds in the fit too. A bad value is left for the model to name."""
    if not _is_of_machine(name):
        is_part = name.endswith(".lifetime")  # of a system, in which a failed part is renewed
        return {"age_kept": 0.0} if is_part else {}
    tables = {"age_kept": keys.get("repair"), "pm_age_kept": keys.get("pm")}
    given = {option: table.get("age_kept") for option, table in tables.items() if isinstance(table, dict)}
    return {option: value for option, value in given.items() if isinstance(value, int | float) and 0 <= value <= 1}


def _as_coefficients(covariates: Mapping[str, Any], fits: list[xr.Dataset]) -> dict[str, Any]:
    """`[covariates]` by the coefficients' names: `site = "North"` is 1 for that word, and 0 for the others."""
    levels = [json.loads(fit.attrs.get("levels", "{}")) for fit in fits]
    values = {}
    for name, value in covariates.items():
        columns = [each[name] for each in levels if name in each]
        if not columns:
            values[key_for(name)] = value
        for words in columns:
            if identity(value) not in map(identity, words):
                raise InputError(name, f"{value!r:.60} is not in the records; {suggestion(value, words)}")
            values |= {key_for(f"{name}={word}"): float(identity(word) == identity(value)) for word in words[1:]}
    return values
