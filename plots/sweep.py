"""A sweep: a line for one dimension, a heat map for two, and policy maps side by side."""

import math

import numpy as np
import xarray as xr
from matplotlib.artist import Artist

from overhaul.plots.policy_map import add_legend, draw_map
from overhaul.plots.style import BLUE, Canvas, label, literal

_MOST_MAPS = 12


def _along(result: xr.Dataset, dim: str) -> np.ndarray:
    """A dimension's labels, for an axis."""
    values = result[dim].values
    is_numeric = values.dtype.kind in "iuf" and np.isfinite(values).all()
    return values if is_numeric else np.array([literal(value) for value in values])


def _objective(result: xr.Dataset, canvas: Canvas) -> None:
    objective = result["objective"]
    if objective.ndim == 0:
        _maps(result, canvas)
        return
    if objective.ndim > 2:
        raise ValueError(f"result: has {objective.ndim} dimensions, and a figure shows two; fix the others with .sel")
    dims = list(map(str, objective.dims))
    ordered = objective.sortby([dim for dim in dims if result[dim].dtype.kind in "iuf" and dim in result.coords])
    (ax,) = canvas.panels()
    across = _along(ordered.to_dataset(), dims[-1])
    if objective.ndim == 1:
        line = "" if across.dtype.kind == "U" else "-"
        ax.plot(across, ordered.values, color=BLUE, ls=line, marker="o" if len(across) <= 30 or not line else "", ms=4)
        ax.set_ylabel(label(objective))
    else:
        mesh = ax.pcolormesh(
            across, _along(ordered.to_dataset(), dims[0]), ordered.values, shading="nearest", cmap="viridis"
        )
        canvas.figure.colorbar(mesh, ax=ax, label=label(objective))
        ax.set_ylabel(literal(dims[0]))
    ax.set_xlabel(literal(dims[-1]))
    if across.dtype.kind == "U":
        ax.tick_params("x", labelrotation=90)


def _maps(result: xr.Dataset, canvas: Canvas) -> None:
    objective = result["objective"]
    if "action" not in result:
        raise ValueError("figure: policy maps need a model with thresholds, swept with details=True (--details)")
    mode = result.attrs["mode"] if result.attrs["count"] else ""
    panels = objective.expand_dims({mode: result.sizes[mode]}, axis=-1) if mode else objective
    if panels.size > _MOST_MAPS:
        raise ValueError(f"result: needs {panels.size} maps, and a figure holds {_MOST_MAPS}; pick some with .sel")
    columns = panels.shape[-1] if panels.ndim > 1 else min(panels.size, 4)
    axes = canvas.panels(columns, math.ceil(panels.size / columns), size=(3.6, 3.4))
    handles: list[Artist] = []
    for ax, index in zip(axes, np.ndindex(panels.shape), strict=False):
        point = result.isel(dict(zip(panels.dims, index, strict=True)))
        ax.set_title(", ".join(literal(f"{dim} = {point[dim].values}") for dim in panels.dims), fontsize=9)
        if np.isfinite(point["objective"]):
            handles = draw_map(ax, point)
    for ax in axes[panels.size :]:
        ax.set_visible(False)
    add_legend(canvas, axes, handles)


FIGURES = {"objective": _objective, "policy": _maps}
