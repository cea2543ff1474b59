"""Lifetime laws from failure records, on their own or for a model file."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from overhaul.control.errors import InputError, within
from overhaul.control.keys.spec import changed
from overhaul.control.laws.names import LIFETIME_LAWS
from overhaul.records.fitting.ranking import Fitting, fit_records
from overhaul.results import FORMAT_VERSION

if TYPE_CHECKING:
    from pandas import DataFrame


def fit(records: "str | PathLike[str] | DataFrame", law: str | None = None, **options: Any) -> xr.Dataset:
    """Fit a lifetime law to failure records, by maximum likelihood.

    Args:
        records: A lifetime table or an event log, as a CSV, TSV or xlsx file or a pandas `DataFrame`.
        law: The law's name. Without it, all are fitted, and the result is that of the lowest AIC.
        **options: `confidence`; for an event log, `age_kept` and `pm_age_kept`; and for reading the table,
            `columns`, `time_unit`, `date_order`, `decimal`, `sheet` and `encoding`.

    Returns:
        The `law` and its keys, `log_likelihood`, `aic`, `covariance`, the intervals `lower` and `upper`, and the
        ranking along `candidate`.

    Raises:
        InputError: A row is bad or ambiguous, or the likelihood has no maximum.
    """
    fitting = Fitting(law=law, **options)
    made_by = {"overhaul_format": FORMAT_VERSION, "task": "fit", "options": json.dumps(fitting.table())}
    return fit_records(records, fitting).assign_attrs(made_by)


def lifetime_table(fitted: xr.Dataset) -> dict[str, Any]:
    """A fit as the `[lifetime]` table of a model file."""
    keys = [str(key) for key in fitted["parameter"].values if key != "age_kept"]
    return {"law": str(fitted["law"].item()), **{key: float(fitted[key]) for key in keys}}


def with_fitted_lifetime(keys: Mapping[str, Any], folder: Path) -> tuple[Mapping[str, Any], xr.Dataset | None]:
    """A model file's keys with a fitted law in place of `lifetime.records`, and that fit; if it has records."""
    lifetime = keys.get("lifetime")
    if not isinstance(lifetime, dict) or "records" not in lifetime:
        return keys, None
    options = dict(lifetime)
    path, held = options.pop("records"), _ages_kept(keys)
    with within("lifetime"):
        _check_pointer(path, options)
        Fitting(**options)
    fitted = fit(folder / path, **held | options)
    # Records give the hazard against working time, and a log's likelihood takes every life as alike.
    for key in ("age_speed", "lifetime_ratio")[: 1 + (fitted.attrs["records"] == "event log")]:
        if keys.get(key, 1) != 1:
            raise InputError(key, "must be 1 with these records, as their fit takes it to be; remove it")
    changes: dict[str, Any] = {"lifetime": lifetime_table(fitted)}
    if "age_kept" in fitted and isinstance(keys.get("repair"), dict):
        changes["repair.age_kept"] = float(fitted["age_kept"])
    return changed(dict(keys), changes), fitted


def _check_pointer(path: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(path, str):
        raise InputError("records", f'must be a path in quotes, such as "failures.csv", not {path!r:.60}')
    for key in options:
        if key != "law" and any(key in law.model_fields for law in LIFETIME_LAWS.values()):
            raise InputError(key, "cannot be given together with records, from which it is fitted; keep one of them")
        if key == "age_kept":
            raise InputError(key, "belongs in [repair]; move it there")


def _ages_kept(keys: Mapping[str, Any]) -> dict[str, Any]:
    """What the file says of repairs and PM holds in the fit too. A bad value is left for the model to name."""
    tables = {"age_kept": keys.get("repair"), "pm_age_kept": keys.get("pm")}
    given = {option: table.get("age_kept") for option, table in tables.items() if isinstance(table, dict)}
    return {option: value for option, value in given.items() if isinstance(value, int | float) and 0 <= value <= 1}
