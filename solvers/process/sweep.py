"""One sweep through the stages of a process, each by a banded solve. Its kernel knows only sizes, so all share it."""

from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.sparse import csr_array

from overhaul.solvers.process.process import Floats, Ints
from overhaul.solvers.runtime.compiled import Kernel, tight

NEAR = 2
"""States to each side that a stage solves for together: as far as a difference of second order reaches."""

_LEAST_ROOM = 2**16  # states. Room grows fourfold, so that few sizes are compiled
_ENTRIES = 16  # that each state has room for, at the least
_ALIGNMENT = 64  # bytes, at which XLA reads an array in place


class Sweep:
    """Solves (bands - earlier) x = known.

    `bands` holds each state's entries on itself and its neighbours in its stage, and `earlier` the weights on the
    states of earlier stages.
    """

    def __init__(self, bands: Floats, earlier: csr_array, stages: Ints) -> None:
        self.size = len(bands)
        room = _LEAST_ROOM
        while room <= self.size or _ENTRIES * room < earlier.nnz // 16:
            room *= 4
        entries = _ENTRIES * room * (1 if earlier.nnz <= _ENTRIES * room else 16)
        self._known = _padded(np.zeros(0), room)
        self._arrays = (
            _padded(bands, room),
            _padded(earlier.indptr.astype(np.int32), room),
            _padded(earlier.indices.astype(np.int32, copy=False), entries),
            _padded(earlier.data, entries),
            _padded(stages.astype(np.int32), room),
            np.int32(len(stages) - 1),
        )

    def __call__(self, known: Floats) -> Floats:
        self._known[: self.size] = known
        with jax.default_device(_host()):
            return np.array(_kernel(self._known, *self._arrays)[: self.size])


def _host() -> Any:
    """The sweep is one long chain of small steps, which is no work for an accelerator."""
    with suppress(RuntimeError):
        return jax.local_devices(backend="cpu")[0]
    return None


def _padded(values: Any, room: int) -> Any:
    """The padding is never touched, so it takes neither time nor memory."""
    shape = room, *values.shape[1:]
    size = np.prod(shape) * values.itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    padded = memory[start : start + size].view(values.dtype).reshape(shape)
    padded[: len(values)] = values
    return padded


def _at(array: Array, place: Array) -> Array:
    item: Array = lax.dynamic_index_in_dim(array, place, keepdims=False, allow_negative_indices=False)
    return item


def _put(array: Array, place: Array, value: Array) -> Array:
    changed: Array = lax.dynamic_update_index_in_dim(array, value, place, 0, allow_negative_indices=False)
    return changed


def _loops(
    known: Array, bands: Array, starts: Array, columns: Array, weights: Array, bounds: Array, stages: Array
) -> Array:
    """Elimination leaves x[i] + near[i] · x[i + 1] + far[i] · x[i + 2] = rest[i], which is solved from the top."""

    def eliminate(state: Array, carried: Any) -> Any:
        (x, nears, fars), (near_1, far_1, rest_1), (near_2, far_2, rest_2) = carried

        def add(entry: Array, total: Array) -> Array:
            return total + _at(weights, entry) * _at(x, _at(columns, entry))

        inflow = lax.fori_loop(_at(starts, state), _at(starts, state + 1), add, _at(known, state))
        second, first, own, near, far = _at(bands, state)
        first -= second * near_2
        per_pivot = 1 / (own - second * far_2 - first * near_1)
        row = (
            (near - first * far_1) * per_pivot,
            far * per_pivot,
            (inflow - second * rest_2 - first * rest_1) * per_pivot,
        )
        arrays = _put(x, state, row[2]), _put(nears, state, row[0]), _put(fars, state, row[1])
        return arrays, row, (near_1, far_1, rest_1)

    def stage(number: Array, arrays: Any) -> Any:
        first = _at(bounds, number)
        end = _at(bounds, number + 1)
        nothing = (0.0, 0.0, 0.0)
        (x, nears, fars), _, _ = lax.fori_loop(first, end, eliminate, (arrays, nothing, nothing))

        def substitute(step: Array, carried: Any) -> Any:
            x, above, two_above = carried
            state = end - 1 - (step - first)
            found = _at(x, state) - _at(nears, state) * above - _at(fars, state) * two_above
            return _put(x, state, found), found, above

        return lax.fori_loop(first, end, substitute, (x, 0.0, 0.0))[0], nears, fars

    solved: Array = lax.fori_loop(np.int32(0), stages, stage, (jnp.zeros_like(known),) * 3)[0]
    return solved


def _swept(*arrays: Array) -> Array:
    return tight(_loops, *arrays)


_kernel = Kernel(_swept, static=0, heavy=lambda: True)
