"""The upwind chain: speed against QuantEcon and mdpsolver, growth with the nodes, and memory."""

import resource
import subprocess
import sys
from pathlib import Path

from common import PAPER_GRID, against_peers, example, seconds, verdict

import overhaul


def race(name: str, model: overhaul.Dynamics) -> bool:
    ours = seconds(lambda: overhaul.solve(model, **PAPER_GRID), 100)
    return against_peers(name, ours, model)


def gigabytes() -> float:
    """The peak memory of a process that solves 21 × 50,001 states."""
    code = "from common import *; overhaul.solve(example('repair-replace').model, **PAPER_GRID | {'step': 0.002})"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6


def main() -> bool:
    met = [verdict("21 x 50,001 states, GB", gigabytes(), at_most=1)]  # first: a child's peak starts from this one's
    model = example("repair-replace").model
    met += [race("the paper's chain", model), race("age_kept = 0.8", model.updated({"repair.age_kept": 0.8}))]
    coarse, fine = (seconds(lambda h=h: overhaul.solve(model, **{**PAPER_GRID, "step": h}), 30) for h in (0.2, 0.02))
    return all([*met, verdict("ten times the nodes, times as long", fine / coarse, at_most=12)])


if __name__ == "__main__":
    sys.exit(not main())
