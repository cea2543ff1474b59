"""A production policy in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.levels import policy
from overhaul.reports.parts import Report, Section, opening
from overhaul.reports.thresholds import long_run, when

_TITLES = {
    "hedging_level": "Produce at full capacity up to this stock, and then hold it",
    "pm": "Call PM",
    "replace": "At a failure, replace",
}


def report(result: xr.Dataset) -> Report:
    yield opening(result)
    yield Section([*_advice(result)], role="advice")
    yield from policy(result, _TITLES)
    yield from long_run(result)


def _advice(result: xr.Dataset) -> Iterator[str]:
    new = result["hedging_level"].values.reshape(-1, result.sizes["age"])[0]
    least = figure(new[0], 3)
    most = figure(new[np.isfinite(new)].max(initial=new[0]), 3)
    rising = "" if least == most else f" while the machine is new, and up to {most} as it ages"
    yield f"Hold a stock of {least}{rising}."
    yield from _pm(result)
    short = result["time_below"].values[result["stock"].values < 0].max(initial=0.0)
    yield f"There is a backlog for {short:.1%} of the time."


def _pm(result: xr.Dataset) -> Iterator[str]:
    """When a machine with no failures gets PM, at the most stock that is usual."""
    if "pm_age" in result:
        node = min(int(np.searchsorted(result["time_below"].values, 0.98)), result.sizes["stock"] - 1)
        state = result.isel({dim: node if dim == "stock" else 0 for dim in result["pm_age"].dims})
        if 0 < state["pm_age"] < np.inf:
            yield f"With a stock of {figure(state['stock'], 3)} and no failures, call PM {when(state, 'pm')}."
