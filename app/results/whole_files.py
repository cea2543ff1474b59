"""Writing a file whole or not at all."""

import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from overhaul.control.errors import InputError

if sys.platform != "win32":
    import fcntl

_DRAFT = ".overhaul-{}.tmp"


def check_target(path: str | PathLike[str], suffixes: Collection[str]) -> None:
    """Refuse a path that could not be written, before the work that it would hold is done."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(str(path), f"has the wrong ending; end the name with {' or '.join(suffixes)}")
    target = Path(os.path.realpath(path))  # a link is written through
    try:
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()
    except OSError as error:  # such as a name that is too long
        raise InputError(str(path), f"cannot be written ({error.strerror}); choose another name") from None
    if not target.parent.is_dir():
        folder = target.parent if Path(path).is_symlink() else Path(path).parent
        raise InputError(str(path), f"cannot be written, as there is no folder {folder}; make it first")
    if not os.access(target.parent, os.W_OK) or (target.is_dir() and suffix != ".zarr"):
        raise InputError(str(path), "cannot be written; choose a file in a folder that you may write to")


def write_whole(path: str | PathLike[str], content: bytes | memoryview) -> None:
    """Write to a temporary name and rename, so that a failure leaves any earlier file as it was.

    It clears the temporary files that killed writes have left in that folder.
    """
    target = Path(path).resolve()
    try:
        _clear_abandoned(target.parent)
        with _draft_in(target.parent) as draft:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """A temporary name, with a lock that says that its writer lives. The system drops the lock if that is killed."""
    draft = folder / _DRAFT.format(uuid.uuid4().hex)
    try:
        if sys.platform == "win32":  # where an open file cannot be deleted, which is lock enough
            yield draft
            return
        while True:
            with draft.open("ab") as held:
                with suppress(OSError):  # on a file system with no locks, no draft is ever cleared
                    fcntl.flock(held, fcntl.LOCK_EX)
                if draft.exists():  # else another write cleared it just before the lock
                    yield draft
                    return
    finally:
        draft.unlink(missing_ok=True)


def _clear_abandoned(folder: Path) -> None:
    for draft in folder.glob(_DRAFT.format("*")):
        with suppress(OSError):  # it is being written, or is another user's
            if sys.platform == "win32":
                draft.unlink()
            elif draft.is_file():
                with draft.open("r+b") as held:
                    fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    draft.unlink()
