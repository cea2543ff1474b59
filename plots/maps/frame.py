"""The states that a figure shows: four axes of cells, fitted to where the policies take the machine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from overhaul.plots.maps.choices import word
from overhaul.plots.maps.keys import LEVEL, MODE, dims_of, jumps_of, reached_of, windows_of

_MARGIN = 0.15  # of the reached range: the view goes on so far, to show what stops the machine
_NEARBY = 2.0  # times the oldest age that is reached: a threshold up to here is in view
_FAR = 10.0  # times the usual ages: an axis that goes further turns logarithmic
_USUAL_TIME = (0.002, 0.9995)  # the shares of the time between which the levels in view lie
_USUAL_AREA = (0.01, 0.99)  # and of the reached states
_GAUGED = ("wear",)  # the kinds whose level is shown whole, since a user may come with any reading
_FINEST = 500  # cells of age, with a level: about one for each pixel

Table = NDArray[Any]
"""By count, mode, age and level, with the size 1 along an axis on which it does not depend."""


class Axis(NamedTuple):
    """Cells side by side. Those of a count or a mode have `labels`.

    Attributes:
        linear_to: From where the scale is logarithmic, if it is.
    """

    name: str
    edges: NDArray[Any]
    labels: NDArray[Any] | None = None
    is_count: bool = False
    linear_to: float | None = None

    @property
    def centres(self) -> NDArray[np.float64]:
        return _between(self.edges)

    @property
    def span(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    def cell_at(self, points: Any) -> NDArray[np.intp]:
        return np.asarray(np.searchsorted(self.edges[1:-1], points, side="right"))


_ABSENT = Axis("", np.array([-0.5, 0.5]), np.array([""]))


def frame_of(results: Sequence[xr.Dataset]) -> list[Axis]:
    """One that serves all the results."""
    having = [[result for result in results if dims_of(result)[axis]] for axis in range(4)]
    for axis, own in enumerate(having):
        if len(names := {dims_of(result)[axis] for result in own}) > 1:
            raise ValueError(f"against: needs results with the same states, not {' and '.join(sorted(names))}")
    makers = (_counts, _modes, _ages, _levels)
    return [
        make(own, dims_of(own[0])[axis]) if own else _ABSENT
        for axis, (make, own) in enumerate(zip(makers, having, strict=True))
    ]


def in_modes(frame: Sequence[Axis], modes: Sequence[object]) -> list[Axis]:
    """With only these modes, unless it has none of them."""
    labels = frame[MODE].labels
    assert labels is not None
    kept = labels[[label in modes for label in labels.tolist()]]
    return [_named(axis.name, kept) if number == MODE and len(kept) else axis for number, axis in enumerate(frame)]


def tabled(result: xr.Dataset, variable: xr.DataArray, frame: Sequence[Axis]) -> Table:
    """A variable in the frame's cells, each of which takes the nearest point's value. It is NaN where there is none."""
    dims = dims_of(result)
    present = [dim for dim in dims if dim in variable.dims]
    values = variable.transpose(*present).values.astype(float)
    values = np.expand_dims(values, [axis for axis, dim in enumerate(dims) if dim not in present])
    for axis, (dim, cells) in enumerate(zip(dims, frame, strict=True)):
        if dim not in present:
            continue
        points = result[dim].values
        if cells.labels is None:
            values = values.take(np.searchsorted(_between(points), cells.centres), axis)
        else:
            places = result.get_index(dim).get_indexer(cells.labels)
            values = np.insert(values, len(points), np.nan, axis).take(places, axis)
    return np.asarray(values)


def _between(points: NDArray[Any]) -> NDArray[Any]:
    points = points[np.isfinite(points)]
    return np.asarray((points[1:] + points[:-1]) / 2)


def _reached_points(result: xr.Dataset, dim: str) -> NDArray[Any]:
    reached = reached_of(result)
    return np.asarray(result[dim].values[reached.any(set(reached.dims) - {dim}).values])


def _named(name: str, labels: NDArray[Any]) -> Axis:
    return Axis(name, np.arange(len(labels) + 1) - 0.5, labels)


def _modes(results: Sequence[xr.Dataset], dim: str) -> Axis:
    return _named(dim, np.array(list(dict.fromkeys(mode for result in results for mode in result[dim].values))))


def _counts(results: Sequence[xr.Dataset], dim: str) -> Axis:
    counts = np.unique(np.concatenate([result[dim].values for result in results]))
    name = word(results[0], dim)
    if (np.diff(counts) > 1).any():
        return _named(name, counts)
    highest = max(_reached_points(result, dim).max(initial=counts[0]) for result in results)
    counts = counts[counts <= highest + np.ceil(_MARGIN * (highest - counts[0]))]
    return Axis(name, np.append(counts, counts[-1] + 1) - 0.5, counts, is_count=True)


def _levels(results: Sequence[xr.Dataset], dim: str) -> Axis:
    spans = np.array([_usual_levels(result, dim) for result in results])
    points = np.concatenate([result[dim].values for result in results])
    margin = _MARGIN * np.ptp(spans) or np.inf
    low = max(spans.min() - margin, np.nanmin(points))
    high = min(spans.max() + margin, np.nanmax(points))
    edges = np.concatenate([_between(result[dim].values) for result in results])
    return Axis(word(results[0], dim), _cut(edges, low, high if high > low else low + 1))


def _usual_levels(result: xr.Dataset, dim: str) -> NDArray[Any]:
    """Those that hold nearly all the time, and nearly all the area that is reached: a choice may take no time."""
    levels = result[dim].values
    if result.attrs["kind"] in _GAUGED:
        return levels[[0, -1]]
    shares = [(np.array(_USUAL_TIME), result["time_below"].values)] if "time_below" in result else []
    if "reached" in result:
        reached = reached_of(result)
        areas = np.cumsum(reached.sum(set(reached.dims) - {dim}).values * np.gradient(levels))
        shares.append((np.multiply(_USUAL_AREA, areas[-1]), areas))
    ends = np.concatenate([levels.take(np.searchsorted(so_far, own), mode="clip") for own, so_far in shares])
    return np.array([ends.min(), ends.max()])


def _ages(results: Sequence[xr.Dataset], dim: str) -> Axis:
    """Each threshold is an edge."""
    usual = max(float(result[dim].max()) for result in results)
    end = max(map(_oldest, results))
    thresholds = [edge for result in results for edge in _thresholds(result)]
    edges = np.hstack([*(_between(result[dim].values) for result in results), *map(np.ravel, thresholds)])
    edges = _cut(edges[edges > 1e-9 * usual], 0.0, end)  # the others stand for "just after 0"
    if len(edges) > 2 * _FINEST and any(dims_of(result)[LEVEL] for result in results):
        edges = np.linspace(0, end, _FINEST + 1)
    return Axis(word(results[0], dim), edges, linear_to=usual if end > _FAR * usual else None)


def _thresholds(result: xr.Dataset) -> list[xr.DataArray]:
    return [edge for jump in jumps_of(result) for window in windows_of(result, jump) for edge in window]


def _oldest(result: xr.Dataset) -> float:
    """Past the ages that are reached, and past the thresholds that the machine may meet."""
    shown = float(result["age"].max())
    is_known = "reached" in result
    lived = _reached_points(result, "age").max(initial=0.0) or shown
    limit = _NEARBY * lived if is_known or "level" in result.attrs else np.inf
    visited = reached_of(result).any("age")
    ages = [float(edge.where(visited & (edge < limit), 0.0).max()) for edge in _thresholds(result)]
    return float(max([min((1 + _MARGIN) * lived, shown), *((1 + _MARGIN) * age for age in ages)]))


def _cut(edges: NDArray[Any], low: float, high: float) -> NDArray[np.float64]:
    return np.unique(np.hstack([low, edges[(low < edges) & (edges < high)], high]))
