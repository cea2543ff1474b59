"""The figure of an inspection plan: its cost against the interval, beside the rules that it competes with."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from overhaul.plots.search import alone, mark
from overhaul.plots.style import BLUE, GREEN, GREY, ORANGE, SKY, Drawing, label

_POINTS = (
    ("replacement_age", "age_replacement", "s", GREEN, "best age replacement"),
    ("half_delay", "rule_of_thumb", "D", ORANGE, "half the mean delay"),
)


def _cost(ax: Axes, result: xr.Dataset) -> None:
    interval, count, cost = (float(result[name]) for name in ("interval", "inspections", "objective"))
    if "scanned_value" in result:
        ax.plot(result["scanned_value"], result["scanned_objective"], color=BLUE, label="with the best count for each")
    if interval < np.inf or "scanned_value" not in result:
        held = "inspecting for the whole life" if count == np.inf else f"with the count held at {count:,.0f}"
        ax.plot(result["nearby_interval"], result["nearby_objective"], ":", color=SKY, lw=2, label=held)
    if interval < np.inf:
        mark(ax, result, interval, cost)
    _rivals(ax, result)
    ax.set(xscale="log", xlabel=label(result["interval"]), ylabel=label(result["objective"]))
    decades = np.ptp(np.log10(ax.get_xlim()))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False, fontsize=9, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def _rivals(ax: Axes, result: xr.Dataset) -> None:
    """Those that cost far more are only named, as they would flatten the curve."""
    top = 2 * float(result["objective"])

    def shown(cost: float) -> float:
        return cost if cost <= top else np.nan

    for where, name, marker, colour, words in _POINTS:
        interval = float(result[where])
        cost = float(result[name])
        if 0 < interval < np.inf:
            ax.plot(interval, shown(cost), marker, color=colour, label=f"{words}: {cost:.4g}")
    cost = float(result["run_to_failure"])
    ax.axhline(shown(cost), ls="--", color=GREY, lw=1, label=f"run to failure: {cost:.4g}")
    if ax.get_ylim()[1] > top > 0:
        ax.set_ylim(0.9 * min(ax.dataLim.y0, cost), top)


FIGURES: dict[str, Drawing] = {"cost": alone(_cost)}
