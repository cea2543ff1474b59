"""The best simple rule: its objective against each of its numbers, with the optimum beside it; and its map."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from overhaul.plots.maps.panels import policy_panels
from overhaul.plots.page import Inches, Panel, arrange
from overhaul.plots.style import BLUE, GREY, VERMILION, Canvas, label, literal
from overhaul.plots.text import figure

_WORST_SHOWN = 1.0  # of the objective: how much worse the view goes, unless most of the scan is worse still


def rule(result: xr.Dataset, canvas: Canvas) -> None:
    """On axes that the user gave, there is no room for the map."""
    scans = [Panel(partial(_scan, result.sel(key=key))) for key in result["key"].values]
    maps, note = policy_panels(result, together=True) if canvas.inches is None else ([], "")
    arrange(canvas, [*scans, *maps], note)


def _scan(result: xr.Dataset, ax: Axes, inches: Inches) -> list[Artist]:
    key = result["key"].item()
    best = float(result["objective"])
    number = float(result["rule"])
    tried = result["scanned_value"].values
    objectives = result["scanned_objective"].values
    gaps = np.abs(objectives - best)
    is_known = np.isfinite(tried) & np.isfinite(gaps)
    limit = max(_WORST_SHOWN * abs(best), np.median(gaps[is_known]) if is_known.any() else 0.0)
    shown = is_known & (gaps <= limit) & (tried != number)
    points = np.append(tried[shown], number)
    order = np.argsort(points)
    curve = np.append(objectives[shown], best)[order]
    keys = ax.plot(points[order], curve, ".-", color=BLUE, label="best that the search met")
    keys.append(ax.axhline(float(result["optimum"]), color=GREY, ls="--", lw=1.2, label="optimum, with no rule"))
    if np.isfinite(number):
        keys += ax.plot(number, best, "*", color=VERMILION, mec="white", ms=14, label="best rule")
    else:
        keys.append(ax.axhline(best, color=VERMILION, ls=":", label="best rule: never"))
    ax.margins(y=0.08)
    if key.endswith("_after"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=literal(f"{key} (best: {figure(number)})"), ylabel=label(result["objective"]))
    return list(keys)
