"""The units of a log as a fleet."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from overhaul.plots.groups import each_group, one_group
from overhaul.records.fitting.standing import unit_variables
from overhaul.records.formats.records import Records
from overhaul.records.runs import Standing
from overhaul.records.tables.dates import time_unit
from overhaul.records.tables.numerals import identity
from overhaul.studies.fitted_tables import key_for


def fleet_of(fit: xr.Dataset, pm_renews: bool = False) -> pd.DataFrame | None:
    """A row for each unit that is not retired, as it stands at `until`; in a fit by groups, for each `group` too.

    Where `age_known` is false, `age` is the least that it can be. `failures` count from the last replacement, or from
    the last PM too if that renews. The frame's `attrs` have `today` and `time_unit`, where they are known.
    It is `None` unless the fit is to a log.
    """
    fit = one_group(fit)
    if "unit_age" not in fit:
        return None
    if "group" in fit.dims:
        tables = [_table(each, pm_renews).assign(group=name) for name, each in each_group(fit) if "unit_age" in each]
        fleet = pd.concat(tables, ignore_index=True)
        fleet.insert(1, "group", fleet.pop("group"))
    else:
        fleet = _table(fit, pm_renews)
    fleet.attrs = {key: fit.attrs[key] for key in ("today", "time_unit") if key in fit.attrs}
    return fleet


def _table(fit: xr.Dataset, pm_renews: bool) -> pd.DataFrame:
    columns = {
        "unit": fit["unit"].values,
        "age": fit["unit_age"].values,
        "age_known": fit["unit_age_known"].values > 0,
        "failures": fit["unit_failures_since_pm" if pm_renews else "unit_failures"].values.astype(int),
        "serviced": fit["unit_serviced"].values > 0,
    }
    for name in fit["covariate"].values if "unit_covariates" in fit else ():
        columns[f"covariates.{key_for(name)}"] = fit["unit_covariates"].sel(covariate=name).values
    return pd.DataFrame(columns)


def parts_in_service(records: Mapping[str, Records], parts: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame | None:
    """The fleet of a `system`, from the log of each of its `parts` that has one: a row for each machine and part.

    A part that no row of a machine names is at least as old as that machine's records. It is `None` without logs.
    """
    logs = {name: (each.standing, each.covariates.names) for name, each in records.items() if each.standing}
    if not logs:
        return None
    logged = pd.concat([_logged(*log).assign(part=name) for name, log in logs.items()], ignore_index=True)
    if logged.empty:
        return None
    machines = logged.groupby("key", sort=False).agg(
        system=("system", "first"),
        age=("watched", "max"),
        **{name: (name, "first") for name in logged if name.startswith("covariates.")},
    )
    named = {name: set(map(identity, standing.names)) for name, (standing, _) in logs.items()}
    quiet = [machines[~machines.index.isin(named.get(name, ()))].assign(part=name, age_known=False) for name in parts]
    fleet = pd.concat([logged, *(rows.reset_index() for rows in quiet if len(rows))], ignore_index=True)
    fleet["system"] = machines["system"][fleet["key"]].to_numpy()
    fleet = fleet.sort_values("system", kind="stable", ignore_index=True).drop(columns=["key", "watched"])
    fleet.insert(0, "unit", fleet["system"] + " " + fleet["part"])
    fleet.insert(2, "part", fleet.pop("part"))
    fleet = _as_the_model_has_them(fleet, parts)
    first = next(iter(logs))
    known = {"today": logs[first][0].today, "time_unit": time_unit(records[first].rows.files[0])}
    fleet.attrs = {key: value for key, value in known.items() if value}
    return fleet


def _logged(standing: Standing, covariates: list[str]) -> pd.DataFrame:
    """One part on each machine. `watched` is the time since its first row."""
    values = {name: variable[1] for name, variable in unit_variables(standing, 0.0, 0.0).items()}
    own = zip(covariates, standing.covariates, strict=True)
    return pd.DataFrame(
        {
            "key": list(map(identity, values["unit"])),
            "system": values["unit"],
            "age": values["unit_age"],
            "age_known": standing.known,
            "watched": standing.log.time[standing.last] + standing.since_last,
            **{f"covariates.{key_for(name)}": column for name, column in own},
        }
    )


def _as_the_model_has_them(fleet: pd.DataFrame, parts: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """With what a log cannot tell: a part's condition, and how several parts alike differ."""
    if inspected := [name for name, part in parts.items() if "conditions" in part]:
        fleet["condition"] = np.where(fleet["part"].isin(inspected), 0.0, np.nan)
        fleet["age_known"] |= fleet["part"].isin(inspected)  # as it has no bearing
        warnings.warn(f"the records give no condition of {', '.join(inspected)}, so it is taken as new", stacklevel=2)
    counts = {name: part.get("count", 1) for name, part in parts.items()}
    if any(count != 1 for count in counts.values()):
        fleet["count"] = fleet["part"].map(counts)
    return fleet
