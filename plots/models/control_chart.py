"""Figures for a line that is watched by an x̄ chart."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from overhaul.plots.search import alone, landscape, mark, side_by_side
from overhaul.plots.style import BLUE, VERMILION, Canvas, Drawing, label


def _times(ax: Axes, result: xr.Dataset) -> None:
    times = result["times"].values
    sound = result["in_control_probability"].values
    for part, colour, marker, name in (
        (slice(-1), BLUE, "o", "sample"),
        (slice(-1, None), VERMILION, "s", "planned end"),
    ):
        if times[part].size:
            ax.vlines(times[part], 0, sound[part], color=colour, lw=1)
            ax.plot(times[part], sound[part], marker, color=colour, ms=5, label=name, clip_on=False)
    title = "When to sample" if np.isfinite(times[0]) else "The line is never stopped"
    ax.set(xlabel="age", ylabel=label(result["in_control_probability"]), xlim=(0, None), ylim=(0, 1.05), title=title)
    ax.legend(frameon=False)


def _profit(ax: Axes, result: xr.Dataset) -> None:
    sizes = result["landscape_sample_size"]
    limits = result["landscape_limit"]
    if np.isfinite(result["times"].values[:-1]).any():
        landscape(ax, result, sizes, limits)
        mark(ax, result, float(result["limit"]), float(result["sample_size"]))
        ax.set(xlabel=label(limits), ylabel=label(sizes), title="Profit with these sampling times")
        ax.legend(loc="upper left")
    else:
        ax.text(0.5, 0.5, "No samples are taken,\nso their size and limit do not matter.", ha="center", va="center")
        ax.set_axis_off()


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    """The sampling times, beside the profit against sample size and limit."""
    side_by_side(result, canvas, [_times, _profit])


FIGURES: dict[str, Drawing] = {
    "overview": overview,
    "times": alone(_times),
    "profit": alone(_profit),
}
