"""Results on disk, as NetCDF that plain `xarray.open_dataset` reads."""

from hashlib import sha256
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError, in_file
from overhaul.results.datasets import FORMAT_VERSION
from overhaul.results.spreadsheets import SPREADSHEETS
from overhaul.results.stored_labels import restored, storable
from overhaul.results.whole_files import write_whole


def save(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a result as NetCDF, or a work list as CSV or xlsx too. A failed write leaves an earlier file whole."""
    if not isinstance(result, xr.Dataset) or "kind" not in result.attrs:
        raise InputError("result", "must be a dataset that overhaul made; write others with their own to_netcdf")
    if Path(path).suffix.lower() == ".zarr":
        raise InputError(str(path), "is a name for a Zarr store, which only sweep writes; end the name with .nc")
    if writer := SPREADSHEETS.get(Path(path).suffix.lower()):
        return write_whole(path, writer(result))
    plain = storable(result)
    sealed = plain.assign_attrs(overhaul_format=FORMAT_VERSION, checksum=_checksum(plain))
    return write_whole(path, sealed.to_netcdf(engine="h5netcdf"))


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """Read a saved result into memory, or open a sweep's Zarr store lazily. No code is ever run from it.

    Raises:
        InputError: The file is missing, damaged, foreign, or of a newer format.
    """
    with in_file(path):
        result = _read(Path(path))
        version = result.attrs.get("overhaul_format")
        if not isinstance(version, int | np.integer) or "kind" not in result.attrs:
            raise InputError("", "is not a result of overhaul; open it with xarray")
        if version > FORMAT_VERSION:
            raise InputError(
                "", f"has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade overhaul"
            )
        checksum = result.attrs.pop("checksum", None)
        if checksum is not None and checksum != _checksum(storable(result)):
            raise InputError("", "was damaged or changed after it was saved; make it again, or open it with xarray")
        return result


def _read(path: Path) -> xr.Dataset:
    if not path.exists():
        raise InputError("", "does not exist; check the path")
    if path.is_dir():
        from overhaul.results.zarr_store import open_store

        return open_store(path)
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as stored:
            return restored(stored.load())
    except Exception as error:  # HDF5 reports damage through many types
        raise InputError("", f"is damaged or is not a NetCDF result ({error!s:.100}); make it again") from None


def _checksum(result: xr.Dataset) -> str:
    """A digest of every number, since HDF5 itself does not notice a changed byte of data."""
    digest = sha256()
    for name, variable in sorted(result.variables.items(), key=lambda item: str(item[0])):
        if variable.dtype.kind in "biuf":
            values = variable.values.astype("<f8")
            digest.update(str(name).encode() + np.where(np.isnan(values), np.nan, values).tobytes())
    return digest.hexdigest()
