"""The table `[wear]` beside readings, which may start anywhere, and may fall."""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

from overhaul.control.errors import InputError
from overhaul.plots.text import figure

_NEAR_ZERO = 0.2  # of the limit: readings that seem to start within this are taken to start at 0 with no word


def in_gauge_terms(given: Mapping[str, Any], fit: xr.Dataset) -> dict[str, Any]:
    """The table's own keys, with the `start` that the readings give, and a `limit` that lies ahead of it."""
    keys = dict(given)
    direction = int(fit["direction"])
    start = keys.get("start", float(fit["start"]) if "start" in fit else None)
    limit = keys.get("limit")
    if type(limit) not in (int, float) or type(start) not in (int, float, type(None)):
        return keys  # for the model to refuse
    assert limit is not None
    if start is None:
        _check_zero(fit, limit)
    elif direction * (limit - start) > 0:
        keys |= {"start": start} if start or direction < 0 else {}
    else:
        moves = f"the readings {'rise' if direction > 0 else 'fall'} from {figure(start)}"
        ahead = start + direction * limit
        if limit <= 0:
            raise InputError("wear.limit", f"is never reached, as {moves}; give the reading at which the part fails")
        own = "" if "start" in given else ", as are the policy's levels and a fleet's readings"
        doubt = f"{moves}, so wear.limit = {figure(limit)} is taken as an amount of wear{own}"
        warnings.warn(f"{doubt}; in the gauge's own terms, give limit = {figure(ahead)}", stacklevel=5)
        keys |= {"limit": ahead} if "start" in given else {}
    return keys


def _check_zero(fit: xr.Dataset, limit: float) -> None:
    """With no reading of a new part, it is taken to be at 0."""
    likely = float(fit["likely_start"])
    remedy = f"give the reading of a new part, which seems to be about {figure(likely, 3)}"
    if fit["direction"] < 0:
        raise InputError("wear.start", f"is missing, as the readings fall and none is at time 0; {remedy}")
    if abs(likely) > _NEAR_ZERO * abs(limit):
        warnings.warn(f"wear.start is taken as 0, since no reading is at time 0; {remedy}", stacklevel=6)
