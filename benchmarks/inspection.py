"""The warm `solve` of each kind of inspection model, against SciPy's differential evolution on the same evaluator."""

import os
import subprocess
import sys
from pathlib import Path

from common import example, seconds, verdict
from search import bare_cost, evolve, timed

import overhaul

HIDDEN = {"hidden_cost_rate": 3, "inspection.cost": 4}
VARIANTS = {
    "the example": {},
    "poor detection": {"inspection.detection": 0.5},
    "hundreds of cheap inspections": {"inspection.cost": 0.03},
    "no ageing": {"defect.shape": 1},
    "a constant delay": {"delay": {"law": "constant", "value": 70}, "inspection.detection": 1},
    "a gamma defect, hidden": {"defect": {"law": "gamma", "shape": 4, "scale": 200}, **HIDDEN},
    "failure finding": {"delay": None, "inspection.detection": 1, **HIDDEN},
    "a discount": {"discount": 1e-3, "delay": {"law": "lognormal", "mu": 4.5, "sigma": 0.6}},
}


def race(name: str) -> bool:
    study = example("inspection", VARIANTS[name])
    ours, cost = seconds(lambda: overhaul.solve(study.model)), bare_cost(study)
    box, whole = [(5, 3000), (0, 200)], [False, True]
    theirs, least = timed(evolve, lambda time, count: cost(interval=time, inspections=count), box, integrality=whole)
    lead = least / float(overhaul.solve(study.model)["objective"]) - 1
    met = verdict(f"{name}, seconds", ours, at_most=1)
    print(f"  times as fast as the peer: {theirs / ours:.3g}, whose cost is higher by {lead:.1e}")
    return met and lead > -1e-8


def first_solve() -> bool:
    """From an empty cache, in a process of its own, and without its imports."""
    code = (
        "import time, overhaul; from common import example; import os; del os.environ['OVERHAUL_COMPILE'];"
        "model = example('inspection', {'inspection.cost': 0.03}).model; solve = overhaul.solve;"
        "start = time.perf_counter(); solve(model); print(time.perf_counter() - start)"
    )
    uncached = {**os.environ, "OVERHAUL_CACHE": "off"}
    taken = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent, env=uncached)
    return verdict("hundreds of cheap inspections, seconds from an empty cache", float(taken), at_most=5)


if __name__ == "__main__":
    raise SystemExit(not all([*map(race, VARIANTS), first_solve()]))
