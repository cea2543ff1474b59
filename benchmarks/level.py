"""A model with a level: against sparse policy iteration on the same chain, as the grid grows, and to its tolerance."""

import resource
import sys
import time

import numpy as np
from common import example, seconds, verdict
from scipy import sparse
from scipy.sparse.linalg import spsolve

import overhaul
from overhaul.export import ExportedChain

LINE = overhaul.Production(
    discount=0.01,
    max_failures=3,
    lifetime=overhaul.Weibull(shape=3, scale=20),
    repair={"cost": 20, "mean_time": {"first": 1, "ratio": 1.6}},
    replacement={"cost": 110, "mean_time": 2},
    pm={"cost": 12, "mean_time": 0.6, "call_rate": 1},
    stock={"demand": 1, "capacity": 1.5, "holding_cost": 1, "backlog_cost": 12},
)


def grid(ages: int, levels: int) -> dict[str, object]:
    stock = {"min_level": -40, "max_level": 10, "level_step": 50 / levels}
    return {"scheme": "upwind", "step": 50 / ages, "max_age": 50, **stock}


def by_sparse_lu(chain: ExportedChain) -> float:
    firsts = np.flatnonzero(np.diff(chain.state, prepend=-1))
    rows = firsts
    while True:
        values = spsolve(sparse.identity(len(rows), format="csc") - chain.transitions[rows], chain.cost[rows])
        worth = chain.cost + chain.transitions @ values
        least = np.minimum.reduceat(worth, firsts)
        if np.all(least > worth[rows] * (1 - 1e-9)):
            return float(values[0])
        best = np.flatnonzero(worth == least[chain.state])
        rows = best[np.searchsorted(best, firsts)]


def main() -> bool:
    met = []
    examples = [(name, example(name).model, most) for name, most in (("production", 2.4), ("wear", 1.4))]
    for name, model, most in [("a line with repairs", LINE, 2.4), *examples]:
        met.append(verdict(f"{name}, seconds", seconds(lambda model=model: overhaul.solve(model), 2), at_most=most))
    met.append(verdict("peak memory, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, at_most=1))
    costs = [8.0, 12.0, 16.0]
    swept = seconds(lambda: overhaul.sweep(LINE, {"stock.backlog_cost": costs}), 1)
    looped = seconds(lambda: [overhaul.solve(LINE.updated({"stock.backlog_cost": cost})) for cost in costs], 1)
    met.append(verdict("a sweep, in times a loop of solves", swept / looped, at_most=1))
    usual, tenfold = grid(100, 500), grid(400, 1250)
    ours, larger = (seconds(lambda own=own: overhaul.solve(LINE, **own), 2) for own in (usual, tenfold))
    met.append(verdict("ten times the states, times as long", larger / ours, at_most=12))
    chain, start = overhaul.export_chain(LINE, **usual), time.perf_counter()
    optimum, theirs = by_sparse_lu(chain), time.perf_counter() - start
    np.testing.assert_allclose(optimum, overhaul.solve(LINE, **usual)["objective"], rtol=1e-6)
    times = f"{len(chain.age):,} states: {ours:.2f} s against {theirs:.1f} s"
    return all([*met, verdict(f"{times}, times as fast", theirs / ours, at_least=100)])


if __name__ == "__main__":
    sys.exit(not main())
