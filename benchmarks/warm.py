"""Warm solves, side by side with the last release: two processes that take turns, and must agree.

Neither is told how to compile, so this also shows that a loop of solves ends up on optimised code. Name rows to
run only those.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np
from common import PAPER_GRID, example, variants, verdict
from release import as_a_user, released

import overhaul

TURNS, WARM_UP = 8, 3.0
KEPT = {"repair.age_kept": 0.8}
# The example, its changes, the options, and what a sweep varies.
WORK: dict[str, tuple[str, dict[str, Any], dict[str, Any], Any]] = {
    "the paper's chain": ("repair-replace", {}, PAPER_GRID, None),
    "age_kept = 0.8": ("repair-replace", KEPT, PAPER_GRID, None),
    "a sweep of 1,000": ("repair-replace", {}, PAPER_GRID, variants(1000)),
    "the default scheme": ("repair-replace", {}, {}, None),
    "an age replacement": ("age-replacement", {}, {}, None),
    "compressor": ("compressor", {}, {}, None),
    "failure-modes": ("failure-modes", {}, {}, None),
    "minimal-repair": ("minimal-repair", {}, {}, None),
    "feedback": ("quality-shift", {}, {"family": "feedback"}, None),
    "20 failures": ("repair-replace", KEPT, PAPER_GRID, None),
    "200 failures": ("repair-replace", {**KEPT, "max_failures": 200}, PAPER_GRID, None),
    "1,825 periods": ("operating-schedule", {}, {}, None),
    "18,250 periods": ("operating-schedule", {"design_life": 292_000}, {}, None),
}
RACES = list(WORK)[:-4]
GROWTHS = {"200 failures": ("20 failures", 12), "18,250 periods": ("1,825 periods", 30)}


def repeated(work: Callable[[], Any], seconds: float) -> float:
    """The best time of the runs that fill so many seconds, or of one."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@cache
def warmed(name: str) -> tuple[Callable[[], Any], float]:
    """The work, and its mean objective."""
    kind, changes, options, vary = WORK[name]
    model = example(kind, changes).model

    def work() -> Any:
        return overhaul.sweep(model, vary, **options) if vary else overhaul.solve(model, **options)

    objective = float(work()["objective"].mean())
    repeated(work, WARM_UP)
    return work, objective


def serve() -> None:
    for line in sys.stdin:
        work, objective = warmed(line.strip())
        print(json.dumps([repeated(work, 0.3), objective]), flush=True)


def in_turns(*asked: tuple[Any, str], turns: int = TURNS) -> np.ndarray:
    """The best seconds, and the objective, for each pair of a serving process and its work."""

    def answer(server: Any, name: str) -> list[float]:
        print(name, file=server.stdin, flush=True)
        return list(json.loads(server.stdout.readline()))

    return np.min([[answer(*each) for each in asked] for _ in range(turns)], axis=0).T


def row(name: str, now: Any, release: Any) -> bool:
    if name in GROWTHS:
        smaller, target = GROWTHS[name]
        (small, large), _ = in_turns((now, smaller), (now, name), turns=2)
        return verdict(f"{name}: {large:.3g} s, times as long as {smaller}", large / small, at_most=target)
    (ours, theirs), objectives = in_turns((now, name), (release, name))
    np.testing.assert_allclose(*objectives, rtol=1e-6)
    return verdict(f"{name}: {1e3 * ours:.2f} ms against {1e3 * theirs:.2f}, times as fast", theirs / ours, 1)


def main() -> bool:
    line, pipes = [sys.executable, __file__, "serve"], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        environments = as_a_user(), stack.enter_context(released())
        servers = [stack.enter_context(subprocess.Popen(line, env=each, text=True, **pipes)) for each in environments]
        met = [row(name, *servers) for name in sys.argv[1:] or [*RACES, *GROWTHS]]
    return all(met)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["serve"] else not main())
