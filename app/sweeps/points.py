"""The points of a sweep: their grid, its chunks, and each point's checked model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import jax
import numpy as np
import xarray as xr

from overhaul.control.errors import InputError, UnknownKeyError, within
from overhaul.control.keys.spec import changed
from overhaul.control.model import Model
from overhaul.kinds import form_of
from overhaul.solvers.runtime.batch import Group, grouped
from overhaul.solvers.runtime.compiled import Structure, pack

MOST_POINTS = 10_000_000
Chunk = tuple[slice, ...]


class Grid:
    """The values of the keys that vary, over named dimensions."""

    def __init__(self, vary: Mapping[str, Any]) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError("vary", 'must name at least one key, as in {"pm.cost": [50, 100]}')
        arrays = {key: _axis(key, values) for key, values in vary.items()}
        try:
            self.keys = xr.Dataset(dict(zip(arrays, xr.align(*arrays.values(), join="exact"), strict=True)))
        except ValueError as error:
            raise InputError("vary", f"has arrays that differ along a shared dimension ({error})") from None
        self.names = list(vary)
        self.dims = tuple(dict.fromkeys(str(dim) for array in arrays.values() for dim in array.dims))
        self.shape = tuple(self.keys.sizes[dim] for dim in self.dims)
        if not self.dims or not 0 < self.size <= MOST_POINTS:
            raise InputError("vary", f"makes {self.size:,} points; give lists that make from 1 to {MOST_POINTS:,}")
        sizes = dict(zip(self.dims, self.shape, strict=True))
        self._values = [self.keys[key].variable.set_dims(sizes).transpose(*self.dims).values for key in self.names]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def chunk_shape(self, most: int) -> tuple[int, ...]:
        """A block of at most `most` points, and small enough that the workers share the sweep evenly."""
        room, shape = max(min(most, math.ceil(self.size / 16)), 1), list[int]()
        for length in reversed(self.shape):
            shape.insert(0, math.ceil(length / math.ceil(length / room)))
            room = max(room // length, 1)
        return tuple(shape)

    def chunks(self, shape: tuple[int, ...]) -> Iterator[Chunk]:
        sides = zip(self.shape, shape, strict=True)
        return product(*([slice(at, min(at + step, end)) for at in range(0, end, step)] for end, step in sides))

    def changes(self, chunk: Chunk) -> Iterator[dict[str, Any]]:
        """Each point of a chunk, in C order."""
        for row in zip(*(values[chunk].ravel().tolist() for values in self._values), strict=True):
            yield dict(zip(self.names, row, strict=True))


def _axis(key: str, values: Any) -> xr.DataArray:
    if not isinstance(values, xr.DataArray) and np.array(values, object).ndim != 1:
        raise InputError(key, "must vary over a list of numbers, or an xarray.DataArray")
    axis = values if isinstance(values, xr.DataArray) else xr.DataArray(np.asarray(values), dims=key)
    if axis.dtype.kind not in "iuf":
        raise InputError(key, "must vary over numbers; make one sweep for each value that is not a number")
    return axis


@dataclass
class Points:
    """Makes each point's model and method, and remembers why the first invalid one was refused."""

    model: Model
    options: Mapping[str, Any]
    grid: Grid
    policy: Mapping[str, Any] | None = None  # if given, each point prices it in place of finding its best
    fault: InputError | None = None
    _methods: dict[Any, tuple[Structure, list[float]]] = field(default_factory=dict)

    def groups(self, chunk: Chunk) -> list[Group]:
        """The valid points of a chunk."""
        points = []
        for place, changes in enumerate(self.grid.changes(chunk)):
            try:
                points.append((place, *self._packed(changes)))
            except UnknownKeyError:
                raise
            except InputError as error:
                self.fault = self.fault or error
        return grouped(points)

    def _packed(self, changes: dict[str, Any]) -> tuple[Structure, Any]:
        solver = {key.removeprefix("solver."): changes.pop(key) for key in list(changes) if key.startswith("solver.")}
        model, options = self.model.updated(changes), self.options
        leaves, tree = jax.tree.flatten(model)
        if known := self._methods.get(tree):
            return known[0], leaves + known[1]
        with within("solver"):
            options = changed(dict(options), solver)
        form = form_of(model)
        method = form.solver(model, options) if self.policy is None else form.pricer(model, self.policy, options)
        structure, numbers = pack((model, method))
        if method.by_structure and not solver and all(type(leaf) is float for leaf in leaves):
            self._methods[tree] = structure, numbers[len(leaves) :].tolist()
        return structure, numbers
