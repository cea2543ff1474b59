"""What a search saw: the figure of users' own evaluators, and the parts that the built-in models share."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from overhaul.plots.style import BLUE, VERMILION, Canvas, Drawing, label

Panel = Callable[[Axes, xr.Dataset], None]


def side_by_side(result: xr.Dataset, canvas: Canvas, panels: Sequence[Panel]) -> None:
    """Draw `panels` in one row."""
    for draw, ax in zip(panels, canvas.panels(len(panels), size=(5.6, 4.2)), strict=True):
        draw(ax, result)


def alone(panel: Panel) -> Drawing:
    """One panel as a figure of its own."""
    return lambda result, canvas: panel(canvas.panels()[0], result)


def mark(ax: Axes, result: xr.Dataset, x: float, y: float) -> None:
    """The result's own policy, on a figure of its alternatives."""
    name = "best" if result.attrs["task"] == "solve" else "given"
    ax.plot(x, y, "*", color=VERMILION, mec="white", ms=15, clip_on=False, zorder=5, label=f"{name} policy")


def landscape(ax: Axes, result: xr.Dataset, rows: xr.DataArray, columns: xr.DataArray) -> None:
    """The profit over two keys, with `columns` along the bottom. The colours are spent on its upper part."""
    profit = result["landscape"].values
    low, high = np.nanquantile(profit, [0.3, 1])
    levels = MaxNLocator(12).tick_values(low - 1e-6 * abs(high), high)
    filled = ax.contourf(columns, rows, profit, levels, cmap="viridis", extend="min")
    ax.figure.colorbar(filled, ax=ax, label=label(result["objective"]))


def profiles(result: xr.Dataset, canvas: Canvas) -> None:
    """For each key, the best objective that the scan met at each of its values."""
    keys = result["key"].values
    best = float(result["objective"])
    for ax, key in zip(canvas.panels(len(keys), size=(5.2, 4.0)), keys, strict=True):
        values, objectives = (result[name].sel(key=key).values for name in ("scanned_value", "scanned_objective"))
        gaps = np.abs(objectives - best)
        # Far from the optimum an objective can be any size, and in a law's tail it no longer changes.
        near = np.isfinite(values) & (gaps <= max(abs(best), np.sort(gaps)[len(gaps) // 4]))
        shown = near & (np.abs(np.diff(objectives, prepend=np.inf)) > 1e-6 * abs(best))
        ax.plot(values[shown], objectives[shown], ".-", color=BLUE, label="best that the scan met")
        if np.isfinite(result[key]):
            mark(ax, result, float(result[key]), best)
        ax.set(xlabel=label(result[key]), ylabel=label(result["objective"]))
        ax.legend(frameon=False)


FIGURES: dict[str, Drawing] = {"profiles": profiles}
