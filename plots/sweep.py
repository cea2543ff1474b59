"""A sweep: its objective, and its policy maps side by side."""

import numpy as np
import xarray as xr

from overhaul.plots.maps.panels import panels_side_by_side
from overhaul.plots.page import arrange
from overhaul.plots.policy_map import policy
from overhaul.plots.style import Canvas
from overhaul.plots.variables import draw_variable

_MOST_MAPS = 12


def _objective(result: xr.Dataset, canvas: Canvas) -> None:
    if result["objective"].ndim:
        draw_variable(result, canvas, "objective")
    else:
        _maps(result, canvas)


def _maps(result: xr.Dataset, canvas: Canvas) -> None:
    objective = result["objective"]
    if "action" not in result:
        raise ValueError("figure: policy maps need a model with thresholds, swept with details=True (--details)")
    if not np.isfinite(objective).any():
        raise ValueError("result: has no point that was solved, and so no policy to draw")
    if objective.ndim == 0:
        policy(result, canvas)
        return
    _check_room(objective.size)
    points = {}
    for index in np.argwhere(np.isfinite(objective.values)):
        point = result.isel(dict(zip(objective.dims, index, strict=True)))
        points[", ".join(f"{dim} = {point[dim].values}" for dim in objective.dims)] = point
    panels = panels_side_by_side(points)
    _check_room(len(panels))
    arrange(canvas, panels, columns=objective.shape[-1] if objective.ndim > 1 else None)


def _check_room(maps: int) -> None:
    if maps > _MOST_MAPS:
        raise ValueError(f"result: needs {maps} maps, and a figure holds {_MOST_MAPS}; pick some with .sel")


FIGURES = {"objective": _objective, "policy": _maps}
