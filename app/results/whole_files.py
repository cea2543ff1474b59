"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from overhaul.control.errors import InputError


def check_target(path: str | PathLike[str], suffixes: Collection[str]) -> None:
    """Refuse a path that could not be written, before the work that it would hold is done."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(str(path), f"has the wrong ending; end the name with {' or '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(str(path), f"cannot be written, as there is no folder {target.parent}; make it first")
    if not os.access(target.parent, os.W_OK) or (target.is_dir() and target.suffix.lower() != ".zarr"):
        raise InputError(str(path), "cannot be written; choose a file in a folder that you may write to")


def write_whole(path: str | PathLike[str], content: bytes | memoryview) -> None:
    """Write to a temporary name and rename, so that a failure leaves any earlier file as it was."""
    target = Path(path).resolve()
    draft = target.with_name(f".overhaul-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
