"""Keeping what a library prints from C off the standard output, which is for the result alone."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_STDOUT = 1
_lock = threading.Lock()  # or a second thread would keep, and then restore, the muted one


@contextmanager
def quiet() -> Iterator[None]:
    """Send the process's standard output nowhere, if it has one."""
    with _lock, ExitStack() as restore:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            _flush()
            kept = os.dup(_STDOUT)
            restore.callback(os.close, kept)
            restore.callback(os.dup2, kept, _STDOUT)
            restore.callback(_flush)
            os.dup2(nowhere.fileno(), _STDOUT)
        yield


def _flush() -> None:
    """C has a buffer of its own."""
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
