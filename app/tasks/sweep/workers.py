"""Who solves the chunks: threads on this machine's cores and devices, or a Dask cluster."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import jax

from overhaul.control.errors import InputError
from overhaul.solvers.runtime.batch import Group
from overhaul.solvers.runtime.compiled import cores
from overhaul.solvers.runtime.waiting import on_terminal, shown_by
from overhaul.tasks.sweep.frame import Solved, solve_chunk
from overhaul.tasks.sweep.points import Chunk


def local_workers() -> int:
    """How many chunks this process can solve at once."""
    return max(jax.local_device_count(), cores() if jax.default_backend() == "cpu" else 1)


def solved(work: Iterable[tuple[Chunk, list[Group]]], details: bool, client: Any) -> Iterator[tuple[Chunk, Solved]]:
    """Each chunk's results as they come. Only a few chunks are under way at once, which bounds the memory."""
    workers = local_workers()
    executor = ThreadPoolExecutor(workers) if client is None else client.get_executor(pure=False)
    running: dict[Future[Any], Chunk] = {}

    def drain(down_to: int) -> Iterator[tuple[Chunk, Solved]]:
        while len(running) > down_to:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result() if client is None else _unsealed(future)

    try:
        for turn, (chunk, groups) in enumerate(work):
            task: Any = (solve_chunk, groups, details, turn) if client is None else _sealed(groups, details, turn)
            running[executor.submit(*task)] = chunk
            # A cluster may grow while the sweep runs.
            yield from drain(2 * (workers if client is None else max(sum(client.nthreads().values()), 1)))
        yield from drain(0)
    finally:
        for future in running:
            future.cancel()
        executor.shutdown(wait=False)


class _Errand:
    """Unpickling this solves a chunk, and gives its results as a pickle."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _solve_to_bytes, self.arguments


def _solve_to_bytes(groups: list[Group], details: bool, turn: int) -> bytes:
    return pickle.dumps(solve_chunk(groups, details, turn))


def _sealed(*arguments: Any) -> tuple[Any, bytes]:
    """A task of nothing but bytes. A scheduler unpickles each task, and would else need this library and JAX."""
    import cloudpickle

    return pickle.loads, cloudpickle.dumps(_Errand(*arguments))


def _unsealed(future: Future[bytes]) -> Solved:
    try:
        results: Solved = pickle.loads(future.result())
    except ImportError as error:
        remedy = "give each worker the same release of overhaul, and the modules of your model"
        raise InputError("client", f"a worker cannot import {error.name}; {remedy}") from None
    return results


@contextmanager
def progress(points: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, if that is a terminal. Call what it yields with the number of points just done."""
    if not on_terminal():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns, console = (*Progress.get_default_columns(), MofNCompleteColumn()), Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("solving", total=points)
        with shown_by(lambda text: bar.update(task, description=text.partition(" (")[0] or "solving")):
            yield lambda done: bar.advance(task, done)
