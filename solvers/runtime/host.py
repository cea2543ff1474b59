"""The setting in which a solver on the host does its arithmetic."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_solves: set[object] = set()


@contextmanager
def numerics() -> Iterator[None]:
    """Overflow only makes a state too dear to visit, and BLAS keeps to one thread while any solve runs.

    On vectors of this size its threads gain nothing; and on a busy machine, waiting for them takes 20 times as long.
    """
    solve = object()
    with _lock:
        if not _solves:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _solves.add(solve)
    try:
        with np.errstate(over="ignore", under="ignore"):
            yield
    finally:
        with _lock:
            _solves.remove(solve)
            if not _solves:
                _limit.close()
