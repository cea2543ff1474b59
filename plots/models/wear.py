"""A policy of inspections: by the last reading, the time to the next job, with the best periodic rule over it."""

import json
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from overhaul.plots.maps.choices import word
from overhaul.plots.maps.panels import policy_panels
from overhaul.plots.page import Inches, Panel, arrange
from overhaul.plots.style import INK, Canvas
from overhaul.plots.values import value


def from_new(result: xr.Dataset) -> xr.Dataset:
    """A result in the order in which a part's readings come."""
    wear = json.loads(result.attrs["model"])["wear"]
    return result.isel(reading=slice(None, None, -1)) if wear["limit"] < wear.get("start", 0) else result


def _next_job(result: xr.Dataset, canvas: Canvas) -> None:
    (panel, *others), note = policy_panels(result, together=True)
    arrange(canvas, [panel._replace(draw=partial(_with_periodic_rule, result, panel)), *others], note)


def _with_periodic_rule(result: xr.Dataset, panel: Panel, ax: Axes, inches: Inches) -> list[Artist]:
    keys = panel.draw(ax, inches)
    new, limit = from_new(result)["reading"].values[[0, -1]]
    if ax.get_xlabel() == word(result, "reading"):
        ax.xaxis.set_inverted(limit < new)
    interval = float(result.get("periodic_interval", np.inf))
    if ax.get_ylabel() != word(result, "age") or not np.isfinite(interval):
        return keys
    level = np.nan_to_num(float(result["periodic_level"]), posinf=limit)
    corners = [new, level, level], [interval, interval, 0]
    return [*keys, *ax.plot(*corners, color=INK, ls="--", lw=1.2, label="the best periodic rule")]


FIGURES = {"policy": _next_job, "value": value}
