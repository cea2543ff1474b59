"""A policy of inspections: by the last reading, the time to the next job."""

import json

import numpy as np
import xarray as xr

from overhaul.plots.levels import value
from overhaul.plots.style import BLUE, GREY, VERMILION, Canvas


def from_new(result: xr.Dataset) -> xr.Dataset:
    """A result in the order in which a part's readings come."""
    wear = json.loads(result.attrs["model"])["wear"]
    return result.isel(reading=slice(None, None, -1)) if wear["limit"] < wear.get("start", 0) else result


def _next_job(result: xr.Dataset, canvas: Canvas) -> None:
    result = from_new(result)
    (ax,) = canvas.panels()
    readings = result["reading"].values
    for key, colour, words in (("inspect_age", BLUE, "inspect"), ("pm_age", VERMILION, "do PM")):
        times = result[key].where(np.isfinite(result[key]))
        if times.notnull().any():
            ax.plot(readings, times, color=colour, lw=2, label=words, clip_on=False)
    if np.isfinite(at_once := float(result["pm_level"])) and at_once != readings[-1]:
        ax.axvspan(at_once, readings[-1], color=VERMILION, alpha=0.15, lw=0, label="PM at once")
    if "periodic_rule" in result and np.isfinite(interval := float(result["periodic_interval"])):
        limit = np.nan_to_num(float(result["periodic_level"]), posinf=readings[-1])
        ax.plot(
            [readings[0], limit, limit],
            [interval, interval, 0],
            color=GREY,
            ls="--",
            lw=1,
            label="the best periodic rule",
        )
    ax.set(xlabel="last reading", ylabel="time to the next job", xlim=(readings[0], readings[-1]), ylim=(0, None))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)


FIGURES = {"policy": _next_job, "value": value}
