"""The upwind chain: speed against QuantEcon, growth with the nodes, memory, and the command's start-up."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import PAPER_GRID, against_quantecon, example, quantecon_seconds, seconds, verdict

import overhaul


def race(name: str, model: overhaul.Dynamics, target: float) -> bool:
    ours = seconds(lambda: overhaul.solve(model, **PAPER_GRID), 100)
    return against_quantecon(name, ours, quantecon_seconds(model), target)


def run(*arguments: object, cache: str) -> float:
    """Run Python to its end, and return its peak memory in GB."""
    environment = {**os.environ, "XDG_CACHE_HOME": cache}
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0
    return usage.ru_maxrss / 1e6


def commands(folder: str) -> list[bool]:
    path = Path(folder, "machine.toml")
    path.write_bytes(subprocess.check_output([sys.executable, "-m", "overhaul", "example", "repair-replace"]))
    solve = ["-m", "overhaul", "solve", path]
    upwind = [*solve, "--set", "solver.scheme=upwind", "--set", "solver.max_age=100", "--set"]
    met = [verdict("21 x 50,001 states, GB", run(*upwind, "solver.step=0.002", cache=folder), at_most=1)]
    lines = {"imports": ["-c", "import jax, xarray"], "paper's grid": [*upwind, "solver.step=0.2"], "default": solve}
    # In turns, so that a slow spell of the machine falls on all alike.
    turns = [[seconds(partial(run, *line, cache=folder), 1) for line in lines.values()] for _ in range(6)]
    best = dict(zip(lines, np.min(turns, axis=0), strict=True))
    imports = best.pop("imports")
    for name, taken in best.items():
        met.append(verdict(f"the command, {name}: {taken:.2f} s, times import jax, xarray", taken / imports, at_most=2))
    return met


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        met = commands(folder)  # first, as a child's peak memory starts from this process's
    model = example("repair-replace").model
    met += [race("the paper's chain", model, 30), race("age_kept = 0.8", model.updated({"repair.age_kept": 0.8}), 20)]
    coarse, fine = (seconds(lambda h=h: overhaul.solve(model, **{**PAPER_GRID, "step": h}), 30) for h in (0.2, 0.02))
    return all([*met, verdict("ten times the nodes, times as long", fine / coarse, at_most=12)])


if __name__ == "__main__":
    sys.exit(not main())
