"""What a result says of its states and its policy, in whichever release it was made."""

import json

import numpy as np
import xarray as xr

COUNT, MODE, AGE, LEVEL = range(4)

_RENEWED_BY_REPLACING = ("repair-replace", "production")  # their count rises by one, until a replacement resets it


def dims_of(result: xr.Dataset) -> list[str]:
    """The dimension of each axis, or "" if the result has none."""
    names = [result.attrs["count"], result.attrs["mode"], "age", result.attrs.get("level", "")]
    return [name if name in result.dims else "" for name in names]


def jumps_of(result: xr.Dataset) -> list[str]:
    """Those that have keys, and that the model has."""
    return [str(name) for name in result["decision"].values if name in result["component"].values]


def drifts_of(result: xr.Dataset) -> list[str]:
    """Those that are taken from some level up."""
    keys = [key for key in result.attrs["policy"].split() if key not in (result.attrs.get("control"), *result.dims)]
    return [key.removesuffix("_level") for key in keys if key.endswith("_level") and "age" in result[key].dims]


def windows_of(result: xr.Dataset, jump: str) -> list[tuple[xr.DataArray, xr.DataArray]]:
    """The ages from which, and up to which, a jump is taken. Unused windows are NaN or start at inf."""
    first = result[f"{jump}_age"]
    if f"{jump}_ages" not in result or result[f"{jump}_ages"].isnull().all():
        return [(first, xr.full_like(first, np.inf))]
    windows = result[f"{jump}_ages"].transpose(f"{jump}_window", "edge", ...)
    return [(start, end) for start, end in windows if np.isfinite(start).any()]


def reached_of(result: xr.Dataset) -> xr.DataArray:
    """Where the machine may get. If the result does not say, that is wherever its thresholds do not rule it out."""
    if "reached" in result:
        return result["reached"] == 1
    solved = result["value"].notnull()
    count, _, _, level = dims_of(result)
    has_all_counts = count and result[count][0] == 0 and result[count][-1] == result.sizes[count] - 1
    if not has_all_counts or result.attrs["kind"] not in _RENEWED_BY_REPLACING:
        return solved
    reached = solved & (result[count] <= result["replace_after"])
    if level or not result["is_threshold"] or not _starts_pm_at_once(result):
        return reached
    # A repair may hand on its age to a count at which PM would have come sooner.
    oldest = result["pm_age"].copy(data=np.maximum.accumulate(result["pm_age"].values))
    return reached & (result["age"] <= oldest)


def _starts_pm_at_once(result: xr.Dataset) -> bool:
    """A sweep stores only the model that it starts from."""
    pm = json.loads(result.attrs.get("model", "{}")).get("pm") or {}
    is_varied = {"pm", "pm.call_rate"} & set(result.attrs.get("varied", "").split())
    return pm.get("call_rate") == np.inf and not is_varied
