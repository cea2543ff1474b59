"""Solving one model over many sets of parameters."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError
from overhaul.control.keys.spec import plain
from overhaul.control.model import Model
from overhaul.results.datasets import policy_table, provenance
from overhaul.results.whole_files import check_target
from overhaul.solvers.runtime import devices
from overhaul.solvers.runtime.batch import widest
from overhaul.solvers.runtime.driver import Status
from overhaul.studies.kinds import form_of
from overhaul.tasks.solve import Policy
from overhaul.tasks.sweep.frame import Frame
from overhaul.tasks.sweep.points import Chunk, Grid, Points
from overhaul.tasks.sweep.workers import Work, local_workers, progress, solved

MOST_BYTES = 2**31  # of a result in memory
_MOST_CHUNK_POINTS = 2048
_MOST_CHUNK_STATES = 2**24  # a few seconds of work
_FEWEST_CHUNKS = 16
_BRIEF_STATES = 2**20  # of a sweep that is over too soon for more chunks than its threads need
_DETAILS_WEIGHT = 4  # maps take memory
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
    policy: Policy = None,
    **options: Any,
) -> xr.Dataset:
    """Solve a model for many values of its keys.

    Args:
        model: The model whose keys are changed.
        vary: Values by dotted key. Lists make a full grid, with one dimension for each key. `DataArray`s that
            share a dimension vary together. An option is named as in `solver.step`, and a key of the policy as in
            `policy.pm_age`.
        details: Whether to keep value functions, action maps and all else that only figures need.
        store: A `.zarr` path to write chunk by chunk. The same call goes on from what is complete there.
        client: A `dask.distributed.Client` whose workers solve the chunks.
        policy: As for `evaluate`. If it is given, or one of its keys varies, each point prices it.
        **options: As for `solve`.

    Returns:
        The results of `solve` over the dimensions of `vary`. A point that is invalid or did not converge has
        NaN and a `status` above 1, and one `AccuracyWarning` counts such points.
    """
    points = Points(model, options, Grid(vary), None if policy is None else policy_table(policy))
    result = swept(points, details, store, client)
    _warn(result["status"].values, points.fault)
    return result


def swept(
    points: Points, details: bool = False, store: str | PathLike[str] | None = None, client: Any = None
) -> xr.Dataset:
    """The dataset of all points, with no warning about those that failed."""
    grid = points.grid
    attrs = {**provenance("sweep", points.model, points.options), "varied": " ".join(grid.names)}
    if points.policy is not None:
        attrs["priced"] = json.dumps(plain(dict(points.policy)), default=repr)
    frame = Frame(grid, details)
    shape = _chunk_shape(points, details, store is not None, client is not None)
    if store is None:
        return _in_memory(points, frame, shape, attrs, client)
    return _in_store(points, frame, shape, attrs, client, Path(store))


def _chunk_shape(points: Points, details: bool, is_stored: bool, is_remote: bool) -> tuple[int, ...]:
    """Many chunks share the work evenly, and lose little of it when interrupted; but each costs a millisecond."""
    grid = points.grid
    states = form_of(points.model).solver(points.model, points.options).states() * (_DETAILS_WEIGHT if details else 1)
    shared = [] if is_remote else devices.for_batches()
    if shared and shared[0].platform != "cpu":
        return grid.chunk_shape(most=widest(states, shared[0]), fewest=len(shared))
    is_brief = not is_stored and not is_remote and grid.size * states < _BRIEF_STATES
    fewest = 2 * local_workers() if is_brief else _FEWEST_CHUNKS
    return grid.chunk_shape(most=min(_MOST_CHUNK_POINTS, _MOST_CHUNK_STATES // states), fewest=fewest)


def _shape(chunk: Chunk) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in chunk)


def _prepared(points: Points, frame: Frame, chunks: Iterable[Chunk]) -> Work:
    for chunk in chunks:
        groups = points.groups(chunk)
        frame.admit(groups)
        yield chunk, groups
    if points.fault and not frame.fields:
        raise InputError(points.fault.key, f"{points.fault.problem} (no point of the sweep is valid)")


def _fitting(work: Work, frame: Frame) -> Work:
    for item in work:
        needed = 8 * frame.grid.size * sum(math.prod(frame.shape(name)) for name in frame.fields)
        if needed > MOST_BYTES:
            raise InputError("vary", f"makes a result of {needed / 1e9:.1f} GB; write it to a .zarr store")
        yield item


def _in_memory(points: Points, frame: Frame, shape: tuple[int, ...], attrs: dict[str, Any], client: Any) -> xr.Dataset:
    work = _fitting(_prepared(points, frame, points.grid.chunks(shape)), frame)
    parts = []
    with progress(points.grid.size) as advance:
        for chunk, results in solved(work, frame.details, math.prod(shape), client, kept_in=None):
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
    _survey(points, frame, shape)
    with store.writing(frame, shape, attrs):
        chunks = [chunk for chunk in points.grid.chunks(shape) if not store.has(chunk)]
        work = _prepared(points, frame, chunks)
        with progress(sum(math.prod(_shape(chunk)) for chunk in chunks)) as advance:
            for chunk, results in solved(work, frame.details, math.prod(shape), client, kept_in=path):
                store.write(chunk, frame.filled(_shape(chunk), results))
                advance(math.prod(_shape(chunk)))
        return store.finish()


def _survey(points: Points, frame: Frame, shape: tuple[int, ...]) -> None:
    """Make room for all points, as a store's shapes are fixed before any is solved.

    In a large grid the corners show what shapes there are, unless one of them is invalid.
    """
    if points.grid.size > _MOST_CHUNK_POINTS:
        corners = replace(points, grid=points.grid.corners())
        for chunk in corners.grid.chunks(corners.grid.chunk_shape(_MOST_CHUNK_POINTS, 1)):
            frame.admit(corners.groups(chunk))
        if corners.fault is None:
            return
    for _ in _prepared(points, frame, points.grid.chunks(shape)):
        pass


def _warn(status: np.ndarray, fault: InputError | None) -> None:
    counts = [f"{count:,} {words}" for kind, words in _TROUBLES.items() if (count := np.sum(status == kind))]
    if counts:
        first = f" (the first invalid one: {fault})" if fault else ""
        warnings.warn(f"of {status.size:,} points, {' and '.join(counts)}; see status{first}", AccuracyWarning, 3)
