"""A policy of inspections: by the last reading, the time to the next job."""

import numpy as np
import xarray as xr

from overhaul.plots.levels import value
from overhaul.plots.style import BLUE, GREY, VERMILION, Canvas


def _next_job(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,), readings = canvas.panels(), result["reading"].values
    for key, colour, words in (("inspect_age", BLUE, "inspect"), ("pm_age", VERMILION, "do PM")):
        times = result[key].where(np.isfinite(result[key]))
        if times.notnull().any():
            ax.plot(readings, times, color=colour, lw=2, label=words, clip_on=False)
    if (at_once := float(result["pm_level"])) < readings[-1]:
        ax.axvspan(at_once, readings[-1], color=VERMILION, alpha=0.15, lw=0, label="PM at once")
    if "periodic_rule" in result and np.isfinite(interval := float(result["periodic_interval"])):
        limit = min(float(result["periodic_level"]), readings[-1])
        ax.plot([0, limit, limit], [interval, interval, 0], color=GREY, ls="--", lw=1, label="the best periodic rule")
    ax.set(xlabel="last reading", ylabel="time to the next job", xlim=(0, readings[-1]), ylim=(0, None))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)


FIGURES = {"policy": _next_job, "value": value}
