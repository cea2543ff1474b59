"""Figures for a machine that goes out of control."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from overhaul.plots.search import alone, landscape, mark, side_by_side
from overhaul.plots.style import BLUE, ORANGE, PALE, Canvas, Drawing


def _profit(ax: Axes, result: xr.Dataset) -> None:
    ages = result["landscape_age"]
    landscape(ax, result, ages, ages)
    if "minimal_from" in result:
        last = float(ages[-1])
        mark(ax, result, min(float(result["pm_age"]), last), min(float(result["minimal_from"]), last))
        ax.legend(frameon=False, loc="upper left", title="at the edge: later or never" * bool(result["pm_age"] > last))
    ax.set(xlabel="age of PM", ylabel="minimal maintenance from this age", title="Policies with two ages")


def _regions(ax: Axes, result: xr.Dataset) -> None:
    pm_age = float(result["pm_age"])
    windows = (
        result["minimal_ages"].values if "minimal_ages" in result else np.array([[result["minimal_from"], np.inf]])
    )
    last = float(result["landscape_age"][-1])

    def band(row: int, start: float, end: float, colour: str, name: str) -> None:
        if min(end, last) > start:
            named = name in ax.get_legend_handles_labels()[1]
            ax.barh(row, min(end, last) - start, 0.6, start, color=colour, label=None if named else name)

    for row in (0, 1):
        band(row, 0, last, PALE, "run on")
    for start, end in windows:
        band(0, start, min(end, pm_age), ORANGE, "minimal maintenance")
        band(0, max(start, pm_age), end, BLUE, "PM")
    band(1, pm_age, last, BLUE, "PM")
    ax.set_yticks([0, 1], ["out of control", "in control"])
    ax.set(
        xlabel="age", xlim=(0, last), ylim=(-0.5, 1.8), title=f"This policy: profit {float(result['objective']):.6g}"
    )
    ax.legend(frameon=False, ncols=3, loc="upper center")


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    """The profit over the two ages, beside what the policy does at each age and in each state."""
    side_by_side(result, canvas, [_profit, _regions])


FIGURES: dict[str, Drawing] = {
    "overview": overview,
    "profit": alone(_profit),
    "regions": alone(_regions),
}
