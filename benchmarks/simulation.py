"""Simulation and forecasts with a level: from an empty cache, under a policy that is at hand; and warm."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import example, seconds, verdict
from first_answer import timed
from release import as_a_user

import overhaul

LOAD = """
import overhaul
from importlib.resources import files
model = overhaul.load(str(files("overhaul.examples") / "production.toml")).model
best = overhaul.open_result("best.nc")
"""
WORK = {
    "simulate": "overhaul.simulate(model, best)",
    "forecast": "assert overhaul.forecast(model, period=10, periods=12, policy=best)['status'] == 0",
}


def from_nothing(code: str, folder: str) -> np.ndarray:
    """The time on the wall and of the CPU, of the best of three processes."""
    environment = {**as_a_user(), "OVERHAUL_CACHE": "off"}
    return np.min([timed(["-c", code], environment, folder) for _ in range(3)], axis=0)


def uncertain_wear() -> float:
    """From ten readings each of twelve pads."""
    growth = np.random.default_rng(0).gamma(0.5 * 4, 0.4, (12, 10))
    units, times = np.meshgrid(np.arange(12), 4.0 * np.arange(1, 11), indexing="ij")
    readings = pd.DataFrame({"unit": units.ravel(), "time": times.ravel(), "reading": growth.cumsum(axis=1).ravel()})
    fit, start = overhaul.fit(readings), time.perf_counter()
    overhaul.uncertainty(example("wear").model, fit)
    return time.perf_counter() - start


def main() -> bool:
    met = []
    with tempfile.TemporaryDirectory() as folder:
        overhaul.save(overhaul.solve(example("production").model), Path(folder, "best.nc"))
        loading = from_nothing(LOAD, folder)
        for name, work in WORK.items():
            wall, cpu = from_nothing(LOAD + work, folder) - loading
            met.append(verdict(f"{name} production, in {cpu:.1f} CPU seconds; seconds", wall, at_most=10))
    pad = example("wear", {"discount": 0.01, "pm.mean_time": 2}).model
    best = overhaul.solve(pad)
    taken = seconds(lambda: overhaul.simulate(pad, best), 3)
    met.append(verdict("10,000 runs of discounted wear, warm, seconds", taken, at_most=3))
    return all([*met, verdict("the uncertainty of wear at its default draws, seconds", uncertain_wear(), at_most=120)])


if __name__ == "__main__":
    sys.exit(not main())
