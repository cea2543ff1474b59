"""A simulation: one machine's history, and the spread over the runs."""

from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.style import BLUE, GREY, INK, PALE, PALETTE, Canvas, label, literal


def _history(result: xr.Dataset, canvas: Canvas) -> None:
    if "history_time" not in result:
        _quantiles(result, canvas)
        return
    (ax,) = canvas.panels(size=(8, 3.6))
    times, ages = result["history_time"].values, result["history_age"].values
    ax.plot(times.ravel(), ages.ravel(), color=GREY, lw=1)
    for _, stop, restart in times[times[:, 2] > times[:, 1]]:
        ax.axvspan(stop, restart, color=PALE, lw=0, zorder=0)
    for number, (job, done) in enumerate(zip(result["job"].values, result["history_job"].values.T, strict=True)):
        if done.any():
            look: dict[str, Any] = {"marker": "oXs^vDP"[number % 7], "color": PALETTE[number % 7], "ls": "", "ms": 5}
            ax.plot(times[done, 1], ages[done, 1], label=literal(job), **look)
    ax.set(xlabel="time (shaded while down)", ylabel="age", xlim=(0, None), ylim=(0, None))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7, frameon=False)


def _quantiles(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,) = canvas.panels()
    ax.plot(result["objective_quantiles"], 100 * np.asarray(result["quantile"]), "o-", color=BLUE, label="single runs")
    ax.axvline(float(result["objective"]), color=INK, ls="--", lw=1, label="all runs together")
    ax.set(xlabel=label(result["objective"]), ylabel="% of runs at or below", ylim=(0, 100))
    ax.legend(frameon=False)


FIGURES = {"history": _history, "quantiles": _quantiles}
