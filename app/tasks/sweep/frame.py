"""The one dataset that holds all points of a sweep, even where their own results differ in shape."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from overhaul.control.errors import InputError
from overhaul.results.assembly import assembled
from overhaul.results.datasets import STATUS_ATTRS
from overhaul.solvers.runtime.batch import Group, kept, shapes_of, solve_group
from overhaul.solvers.runtime.driver import Status, layout_of
from overhaul.solvers.runtime.method import Arrays, Layout
from overhaul.tasks.sweep.points import Grid

Solved = list[tuple[Layout, NDArray[np.intp], Arrays]]


def solve_chunk(groups: list[Group], details: bool, turn: int, points: int) -> Solved:
    """Solve one of the chunks of so many `points`, on a thread or on a Dask worker."""
    solved = []
    for group in groups:
        layout = layout_of(*group.point())
        solved += [(layout, *part) for part in solve_group(group, kept(layout, details), turn, points)]
    return solved


def _index(places: NDArray[np.intp], spots: list[list[int]]) -> tuple[Any, ...]:
    """The index of some points' spots. Slices, where they will do, are many times quicker."""
    if all(each == list(range(len(each))) for each in spots):
        return places, *(slice(len(each)) for each in spots)
    return np.ix_(places, *(np.array(each, np.intp) for each in spots))


class _Field(NamedTuple):
    long_name: str
    dims: tuple[str, ...]
    is_map: bool  # an action map stays boolean; all else is float, so that a bad point can be NaN


class Frame:
    """The union of the layouts of all points."""

    def __init__(self, grid: Grid, details: bool) -> None:
        self.grid = grid
        self.details = details
        self.fields: dict[str, _Field] = {}
        self.sizes: dict[str, int] = {}
        self.labels: dict[str, dict[Any, int]] = {}
        self.attrs: dict[str, str] = {}
        self._seen: set[Any] = set()

    def admit(self, groups: Iterable[Group]) -> None:
        """Make room for these points."""
        for group in groups:
            if group.structure not in self._seen:
                self._seen.add(group.structure)
                layout = layout_of(*group.point())
                self._admit(layout, shapes_of(group.structure, kept(layout, self.details)))

    def _admit(self, layout: Layout, shapes: dict[str, Any]) -> None:
        for name, like in shapes.items():
            variable = layout.variables[name]
            before = self.fields.get(name)
            dims = max(variable.dims, before.dims if before else (), key=len)
            self.fields[name] = _Field(variable.long_name, dims, variable.detail and like.dtype == bool)
            for dim, size in zip(variable.dims, like.shape, strict=True):
                for label in np.asarray(layout.coords.get(dim, ())).tolist():
                    self.labels.setdefault(dim, {}).setdefault(label, len(self.labels[dim]))
                self.sizes[dim] = max(size, self.sizes.get(dim, 0), len(self.labels.get(dim, ())))
        self.attrs |= {key: value for key, value in layout.attrs.items() if not self.attrs.get(key)}
        for name in {*self.fields, *self.sizes, "status"} & {*self.grid.dims, *map(str, self.grid.keys.variables)}:
            raise InputError("vary", f"uses the name {name!r}, which the result needs; rename that dimension")

    def in_order_of(self, stored: Mapping[str, list[Any]]) -> None:
        """Put the labels as a store has them, which may have met the points in another order."""
        for dim, labels in self.labels.items():
            order = dict.fromkeys([*stored.get(dim, ()), *labels])
            self.labels[dim] = {label: place for place, label in enumerate(order)}
            self.sizes[dim] = max(self.sizes[dim], len(order))

    def shape(self, name: str) -> tuple[int, ...]:
        """The shape of a variable at one point."""
        return tuple(self.sizes[dim] for dim in self.fields[name].dims)

    def blank(self, shape: tuple[int, ...], status: Status, full: Any = np.full) -> dict[str, Any]:
        """Arrays for a block of points that have no results."""
        fills = {name: False if field.is_map else np.nan for name, field in self.fields.items()}
        arrays = {name: full((*shape, *self.shape(name)), fill, dtype=type(fill)) for name, fill in fills.items()}
        return {**arrays, "status": np.full(shape, status, np.int8)}

    def filled(self, shape: tuple[int, ...], solved: Solved) -> dict[str, NDArray[Any]]:
        """The arrays of a chunk of this shape."""
        arrays = self.blank((int(np.prod(shape)),), Status.INVALID)
        for layout, places, found in solved:
            arrays["status"][places] = found["status"]
            good = found["status"] <= Status.MISSED_TOLERANCE
            for name in self.fields.keys() & found.keys():
                values = found[name][good]
                own = layout.variables[name].dims
                dims = self.fields[name].dims
                spots = [
                    self._spots(layout, dim, values.shape[1 + own.index(dim)] if dim in own else None) for dim in dims
                ]
                absent = [1 + axis for axis, dim in enumerate(dims) if dim not in own]
                arrays[name][_index(places[good], spots)] = np.expand_dims(values, absent) if absent else values
        return {name: array.reshape(*shape, *array.shape[1:]) for name, array in arrays.items()}

    def _spots(self, layout: Layout, dim: str, size: int | None) -> list[int]:
        """Where a point's entries go along one dimension. A point that lacks it is the same all along it."""
        if size is not None and dim in self.labels:
            return [self.labels[dim][label] for label in np.asarray(layout.coords[dim]).tolist()]
        return list(range(self.sizes[dim] if size is None else size))

    def dataset(self, arrays: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
        dims = self.grid.dims
        variables = {
            name: xr.Variable((*dims, *field.dims), arrays[name], {"long_name": field.long_name}, fastpath=True)
            for name, field in self.fields.items()
        }
        variables["status"] = xr.Variable(dims, arrays["status"], dict(STATUS_ATTRS))
        labels = {dim: list(labels) for dim, labels in self.labels.items()}
        return assembled(variables, labels, {**attrs, **self.attrs}, self.grid.keys.set_coords(self.grid.names).coords)
