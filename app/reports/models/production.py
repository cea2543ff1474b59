"""A production policy in words."""

import numpy as np
import xarray as xr

from overhaul.reports.levels import policy
from overhaul.reports.parts import Report, figure, headline
from overhaul.reports.thresholds import long_run

_TITLES = {
    "hedging_level": "Produce at full capacity up to this stock, and then hold it",
    "pm": "Call PM",
    "replace": "At a failure, replace",
}


def report(result: xr.Dataset) -> Report:
    yield headline(result)
    yield ""
    new = result["hedging_level"].values.reshape(-1, result.sizes["age"])[0]
    least, most = figure(new[0], 3), figure(new[np.isfinite(new)].max(initial=new[0]), 3)
    rising = "" if least == most else f" while the machine is new, and up to {most} as it ages"
    yield f"Hold a stock of {least}{rising}."
    short = result["time_below"].values[result["stock"].values < 0].max(initial=0.0)
    yield f"There is a backlog for {short:.1%} of the time."
    yield ""
    yield from policy(result, _TITLES)
    yield from long_run(result)
