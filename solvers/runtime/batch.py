"""Many solves through one compiled kernel, with no visit to the host inside a batch."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from overhaul.control.errors import InputError, SolveError
from overhaul.solvers.runtime import devices
from overhaul.solvers.runtime.compiled import Kernel, Structure, pack
from overhaul.solvers.runtime.driver import Status, doubt_of, layout_of, next_method, run, status_of
from overhaul.solvers.runtime.identity import remembered
from overhaul.solvers.runtime.method import Arrays, Found, HostMethod, Layout
from overhaul.solvers.runtime.waiting import doing

_STATES_IN_A_CALL = 2**22  # a second or so of work, so that Ctrl-C and the progress bar are not kept waiting
_MOST_CPU_ROWS = 256
_STATES_IN_CACHE = 2**10  # of all the points that a core solves side by side
_MOST_CPU_LANES = 64
_WIDTHS = (64, 1024, 16_384, 262_144)
_BYTES_PER_STATE = 1280  # `benchmarks/accelerator.py` holds the bundled kernels against this
_CALLS_AT_ONCE = 2  # on one accelerator: one that runs, and one whose results are on their way
_LEAST_MEMORY = 2**32  # of an accelerator that does not say

_Part = tuple[NDArray[np.intp], Arrays]


class Group(NamedTuple):
    """Points whose (model, method) have one structure: their places in a chunk, and a row of numbers for each."""

    structure: Structure
    places: NDArray[np.intp]
    numbers: NDArray[np.float64]

    def point(self, row: int = 0) -> Any:
        """One point's model and method."""
        numbers = self.numbers[row]
        leaves = [leaf if leaf.ndim else leaf.item() for leaf in self.structure.leaves(numbers)]
        return jax.tree.unflatten(self.structure.tree, leaves)


class Plan(NamedTuple):
    """How a structure is batched: the outputs kept, the points solved side by side, and the points in one call."""

    names: tuple[str, ...]
    lanes: int
    size: int


def merged(groups: Iterable[Group]) -> list[Group]:
    """One group for each structure."""
    parts: dict[Structure, list[Group]] = {}
    for group in groups:
        parts.setdefault(group.structure, []).append(group)
    return [
        Group(structure, np.concatenate([each.places for each in alike]), np.vstack([each.numbers for each in alike]))
        for structure, alike in parts.items()
    ]


def kept(layout: Layout, details: bool) -> tuple[str, ...]:
    """The names of the variables that a batch returns."""
    return tuple(name for name, variable in layout.variables.items() if details or not variable.detail)


def plan_of(group: Group, names: tuple[str, ...], device: Any, points: int) -> Plan:
    """For a batch of about so many `points`.

    A CPU core is best used by one large solve at a time, or a few small ones, and stops after the last real row.
    An accelerator takes all rows at once, in one of few widths, so that it compiles once.
    """
    states = group.point()[1].states()
    if device.platform == "cpu":
        size = _power_of_two(_STATES_IN_A_CALL // states, _MOST_CPU_ROWS)
        return Plan(names, lanes=_power_of_two(_STATES_IN_CACHE // states, min(size, _MOST_CPU_LANES)), size=size)
    width = min(next((width for width in _WIDTHS if width >= points), _WIDTHS[-1]), widest(states, device))
    return Plan(names, lanes=width, size=width)


def widest(states: int, device: Any) -> int:
    """How many points, of so many states each, an accelerator holds at once."""
    room = (devices.memory_of(device) or _LEAST_MEMORY) // _CALLS_AT_ONCE
    return _power_of_two(room // (_BYTES_PER_STATE * states), _WIDTHS[-1])


def _power_of_two(wanted: int, most: int) -> int:
    return min(1 << max(wanted, 1).bit_length() - 1, most)


def solve_batch(structure: Structure, plan: Plan, numbers: Array, count: Array) -> Found:
    """The kernel: solve the first `count` rows of `numbers`, whose other rows only fill up the shape."""

    def one(row: Array) -> Found:
        model, method = structure.filled(row)
        found = method.run(model)
        return {name: found[name] for name in (*plan.names, "converged", "accurate")}

    @jax.jit
    def side_by_side(rows: Array) -> Found:
        return jax.vmap(one)(rows) if plan.lanes > 1 else jax.tree.map(lambda x: x[None], one(rows[0]))

    def step(number: Array, results: Found) -> Found:
        found = side_by_side(lax.dynamic_slice_in_dim(numbers, number * plan.lanes, plan.lanes))
        return {
            name: lax.dynamic_update_slice_in_dim(results[name], found[name], number * plan.lanes, 0) for name in found
        }

    if plan.lanes == plan.size:
        all_at_once: Found = side_by_side(numbers)
        return all_at_once
    shapes = jax.eval_shape(side_by_side, numbers[: plan.lanes])
    blank = {name: jnp.zeros((plan.size, *like.shape[1:]), like.dtype) for name, like in shapes.items()}
    results: Found = lax.fori_loop(0, -(-count // plan.lanes), step, blank)
    return results


# Compiled well at once, so that all chunks of a sweep come from one code.
_kernel = Kernel(solve_batch, static=2, heavy=lambda *_: True, batched=lambda *_: True)


@lru_cache(maxsize=256)
def shapes_of(structure: Structure, names: tuple[str, ...]) -> dict[str, Any]:
    """The shape and type of one point's outputs, without solving it."""
    model, method = structure.filled(np.zeros(structure.size))
    if isinstance(method, HostMethod):
        variables, coords, _ = layout_of(model, method)
        sizes = {dim: len(labels) for dim, labels in coords.items()} | method.sizes()
        dims = {name: tuple(sizes[dim] for dim in variables[name].dims) for name in names}
        return {name: jax.ShapeDtypeStruct(dims[name], bool if name == "action" else float) for name in names}
    with jax.enable_x64(True):
        shapes = remembered(_shapes, structure, structure)
    return {name: jax.ShapeDtypeStruct(*shapes[name]) for name in names}


def _shapes(structure: Structure) -> dict[str, tuple[tuple[int, ...], Any]]:
    with doing("tracing the model"):
        shapes = jax.eval_shape(lambda row: run(*structure.filled(row)), np.zeros(structure.size))
    return {name: (like.shape, like.dtype) for name, like in shapes.items() if hasattr(like, "shape")}


def solve_group(group: Group, names: tuple[str, ...], turn: int = 0, points: int = 0) -> Iterator[_Part]:
    """Yield places and their outputs. A place comes again if it missed its tolerance, and another method did better.

    Groups take turns on the devices. Those that are meant to share a compilation give the same count of `points`.
    """
    is_on_host = isinstance(group.point()[1], HostMethod)
    doubts = np.full(group.places.max() + 1, np.inf)
    again = []
    for rows, found in _one_by_one(group, names) if is_on_host else _in_batches(group, names, turn, points):
        yield group.places[rows], found
        doubts[group.places[rows]] = doubt_of(found)
        for number in np.flatnonzero(found["status"]):
            model, method = group.point(rows[number])
            if following := next_method(model, method, found["status"][number], found["objective"][number]):
                structure, numbers = pack((model, following))
                again.append(Group(structure, group.places[rows[[number]]], numbers[None]))
    for next_group in merged(again):
        for places, found in solve_group(next_group, names, turn):
            is_better = doubt_of(found) <= doubts[places]
            if is_better.any():
                yield places[is_better], {name: values[is_better] for name, values in found.items()}


def _in_batches(group: Group, names: tuple[str, ...], turn: int, points: int) -> Iterator[_Part]:
    shared = devices.for_batches()
    device = shared[turn % len(shared)]
    plan = plan_of(group, names, device, points or len(group.places))
    for start in range(0, len(group.places), plan.size):
        rows = np.arange(start, min(start + plan.size, len(group.places)))
        with jax.default_device(device):
            found = _kernel(group.structure, plan, group.numbers[np.resize(rows, plan.size)], np.int64(len(rows)))
        found = {name: values[: len(rows)] for name, values in found.items()}
        yield rows, {**found, "status": status_of(found)}


def _one_by_one(group: Group, names: tuple[str, ...]) -> Iterator[_Part]:
    for row in range(len(group.places)):
        model, method = group.point(row)
        try:
            solved = method.solve(model)
            found = {name: solved[name] for name in names} | {"status": status_of(solved)}
        except (InputError, SolveError) as error:  # a solve of that point alone says why
            status = Status.INVALID if isinstance(error, InputError) else Status.NOT_CONVERGED
            found = {"objective": np.nan, "status": np.int8(status)}
        yield np.array([row]), {name: np.asarray(values)[None] for name, values in found.items()}
