"""A forecast by period: means as lines, in bands from the lowest quantile to the highest."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from overhaul.plots.style import BLUE, GREEN, PALETTE, Canvas, Drawing, literal
from overhaul.plots.units import Units

_MOST_EVENTS = 6
_WIDTH = 7.0


def _events(result: xr.Dataset) -> list[str]:
    """Those that happen, without a job that follows each of an earlier event's occurrences."""
    jobs = result["jobs"].transpose("event", "period")
    firsts = np.sort(np.unique(jobs.values, axis=0, return_index=True)[1])
    return [str(jobs["event"].values[row]) for row in firsts if jobs[row].any()][:_MOST_EVENTS]


def _by_period(ax: Axes, result: xr.Dataset, means: xr.DataArray, colour: str) -> None:
    edges = np.append(result["period"] - 0.5, result["period"][-1] + 0.5)
    ax.stairs(means.values, edges, baseline=None, color=colour, linewidth=1.8, label="expected", zorder=3)
    ax.set_xlim(edges[0], edges[-1])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _banded(ax: Axes, result: xr.Dataset, name: str, colour: str) -> None:
    _by_period(ax, result, result[name], colour)
    low, *_, high = result[f"{name}_quantiles"].transpose("quantile", "period")
    edges = np.append(result["period"] - 0.5, result["period"][-1] + 0.5)
    band = f"{float(low['quantile']):.0%} to {float(high['quantile']):.0%} of futures"
    ax.stairs(high.values, edges, baseline=low.values, fill=True, color=colour, alpha=0.2, linewidth=0, label=band)
    ax.use_sticky_edges = False
    ax.autoscale(axis="y")
    if low.min() >= 0:
        ax.set_ylim(bottom=0)


def _cost(ax: Axes, result: xr.Dataset) -> None:
    _banded(ax, result, "cost", BLUE)
    ax.set_ylabel(literal(Units.of(result).of_money("cost")))
    ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0, fontsize=9)
    ax.set_title("Forecast", loc="left")


def _time_axis(ax: Axes, result: xr.Dataset) -> None:
    units = Units.of(result)
    start = f", from {units.today}" if units.today else ""
    ax.set_xlabel(literal(f"period, of length {units.time(result.attrs['period_length'], 6)}{start}"))


def overview(result: xr.Dataset, canvas: Canvas) -> None:
    events = _events(result)
    axes = canvas.panels(rows=1 + len(events), size=(_WIDTH, 1.4 + 1.6 / (1 + len(events))))
    _cost(axes[0], result)
    for ax, event, colour in zip(axes[1:], events, PALETTE[1:], strict=False):
        _banded(ax, result.sel(event=event), "jobs", colour)
        ax.set_ylabel(literal(event[:20]))
    _time_axis(axes[-1], result)
    canvas.figure.align_ylabels(axes)


def cost(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,) = canvas.panels(size=(_WIDTH, 3.6))
    _cost(ax, result)
    _time_axis(ax, result)


def availability(result: xr.Dataset, canvas: Canvas) -> None:
    (ax,) = canvas.panels(size=(_WIDTH, 3.6))
    _by_period(ax, result, result["availability"], GREEN)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylabel("share of time working")
    _time_axis(ax, result)


FIGURES: dict[str, Drawing] = {"overview": overview, "cost": cost, "availability": availability}
