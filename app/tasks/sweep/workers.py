"""Who solves the chunks: threads on this machine's cores and devices, or a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from overhaul.control.errors import InputError, SolveError
from overhaul.solvers.runtime import devices
from overhaul.solvers.runtime.batch import Group
from overhaul.solvers.runtime.compiled import cores
from overhaul.solvers.runtime.waiting import doing, on_terminal, shown_by
from overhaul.tasks.sweep.frame import Solved, solve_chunk
from overhaul.tasks.sweep.points import Chunk

Work = Iterator[tuple[Chunk, list[Group]]]
_GRACE = 5  # seconds for the other chunks that are under way, once one has failed


def local_workers() -> int:
    """How many chunks this process can solve at once."""
    shared = devices.for_batches()
    return max(len(shared), cores() if shared[0].platform == "cpu" else 1)


def solved(work: Work, details: bool, points: int, client: Any, kept_in: Path | None) -> Iterator[tuple[Chunk, Solved]]:
    """The results of chunks of so many `points`, as they come. Only a few are under way, which bounds the memory."""
    executor = ThreadPoolExecutor(local_workers()) if client is None else client.get_executor(pure=False)
    running: dict[Future[Any], Chunk] = {}

    def result(future: Future[Any]) -> tuple[Chunk, Solved]:
        return running.pop(future), future.result() if client is None else _unsealed(future, kept_in)

    def drain(down_to: int) -> Iterator[tuple[Chunk, Solved]]:
        while len(running) > down_to:
            done = wait(running, return_when=FIRST_COMPLETED).done
            if kept_in and any(future.exception() for future in done):
                done = wait(running, _GRACE).done
            yield from map(result, sorted(done, key=lambda future: future.exception() is not None))

    try:
        for turn, (chunk, groups) in enumerate(work):
            arguments = groups, details, turn, points
            task: Any = (devices.as_chosen(solve_chunk), *arguments) if client is None else _sealed(*arguments)
            running[executor.submit(*task)] = chunk
            # A cluster may grow while the sweep runs.
            workers = local_workers() if client is None else max(sum(client.nthreads().values()), 1)
            yield from drain(2 * workers)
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


def _solve_to_bytes(*arguments: Any) -> bytes:
    return pickle.dumps(solve_chunk(*arguments))


def _sealed(*arguments: Any) -> tuple[Any, bytes]:
    """A task of nothing but bytes. A scheduler unpickles each task, and would else need this library and JAX."""
    import cloudpickle

    return pickle.loads, cloudpickle.dumps(_Errand(*arguments))


def _unsealed(future: Future[bytes], kept_in: Path | None) -> Solved:
    from distributed import KilledWorker

    try:
        results: Solved = pickle.loads(future.result())
    except ImportError as error:
        remedy = "give each worker the same release of overhaul, and the modules of your model"
        raise InputError("client", f"a worker cannot import {error.name}; {remedy}") from None
    except KilledWorker:
        problem = "each worker that was given one chunk died on it, as when memory runs out; see the workers' logs"
        if kept_in is None:
            raise SolveError(f"{problem}. With a .zarr store, what is solved is kept") from None
        raise SolveError(
            f"{problem}. What was solved is kept in {kept_in}, and the same call goes on from it"
        ) from None
    return results


@contextmanager
def progress(points: int) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, if that is a terminal. Call what it yields with the number of points just done."""
    if not on_terminal():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if console.is_dumb_terminal:  # which cannot redraw a bar
        with doing(f"solving {points:,} points"):
            yield lambda done: None
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task("solving", total=points)
        with shown_by(lambda text: bar.update(task, description=text.partition(" (")[0] or "solving")):
            yield lambda done: bar.advance(task, done)
