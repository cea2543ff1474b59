"""A fit by groups, parted into the single fits that it holds."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

SHARED_LABELS = ("parameter", "other_parameter", "candidate", "key", "covariate", "failure_mode", "unit")
_OWN_LABELS = ("age", "paper_age", "failure_age", "time")


def by_place(dim: str) -> str:
    """What a dimension is called in a fit by groups."""
    return f"{dim}_point" if dim in _OWN_LABELS else dim


def one_group(fit: xr.Dataset) -> xr.Dataset:
    """From `fits.sel(group=name)`, the dataset that a single fit gives. Any other result is left as it is."""
    if "groups" not in fit.attrs or "group" not in fit.coords or fit["group"].ndim:
        return fit
    if problem := fit["problem"].item():
        raise ValueError(f"the group {fit['group'].item()!r:.60} has no fit: {problem}")
    return _restored(fit, json.loads(fit.attrs["groups"])[fit["group"].item()])


def each_group(fits: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """The name and the single fit of each group that has one."""
    outlines = json.loads(fits.attrs["groups"])
    for place, name in enumerate(fits["group"].values.tolist()):
        if name in outlines:
            yield name, _restored(fits.isel(group=place), outlines[name])


def _restored(fit: xr.Dataset, outline: dict[str, Any]) -> xr.Dataset:
    places = {by_place(dim): slice(at) if isinstance(at, int) else at for dim, at in outline["places"].items()}
    own = [dim for dim in _OWN_LABELS if dim in outline["places"]]
    single = fit[[*outline["kinds"], *own]].drop_vars("group").isel(places)
    single = single.isel({dim: 0 for dim in single.dims if dim not in places}, drop=True)
    whole = {name: single[name].astype(int) for name, kind in outline["kinds"].items() if kind == "i"}
    single = single.assign(whole).swap_dims({by_place(dim): dim for dim in own})
    single.attrs = outline["attrs"]
    return single
