"""Solving one model over many sets of parameters."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError
from overhaul.control.model import Model
from overhaul.results.datasets import provenance
from overhaul.results.whole_files import check_target
from overhaul.solvers.runtime.batch import Group
from overhaul.solvers.runtime.driver import Status
from overhaul.studies.kinds import form_of
from overhaul.tasks.sweep.frame import Frame
from overhaul.tasks.sweep.points import Chunk, Grid, Points
from overhaul.tasks.sweep.workers import local_workers, progress, solved

MOST_BYTES = 2**31  # of a result in memory
_TROUBLES = {
    Status.INVALID: "invalid",
    Status.NOT_CONVERGED: "not converged",
    Status.MISSED_TOLERANCE: "short of the tolerance",
}


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    *,
    details: bool = False,
    store: str | PathLike[str] | None = None,
    client: Any = None,
    **options: Any,
) -> xr.Dataset:
    """Solve a model for many values of its keys.

    Args:
        model: The model whose keys are changed.
        vary: Values by dotted key. Lists make a full grid, with one dimension for each key. `DataArray`s that
            share a dimension vary together. An option is named as in `solver.step`.
        details: Whether to keep value functions, action maps and all else that only figures need.
        store: A `.zarr` path to write chunk by chunk. The same call goes on from what is complete there.
        client: A `dask.distributed.Client` whose workers solve the chunks.
        **options: As for `solve`.

    Returns:
        The results of `solve` over the dimensions of `vary`. A point that is invalid or did not converge has
        NaN and a `status` above 1, and one `AccuracyWarning` counts such points.
    """
    points = Points(model, options, Grid(vary))
    result = swept(points, details, store, client)
    _warn(result["status"].values, points.fault)
    return result


def swept(
    points: Points, details: bool = False, store: str | PathLike[str] | None = None, client: Any = None
) -> xr.Dataset:
    """The dataset of all points, with no warning about those that failed."""
    model, options, grid = points.model, points.options, points.grid
    states = form_of(model).solver(model, options).states()
    # Many chunks share the work evenly, and lose little of it when interrupted; but each costs a millisecond.
    brief = store is None and client is None and grid.size * states < 2**20
    most, fewest = min(2048, 2**24 // states // (1 + 3 * details)), 2 * local_workers() if brief else 16
    frame, shape = Frame(grid, details), grid.chunk_shape(most, fewest)
    attrs = {**provenance("sweep", model, options), "varied": " ".join(grid.names)}
    if store is None:
        return _in_memory(points, frame, shape, attrs, client)
    return _in_store(points, frame, shape, attrs, client, Path(store))


def _shape(chunk: Chunk) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in chunk)


def _prepared(points: Points, frame: Frame, shape: tuple[int, ...]) -> Iterator[tuple[Chunk, list[Group]]]:
    for chunk in points.grid.chunks(shape):
        groups = points.groups(chunk)
        frame.admit(groups)
        yield chunk, groups
    if points.fault and not frame.fields:
        raise InputError(points.fault.key, f"{points.fault.problem} (no point of the sweep is valid)")


def _fitting(work: Iterable[tuple[Chunk, list[Group]]], frame: Frame) -> Iterator[tuple[Chunk, list[Group]]]:
    for item in work:
        if (needed := 8 * frame.grid.size * sum(math.prod(frame.shape(name)) for name in frame.fields)) > MOST_BYTES:
            raise InputError("vary", f"makes a result of {needed / 1e9:.1f} GB; write it to a .zarr store")
        yield item


def _in_memory(points: Points, frame: Frame, shape: tuple[int, ...], attrs: dict[str, Any], client: Any) -> xr.Dataset:
    parts = []
    with progress(points.grid.size) as advance:
        for chunk, results in solved(_fitting(_prepared(points, frame, shape), frame), frame.details, client):
            parts.append((chunk, results))
            advance(math.prod(_shape(chunk)))
    arrays = frame.blank(points.grid.shape, Status.PENDING)
    while parts:
        chunk, results = parts.pop()
        for name, values in frame.filled(_shape(chunk), results).items():
            arrays[name][chunk] = values
    return frame.dataset(arrays, attrs)


def _in_store(
    points: Points, frame: Frame, shape: tuple[int, ...], attrs: dict[str, Any], client: Any, path: Path
) -> xr.Dataset:
    from overhaul.tasks.sweep.store import Store, fingerprint

    check_target(path, (".zarr",))
    store = Store(path, fingerprint(points.grid, attrs, frame.details))
    shape = store.chunk_shape(shape)
    work = list(_prepared(points, frame, shape))  # the store's shapes depend on every point
    with store.writing(frame, shape, attrs):
        work = [(chunk, groups) for chunk, groups in work if not store.has(chunk)]
        with progress(sum(math.prod(_shape(chunk)) for chunk, _ in work)) as advance:
            for chunk, results in solved(work, frame.details, client):
                store.write(chunk, frame.filled(_shape(chunk), results))
                advance(math.prod(_shape(chunk)))
        return store.finish()


def _warn(status: np.ndarray, fault: InputError | None) -> None:
    counts = [f"{count:,} {words}" for kind, words in _TROUBLES.items() if (count := np.sum(status == kind))]
    if counts:
        first = f" (the first invalid one: {fault})" if fault else ""
        warnings.warn(f"of {status.size:,} points, {' and '.join(counts)}; see status{first}", AccuracyWarning, 3)
