"""The units of a log as a fleet."""

import pandas as pd
import xarray as xr

from overhaul.plots.groups import each_group, one_group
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
