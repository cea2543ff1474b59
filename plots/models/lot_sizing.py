"""Figures for a cycle of production runs."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from overhaul.plots.search import alone, mark, side_by_side
from overhaul.plots.style import BLUE, GREEN, PALE, VERMILION, Canvas, Drawing, label


def _stock(ax: Axes, result: xr.Dataset) -> None:
    peaks = result["peak_stock"].values
    length = float(result["cycle_length"])
    ends = np.cumsum(result["stock_time"].values)
    stops = ends - result["stock_time"].values + result["mean_run_time"].values
    times, stock = (np.append(0, np.column_stack(pair)) for pair in ((stops, ends), (peaks, 0 * peaks)))
    ax.fill_between(times, stock, color=BLUE, alpha=0.15, lw=0)
    ax.plot(times, stock, color=BLUE)
    if len(peaks) > 1:
        ax.plot(stops[:-1], peaks[:-1], "o", color=GREEN, label="PM")
    ax.plot(stops[-1], peaks[-1], "s", color=VERMILION, label="replacement")
    if ends[-1] * (1 + 1e-9) < length < np.inf:
        ax.axvspan(ends[-1], length, color=PALE, label="no stock")
    ax.set(xlabel="time", ylabel="stock", title="One cycle, with each run at its mean length")
    ax.set(xlim=(0, None), ylim=(0, 1.2 * peaks.max() or 1))
    ax.legend(frameon=False, ncols=3, loc="upper center")


def _runs(ax: Axes, result: xr.Dataset) -> None:
    runs = result["scanned_value"].values
    shown = runs <= 3 * float(result["runs"]) + 6
    ax.plot(runs[shown], result["scanned_objective"].values[shown], ".-", color=BLUE, label="best ages for this number")
    mark(ax, result, float(result["runs"]), float(result["objective"]))
    ax.set(xlabel=label(result["runs"]), ylabel=label(result["objective"]), title="How many runs to make")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False)


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    """The stock over one cycle and, after a search, the cost against the number of runs."""
    side_by_side(result, canvas, [_stock, _runs] if "scanned_value" in result else [_stock])


FIGURES: dict[str, Drawing] = {
    "overview": overview,
    "stock": alone(_stock),
    "runs": alone(_runs),
}
