"""A fit, and the tables of a model that it makes."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError, in_file, suggestion
from overhaul.control.laws.names import LAWS
from overhaul.records.fitting.draws import Candidate
from overhaul.records.fitting.result import fit_groups, fit_records
from overhaul.records.formats.records import Chosen
from overhaul.records.formats.rows import name_of
from overhaul.records.options import Fitting
from overhaul.records.tables.numerals import identity
from overhaul.results.datasets import FORMAT_VERSION, unit_attrs
from overhaul.results.groups import stacked

LAW_KEYS = {key for law in LAWS.values() for key in law.model_fields if key != "cost"} | {
    "shape_rate",
    "gauge_error",
    "sha256",
}
"""The keys by which a table may give its law."""


def fit_of(records: Any, fitting: Fitting) -> xr.Dataset:
    """The fit to the records in a file or a `DataFrame`, or in several; with `by`, one for each group."""
    with in_file(name_of(records)):
        chosen = Chosen.of(records, fitting)
        if fitting.by is None:
            return labelled(fit_records(chosen), fitting)
        fits, attrs = fit_groups(chosen, fitting.by)
    by_group = {name: labelled(fit, fitting) if isinstance(fit, xr.Dataset) else fit for name, fit in fits.items()}
    return stacked(by_group, attrs | {"by": fitting.by})


def labelled(fit: xr.Dataset, fitting: Fitting) -> xr.Dataset:
    """A fit, with the attributes that say what made it."""
    made_by = {"overhaul_format": FORMAT_VERSION, "task": "fit", "options": json.dumps(fitting.table())}
    return fit.assign_attrs(made_by | unit_attrs({key: fit.attrs[key] for key in fit.attrs.keys() & {"time_unit"}}))


def key_for(name: str) -> str:
    """A mode's or a covariate's name as a key of a model, in which a dot would open a table."""
    return name.replace(".", "_")


def fitted_tables(candidate: Candidate, table: str, point: Any = None) -> dict[str, dict[str, Any]]:
    """A candidate's tables by their dotted names: the one `table`, or one for each failure mode.

    Their numbers are those at its maximum or, for a matrix with a `point` in each column, arrays.
    """
    tables = {}
    for mode, coordinates, part in candidate.by_mode(candidate.point if point is None else point):
        keys, coefficients = (
            {key_for(key): value if np.ndim(value) else float(value) for key, value in each.items()}
            for each in coordinates.table(part)
        )
        law = {} if "shape_rate" in keys else {"law": coordinates.law}
        effects: dict[str, Any] = {"effect": coordinates.effect, "coefficients": coefficients} if coefficients else {}
        if coordinates.reference:
            effects["reference"] = {key_for(name): value for name, value in coordinates.reference.items()}
        tables[f"failure_modes.{key_for(mode)}" if mode else table] = law | keys | effects
    return tables


def table_name(fitted: xr.Dataset) -> str:
    """The table of a model that a fit stands in for."""
    return str(fitted.attrs.get("table", "wear" if "shape_rate" in fitted else "lifetime"))


def table_at(keys: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    """The table with a dotted name, or an empty one."""
    for key in name.split("."):
        keys = keys[key] if isinstance(keys.get(key), Mapping) else {}
    return keys


def covariate_tables(name: str) -> list[str]:
    """Where the covariates of the law in the table `name` may be: at the top and, over those, beside that table."""
    owner = name.removesuffix(".lifetime")
    return ["covariates"] if owner == name else ["covariates", f"{owner}.covariates"]


def fitted_changes(keys: Mapping[str, Any], candidate: Candidate, table: str) -> dict[str, Any]:
    """The changes that give a candidate's laws to a model with these `keys`. Its own keys, such as a `cost`, stay."""

    def merged(old: Any, new: dict[str, Any]) -> dict[str, Any]:
        return {
            key: value for key, value in (old if isinstance(old, Mapping) else {}).items() if key not in LAW_KEYS
        } | new

    tables = fitted_tables(candidate, table)
    changes: dict[str, Any]
    if table in tables:
        changes = {table: merged(table_at(keys, table), tables[table])}
    else:
        modes = {name.removeprefix("failure_modes."): new for name, new in tables.items()}
        given = {identity(key_for(mode)): old for mode, old in table_at(keys, "failure_modes").items()}
        for mode in given.keys() - set(map(identity, modes)):
            raise InputError(f"failure_modes.{mode}", f"is not a mode in the records; {suggestion(mode, modes)}")
        own = merged(table_at(keys, table), {})
        changes = {
            table: None,
            "failure_modes": {mode: own | merged(given.get(identity(mode)), new) for mode, new in modes.items()},
        }
    if candidate.fits_age_kept and isinstance(keys.get("repair"), Mapping):
        changes["repair.age_kept"] = float(candidate.point[-1])
    return changes
