"""The `[records]` table of a `system`: one export gives the law of each part, and how each machine stands today."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from overhaul.control.errors import InputError, in_file, suggestion, within
from overhaul.control.keys.numbers import checked_at
from overhaul.control.keys.spec import changed
from overhaul.control.laws.names import Lifetime
from overhaul.records.fitting.draws import candidates_of
from overhaul.records.fitting.result import fit_records
from overhaul.records.formats.records import Chosen, Records
from overhaul.records.formats.rows import name_of
from overhaul.records.options import Fitting
from overhaul.records.tables.numerals import identity
from overhaul.studies.fitted_tables import LAW_KEYS, fitted_changes, key_for, labelled, table_at
from overhaul.studies.from_records import dates_in, held_keys, located, time_unit_of, with_covariates
from overhaul.studies.logged_fleet import parts_in_service

_SHARED = {"crew", "budget", "spares"}  # with any of these, one machine cannot stand for all
_MOST_STATES = 1_000_000  # past which an exact solve takes long, and gains far less than fitted laws leave in doubt
_FEWEST_FAILURES = 3  # two fit any law of two keys, and leave nothing to judge it by


class Plant(NamedTuple):
    """A model file's keys with a law for each part, the fits by their tables' names, and the parts in service."""

    keys: dict[str, Any]
    fits: dict[str, xr.Dataset]
    fleet: pd.DataFrame | None


def plant_of(keys: Mapping[str, Any], folder: Path) -> Plant:
    """Each group of the records is the part of that name, and each unit a copy of the system."""
    found = dict(keys)
    records, fitting = _source(found.pop("records"), keys, folder)
    parts = _parts(keys)
    with in_file(name_of(records)):
        chosen = Chosen.of(records, fitting)
        groups = _by_part(chosen, list(parts))
        read = {name: group.records(may_be_empty=True) for name, group in groups.items()}
        fleet = parts_in_service(read, parts)
    fits = {}
    for name, part in parts.items():
        if _needs_a_law(part):
            table = f"parts.{name}.lifetime"
            fits[table] = _fitted(name, part, groups.get(name), read.get(name)).assign_attrs(table=table)
            found |= time_unit_of(found, fits[table], "")
            found = changed(found, fitted_changes(found, candidates_of(fits[table])[0], table))
    if fleet is not None and found.keys() & _SHARED:
        found.setdefault("copies", fleet["system"].nunique())
    if "spares" not in found and isinstance(solver := found.get("solver", {}), dict):
        found["solver"] = {"max_states": _MOST_STATES} | solver
    return Plant(with_covariates(found, fits), fits, fleet)


def _source(table: Any, keys: Mapping[str, Any], folder: Path) -> tuple[Any, Fitting]:
    """The files, and the options of every part's fit. A failed part is renewed, so a repair keeps no age."""
    if str(keys.get("model")).lower() != "system":
        raise InputError("records", 'is for a system; in this model, write records = "FILE" in its [lifetime]')
    if not isinstance(table, dict):
        raise InputError("records", 'must be a table; write [records], and below it file = "FILE" and by = "COLUMN"')
    options: dict[str, Any] = {**dates_in(keys), "age_kept": 0.0, **table}
    with within("records"):
        for key, meaning in (("file", "the export's path"), ("by", "the heading of the column that names the part")):
            if key not in options:
                raise InputError(key, f"is missing; add it, with {meaning}")
        records = located(options.pop("file"), folder, "file")
        fitting = Fitting(**options)
        if fitting.age_kept or fitting.pm_age_kept:
            raise InputError("age_kept" if fitting.age_kept else "pm_age_kept", "must be 0, as jobs renew a part")
    return records, fitting


def _parts(keys: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    parts = table_at(keys, "parts")
    if not parts:
        raise InputError("parts", "is missing; add a table such as [parts.seal], with its pm and replacement")
    for name, part in parts.items():
        if not isinstance(part, dict) or "." in name:
            raise InputError(f"parts.{name}", "must be a table with no dot in its name, such as [parts.seal]")
    return dict(parts)


def _by_part(chosen: Chosen, parts: list[str]) -> dict[str, Chosen]:
    by = str(chosen.options.by)
    names = {identity(name): name for name in parts}
    groups = {}
    others = []
    for name, group in chosen.groups(by):
        if part := names.get(identity(key_for(name))):
            groups[part] = group
        else:
            others.append(name)
    if not groups:
        raise InputError("by", f"no {by:.60} in the records is a part of the model; {suggestion(parts[0], others)}")
    if others:
        listed = ", ".join(f"{name!r:.40}" for name in others[:20]) + ", and more" * (len(others) > 20)
        chosen.rows.warn(f"the records of {listed} are left out, as the model has no such part")
    return groups


def _needs_a_law(part: Mapping[str, Any]) -> bool:
    """Whether it has no law, or only some of a law's keys, which then hold in the fit."""
    law = part.get("lifetime", {})
    if "conditions" in part or not isinstance(law, dict) or law.keys() - LAW_KEYS:
        return False
    try:
        checked_at("lifetime", Lifetime, law)
    except InputError:
        return True
    return False


def _fitted(name: str, part: Mapping[str, Any], group: Chosen | None, records: Records | None) -> xr.Dataset:
    remedy = 'give it a lifetime, such as { law = "weibull", shape = 3, scale = 500 }'
    if group is None or records is None:
        raise InputError(f"parts.{name}", f"is in no row of the records; spell it as they do, or {remedy}")
    if part.get("count", 1) != 1:
        problem = "must be 1, as the records do not say which of them was changed"
        raise InputError(f"parts.{name}.count", f"{problem}; make each a part of its own, or {remedy}")
    law = part.get("lifetime", {})
    own = {key: law[key] for key in law.keys() & {"law", "effect"}}
    if held := held_keys(law):
        own["fixed"] = (group.options.fixed or {}) | held
    with within(f"parts.{name}.lifetime"):
        options = group.options.updated(own | {"by": None})
    failures = int(np.sum(getattr(records.history, "failures", 0)))
    if failures < (1 if held else _FEWEST_FAILURES):
        problem = f"has too few failures at a known age for a law ({failures})"
        raise InputError(f"parts.{name}", f"{problem}; {remedy}")
    try:
        return labelled(fit_records(replace(group, options=options), records), options)
    except InputError as fault:
        raise InputError(f"parts.{name}", f"has no fit: {fault}; or {remedy}") from None
