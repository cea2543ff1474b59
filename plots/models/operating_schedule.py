"""Figures for a machine that runs only part of each day."""

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from overhaul.plots.search import alone, mark, side_by_side
from overhaul.plots.style import BLUE, PALE, VERMILION, Canvas, Drawing, label


def _cost(ax: Axes, result: xr.Dataset) -> None:
    intervals = result["scanned_value"].values
    costs = result["scanned_objective"].values
    best = float(result["objective"])
    shown = costs <= 3 * costs.min()
    ax.plot(intervals[shown], costs[shown], ".-", color=BLUE, ms=3, lw=1, label="equal intervals")
    if "pm_every" in result:
        mark(ax, result, min(float(result["pm_every"]), intervals[-1]), best)
    else:
        ax.axhline(best, color=VERMILION, ls="--", label="best free sequence")
    ax.set(xscale="log", xlabel="up time between PMs", ylabel=label(result["objective"]), title="How often to do PM")
    ax.legend(frameon=False)


def _schedule(ax: Axes, result: xr.Dataset) -> None:
    end = json.loads(result.attrs["model"])["design_life"]
    edges = np.concatenate([[0], result["pm_times"].values if "pm_times" in result else [], [end]])
    lengths = np.diff(edges)
    ax.bar(edges[:-1], lengths, lengths, align="edge", color=PALE, edgecolor=BLUE, lw=0.6)
    if len(lengths) > 1:
        ax.plot(edges[1:-1], lengths[:-1], "o", color=VERMILION, ms=4, label="PM")
        ax.legend(frameon=False)
    title = "The schedule" if len(lengths) > 1 else "No PM within the design life"
    ax.set(xlabel="up time", ylabel="planned interval", xlim=(0, end), ylim=(0, 1.2 * lengths.max()), title=title)


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    """The cost against the PM interval, if a search compared several, and the schedule."""
    side_by_side(result, canvas, [_cost, _schedule] if result.sizes.get("scanned", 0) > 1 else [_schedule])


FIGURES: dict[str, Drawing] = {
    "overview": overview,
    "cost": alone(_cost),
    "schedule": alone(_schedule),
}
