"""Reading a sweep's Zarr store, which may be unfinished or damaged."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError
from overhaul.results.stored_labels import restored
from overhaul.solvers.runtime.driver import Status

try:
    import zarr

    from overhaul.results.damage import Survey, surveyed
except ImportError:
    raise InputError("", 'a Zarr store needs the batch extra; in a checkout, run pip install ".[batch]"') from None


@contextmanager
def reading() -> Iterator[None]:
    """Name any failure of a block as damage."""
    try:
        yield
    except Exception as error:  # Zarr and its codecs report damage through many types
        raise InputError("", f"is damaged or is not a sweep's store ({error!s:.100}); give another name") from None


def attrs_of(path: Path) -> dict[str, Any]:
    with reading():
        return dict(json.loads((path / ".zattrs").read_bytes()))


class _Without(zarr.storage.LocalStore):
    """A store in which the `hidden` files read as blank."""

    hidden: frozenset[Path] = frozenset()

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        return None if self.root / key in self.hidden else await super().get(key, *arguments, **options)


def opened(path: Path, hidden: frozenset[Path] = frozenset()) -> xr.Dataset:
    """The store as it is, with no survey of its damage."""
    files = _Without(path, read_only=True)
    files.hidden = hidden
    with reading():
        stored = xr.open_zarr(files, chunks=None, consolidated=False, decode_times=False, decode_timedelta=False)
        stored["status"].load()
        return restored(stored)


def open_store(path: Path) -> xr.Dataset:
    """The store as a lazy dataset. Chunks that it has lost are blank and pending, and a warning counts such points."""
    path = path.absolute()
    if "fingerprint" not in (attrs := attrs_of(path)):
        return opened(path)
    arrays, _, broken, lost = survey = surveyed(path, attrs)
    if broken:
        raise InputError("", f"is damaged in {', '.join(broken)}; run its sweep again, which mends it")
    stored = opened(path, frozenset(lost_files(survey)))
    for place in lost:
        stored["status"].values[arrays["status"].region(place)] = Status.PENDING
    if (pending := int((stored["status"] == Status.PENDING).sum())) or not attrs.get("finished"):
        stored.attrs["finished"] = 0
        state = "damaged" if lost else "unfinished"
        problem = f"{path.name} is {state}, with {pending:,} points pending; run its sweep again"
        warnings.warn(problem, AccuracyWarning, 4)
    return stored


def lost_files(survey: Survey) -> list[Path]:
    """All files of the chunks that are lost."""
    return [survey.arrays[name].file(place) for name in survey.results for place in survey.lost]
