"""A sweep's Zarr store, written chunk by chunk so that the same call can go on after any interruption.

Zarr writes each file under a temporary name and renames it. A chunk's `status` is written after its other
variables, and is `pending` until then.
"""

import json
import shutil
import uuid
import warnings
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError, in_file
from overhaul.solvers.runtime.driver import Status
from overhaul.sweeps.frame import Frame
from overhaul.sweeps.points import Chunk, Grid

try:
    import dask.array
    import zarr
except ImportError:
    raise InputError("", 'a Zarr store needs the batch extra; in a checkout, run pip install ".[batch]"') from None


def fingerprint(grid: Grid, attrs: dict[str, Any], details: bool) -> str:
    """A digest of all that decides a store's content."""
    keys = {str(name): (each.dims, each.values.tolist()) for name, each in grid.keys.variables.items()}
    made_from = [json.loads(attrs["model"]), json.loads(attrs["options"]), grid.dims, keys, details]
    return sha256(json.dumps(made_from, sort_keys=True, default=str).encode()).hexdigest()


def _opened(path: Path) -> xr.Dataset:
    try:
        stored: xr.Dataset = xr.open_zarr(path, chunks=None, consolidated=False, decode_times=False)
        stored["status"].load()
    except Exception as error:  # Zarr and its codecs report damage through many types
        raise InputError("", f"is damaged or is not a sweep's store ({error!s:.100}); give another name") from None
    return stored


def open_store(path: Path) -> xr.Dataset:
    """The store as a lazy dataset, with a warning if it is unfinished."""
    stored = _opened(path)
    if "fingerprint" in stored.attrs and not stored.attrs.get("finished"):
        pending = int((stored["status"] == Status.PENDING).sum())
        warnings.warn(f"{path} is unfinished, with {pending:,} points pending; run its sweep again", AccuracyWarning, 4)
    return stored


class Store:
    """A store that is new, or that the same sweep began."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self.digest = path, digest
        with in_file(path):
            if path.exists() and _opened(path).attrs.get("fingerprint") != digest:
                raise InputError("", "was made from another model, grid or options; give another name, or delete it")

    def begin(self, frame: Frame, chunk_shape: tuple[int, ...], attrs: dict[str, Any]) -> None:
        """Lay out the store if it is new. It appears under its name only when that is done."""
        if not self.path.exists():
            empty = frame.dataset(frame.blank(frame.grid.shape, Status.PENDING, dask.array.full), attrs)
            empty = empty.drop_encoding().assign_attrs(fingerprint=self.digest, finished=0)
            layout = {name: {"chunks": (*chunk_shape, *frame.shape(name))} for name in frame.fields}
            layout["status"] = {"chunks": chunk_shape}
            draft = self.path.with_name(f".overhaul-{uuid.uuid4().hex}.tmp")
            try:
                # Format 2 has settled types for text, and settled consolidated metadata.
                empty.to_zarr(draft, compute=False, zarr_format=2, encoding=layout, safe_chunks=False)
                draft.rename(self.path)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        self._group = zarr.open_group(self.path, mode="r+", use_consolidated=False)
        self._arrays: dict[str, Any] = dict(self._group.arrays())
        self._status = self._arrays["status"][...]

    def has(self, chunk: Chunk) -> bool:
        return bool(np.all(self._status[chunk] != Status.PENDING))

    def write(self, chunk: Chunk, arrays: dict[str, Any]) -> None:
        for name in sorted(arrays, key=lambda name: name == "status"):
            self._arrays[name][chunk] = arrays[name]

    def finish(self) -> xr.Dataset:
        for leftover in self.path.rglob("*.partial"):
            leftover.unlink()
        self._group.attrs["finished"] = 1
        zarr.consolidate_metadata(self.path)
        return _opened(self.path)
