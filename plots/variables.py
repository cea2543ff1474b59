"""Any variable of a result against its dimensions: curves, or a heat map over two keys of a sweep."""

from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from overhaul.plots.style import GREY, PALETTE, Canvas, label, literal
from overhaul.plots.text import figure

_DASHES = ("-", "--", "-.", ":")
_MOST_MARKERS = 30  # along one curve
_ROUNDING = 1e-12  # of its size: a variable that changes less is drawn as constant
_TARGETS = "solver.targets."


def draw_variable(result: xr.Dataset, canvas: Canvas, name: str) -> None:
    """A swept key runs along the bottom, and a dimension of the variable's own gives a curve for each of its labels."""
    values = _checked(result, name)
    swept = [str(dim) for dim in values.dims if "objective" in result and dim in result["objective"].dims]
    own = [str(dim) for dim in values.dims if dim not in swept]
    ordered = values.sortby([dim for dim in swept if dim in values.coords and values[dim].dtype.kind in "iuf"])
    (ax,) = canvas.panels()
    if len(swept) == 2:
        _heat_map(ax, ordered, *swept)
        return
    across, rows, *_ = [*swept, *own[::-1], ""]
    if rows in result.data_vars:  # an age or a level, whose points differ from one point of a sweep to the next
        _over_own_grids(ax, values, result[rows], across)
        return
    if across in result.data_vars and result[across].dims == (across,):
        ordered = ordered.assign_coords({across: result[across].values})
    draw_lines(ax, ordered, across, rows)
    if name == "objective" and across.startswith(_TARGETS) and "optimum" in result:
        ax.axhline(float(result["optimum"].median()), color=GREY, ls="--", lw=1, label="with no target")
        ax.legend(frameon=False)


def _checked(result: xr.Dataset, name: str) -> xr.DataArray:
    numeric = [str(key) for key, values in result.data_vars.items() if values.dtype.kind in "biuf"]
    if name not in numeric:
        near = get_close_matches(str(name), numeric, 1)
        remedy = f"did you mean {near[0]}?" if near else f"use one of {', '.join(numeric)}"
        raise ValueError(f"variable: this result has no numbers called {name!r}; {remedy}")
    values = result[name]
    swept = result["objective"].dims if "objective" in result else ()
    values = values.squeeze([dim for dim, size in values.sizes.items() if size == 1 and dim not in swept])
    if values.ndim == 0:
        raise ValueError(f"variable: {name} is one number, {figure(values)}; sweep a key to draw it against")
    if values.ndim > 2:
        dims = ", ".join(map(str, values.dims))
        raise ValueError(f"result: has {values.ndim} dimensions, and a figure shows two; fix some of {dims} with .sel")
    numbers = values.values.astype(float)
    is_flat = np.isfinite(numbers).all() and np.ptp(numbers) < _ROUNDING * np.abs(numbers).max()
    return values.copy(data=np.full_like(numbers, numbers.mean()) if is_flat else numbers)


def line_looks(lines: int) -> list[dict[str, Any]]:
    """A few lines differ in their dashes too, for grey print. Many run through a scale of colours."""
    if lines <= len(PALETTE):
        return [{"color": PALETTE[number], "ls": _DASHES[number % len(_DASHES)]} for number in range(lines)]
    return [{"color": colormaps["viridis"](share)} for share in np.linspace(0, 1, lines)]


def draw_lines(ax: Axes, values: xr.DataArray, across: str, rows: str = "") -> None:
    """A curve for each label of `rows`, if that is given. A value of inf, which is "never", is a mark at the top."""
    points = _along(values, across)
    is_named = points.dtype.kind == "U"
    curves = np.atleast_2d(values.transpose(..., across).values)
    names = values[rows].values if rows else np.array([""])
    looks = line_looks(len(curves))
    has_scale = len(curves) > len(PALETTE) and names.dtype.kind in "iuf"
    if has_scale:
        shades = ScalarMappable(Normalize(names.min(), names.max()), "viridis")
        looks = [{"color": colour} for colour in shades.to_rgba(names)]
        ax.figure.colorbar(shades, ax=ax, label=literal(rows), ticks=MaxNLocator(integer=names.dtype.kind != "f"))
    marker = "o" if is_named or len(points) <= _MOST_MARKERS else ""
    for curve, name, look in zip(curves, names, looks, strict=True):
        own = {**look, "ls": ""} if is_named else look
        ax.plot(points, curve, marker=marker, ms=4, label=literal(name) * (len(curves) > 1 and not has_scale), **own)
        if (never := curve == np.inf).any():
            top = np.ones(never.sum())
            ax.plot(points[never], top, "^", color=look["color"], transform=ax.get_xaxis_transform(), clip_on=False)
    if (curves == np.inf).any():
        ax.set_title("▲ never", loc="right", fontsize=9, pad=9)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(title=None if has_scale or len(curves) == 1 else literal(rows), frameon=False, fontsize=9)
    ax.set_ylabel(label(values))
    _label_bottom(ax, across, points)


def _over_own_grids(ax: Axes, values: xr.DataArray, grids: xr.DataArray, swept: str) -> None:
    curves = values.transpose(swept, ...)
    points = grids.variable.set_dims(curves.sizes).transpose(*curves.dims).values
    for own, curve, look in zip(points, curves, line_looks(len(curves)), strict=True):
        ax.plot(own, curve, label=literal(curve[swept].values), **look)
    ax.set(xlabel=label(grids), ylabel=label(values))
    ax.legend(title=_words(swept), frameon=False, fontsize=9)


def _heat_map(ax: Axes, values: xr.DataArray, rows: str, across: str) -> None:
    points = _along(values, across)
    cells = np.ma.masked_invalid(values.values)
    mesh = ax.pcolormesh(points, _along(values, rows), cells, shading="nearest", cmap="viridis")
    ax.figure.colorbar(mesh, ax=ax, label=label(values) + " (blank: never)" * bool((values == np.inf).any()))
    ax.set_ylabel(_words(rows))
    _label_bottom(ax, across, points)


def _along(values: xr.DataArray, dim: str) -> np.ndarray:
    """A dimension's labels, for an axis."""
    points = values[dim].values
    is_numeric = points.dtype.kind in "iuf" and np.isfinite(points).all()
    return points if is_numeric else np.array([literal(point) for point in points])


def _label_bottom(ax: Axes, dim: str, points: np.ndarray) -> None:
    ax.set_xlabel(_words(dim))
    if points.dtype.kind == "U":
        ax.tick_params("x", labelrotation=90)
    elif points.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _words(dim: str) -> str:
    return literal(f"target for {dim.removeprefix(_TARGETS)}" if dim.startswith(_TARGETS) else dim)
