"""Systems: the exact method against QuantEcon and mdpsolver, a million states, and large fleets.

python benchmarks/system.py [race] [million] [grid] [own-laws] [fifty] [plant]
"""

import itertools
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from common import verdict

import overhaul
from overhaul.forms.system.tables import new_problem
from overhaul.solvers.runtime.host import numerics
from overhaul.solvers.systems import exact, plan


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of some runs. Each solves afresh, and none meets the plan that the last one left."""
    times = []
    for _ in range(repeats):
        plan.forget()
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def weibull(shape: float, scale: float, pm: float, replacement: float, **keys: int) -> overhaul.Part:
    law = overhaul.Weibull(shape=shape, scale=scale)
    return overhaul.Part(lifetime=law, pm={"cost": pm}, replacement={"cost": replacement}, **keys)


def stepping(parts: int, conditions: int) -> overhaul.System:
    """Parts that each go one condition on, or stay, with a dear stop."""

    def part(number: int) -> overhaul.Part:
        chance = 0.4 + 0.1 * number
        rows = (1 - chance) * np.eye(conditions) + chance * np.eye(conditions, k=1)
        rows[-1, -1] = 1
        return overhaul.Part(conditions=rows, pm={"cost": 2 + number}, replacement={"cost": 10 + 5 * number})

    named = {f"part {number}": part(number) for number in range(parts)}
    return overhaul.System(period=1, setup_cost=20, discount=0.02, parts=named)


def listed(model: overhaul.System) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """For each pair of a state and a set of jobs, in the order of the states: its cost, its row, and its state."""
    parts = list(model.parts.values())
    wear = reduce(partial(sparse.kron, format="csr"), (sparse.csr_array(np.array(part.conditions)) for part in parts))
    shape = [len(part.conditions) for part in parts]
    states = np.indices(shape).reshape(len(parts), -1).T
    failed = states == np.array(shape) - 1
    prices = np.where(failed, [part.replacement.cost for part in parts], [part.pm.cost for part in parts])
    jobs = np.array(list(itertools.product([False, True], repeat=len(parts))))
    state, action = np.nonzero(~(failed[:, None] & ~jobs).any(axis=2))
    cost = (prices[state] * jobs[action]).sum(axis=1) + model.setup_cost * jobs[action].any(axis=1)
    return cost, wear[np.ravel_multi_index((states[state] * ~jobs[action]).T, shape)], state


def quantecon_seconds(model: overhaul.System, optimum: float) -> float:
    """Modified policy iteration, at its best number of steps. Plain policy iteration factors for minutes."""
    from quantecon.markov import DiscreteDP

    class Peer(DiscreteDP):
        def controlled_mc(self, sigma: np.ndarray) -> None:
            return None

    cost, rows, state = listed(model)
    action = np.arange(len(state)) - np.searchsorted(state, state)
    peer = Peer(-cost, sparse.csr_matrix(rows), np.exp(-model.discount), state, action)
    solves = [partial(peer.solve, "modified_policy_iteration", epsilon=1e-6 * optimum, k=k) for k in (10, 20, 40, 80)]
    np.testing.assert_allclose(-solves[0]().v[0], optimum, rtol=2e-6)
    return min(cpu_seconds(solve, 2) for solve in solves)


def mdpsolver_seconds(model: overhaul.System, optimum: float) -> float:
    """Modified policy iteration on one thread, at its best number of steps, by its own clock."""
    import mdpsolver

    cost, rows, state = listed(model)
    starts = np.searchsorted(state, np.arange(state[-1] + 2))

    def by_state(items: list) -> list:
        return [items[start:end] for start, end in itertools.pairwise(starts)]

    def by_pair(entries: np.ndarray) -> list:
        flat = entries.tolist()
        return by_state([flat[start:end] for start, end in itertools.pairwise(rows.indptr.tolist())])

    peer = mdpsolver.model()
    tables = {"tranMatProbs": by_pair(rows.data), "tranMatColumns": by_pair(rows.indices)}
    peer.mdp(discount=float(np.exp(-model.discount)), rewards=by_state((-cost).tolist()), **tables)
    times = []
    for steps in (20, 100):
        cold = {"initValueVector": [0.0] * (len(starts) - 1), "initPolicy": [0] * (len(starts) - 1)}
        peer.solve(tolerance=1e-6 * optimum, parIterLim=steps, parallel=False, makeFinalCheck=False, **cold)
        np.testing.assert_allclose(-peer.getValue(0), optimum, rtol=2e-6)
        times.append(peer.getRuntime() / 1e3)
    return min(times)


def race() -> bool:
    """The peers give the policy and its values. `solve` also splits the cost, which takes the states' chances."""
    model = stepping(5, 9)
    optimum = float(overhaul.solve(model, compare=False)["objective"])
    peers = {"QuantEcon": quantecon_seconds(model, optimum), "mdpsolver": mdpsolver_seconds(model, optimum)}
    print(", ".join(f"{name} {seconds:.2f} s" for name, seconds in peers.items()))
    with numerics():
        alike = cpu_seconds(lambda: exact.on_grid(exact.first_grid(new_problem(model, list(model.parts)))), 10)
    whole = cpu_seconds(partial(overhaul.solve, model, compare=False), 10)
    print(f"solve, with the cost split: {1e3 * whole:.0f} ms, {min(peers.values()) / whole:.1f} times as fast")
    what = f"59,049 states, the policy and its values: {1e3 * alike:.0f} ms, times as fast"
    return verdict(what, min(peers.values()) / alike, at_least=15)


def timed(
    name: str, model: overhaul.System, seconds: float, gigabytes: float | None = None, **options: bool
) -> tuple[bool, float]:
    """Whether a warm solve meets its targets, and its gap to the bound in percent."""
    result = overhaul.solve(model, **options)
    met = verdict(f"{name}, CPU seconds", cpu_seconds(partial(overhaul.solve, model, **options)), at_most=seconds)
    if gigabytes:
        met &= verdict(f"{name}, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, at_most=gigabytes)
    gap, error = (100 * float(result[key] / result["lower_bound"]) for key in ("objective", "objective_error"))
    print(f"{name}: {gap - 100:.2f}% ± {error:.2f}% above the bound")
    return met, gap - 100


def million() -> bool:
    return timed("a million states", stepping(6, 10), 5, 1, compare=False)[0]


def grid() -> bool:
    parts = {
        "transformer": weibull(3.5, 20, 10, 60, count=900),
        "breaker": weibull(2.5, 14, 4, 15, count=700),
        "cable": weibull(5, 25, 40, 200, count=400),
    }
    met, gap = timed("2,000 assets", overhaul.System(period=1, horizon=40, discount=0.04, budget=900, parts=parts), 10)
    return verdict("2,000 assets, % above the bound", gap, at_most=0.5) and met


def own_laws() -> bool:
    draws = np.random.default_rng(0).uniform([2, 12, 3, 3], [5, 30, 40, 8], (20_000, 4)).tolist()
    parts = {f"asset {n}": weibull(shape, scale, pm, pm * ratio) for n, (shape, scale, pm, ratio) in enumerate(draws)}
    model = overhaul.System(period=1, horizon=40, discount=0.04, budget=15_000, parts=parts)
    return timed("20,000 assets with their own laws", model, 60, 2)[0]


def fifty() -> bool:
    parts = {f"part {n}": weibull(2 + n % 5 / 2, 20 + 1.2 * n, 2 + n % 7, 20 + 5 * (n % 7)) for n in range(50)}
    return timed("50 parts with one set-up", overhaul.System(period=1, setup_cost=100, parts=parts), 30)[0]


def plant() -> bool:
    """The whole command, from an empty cache: 100 machines of 4 components, with ten years of orders."""
    laws = {"belt": (4, 150), "seal": (3, 260), "bearing": (2.5, 500), "motor": (3, 900)}
    random = np.random.default_rng(0)
    rows = ["unit,component,date"]
    keys = [
        'model = "system"\ntime_unit = "days"\ncurrency = "EUR"\nperiod = 7\nsetup_cost = 400',
        '[records]\nfile = "orders.csv"\nby = "component"\nevent = ["failure", "replacement"]\nuntil = 2024-12-29',
    ]
    for name, (shape, scale) in laws.items():
        keys.append(f"[parts.{name}]\npm = {{ cost = {scale} }}\nreplacement = {{ cost = {7 * scale} }}")
        for machine, lives in enumerate(np.ceil(scale * random.weibull(shape, (100, 60))).astype(int)):
            days = [day for day in [0, *lives.cumsum()] if day < 3650]
            rows += [f"M{machine},{name},{np.datetime64('2015-01-01') + day}" for day in days]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "orders.csv").write_text("\n".join(rows))
        Path(folder, "plant.toml").write_text("\n".join(keys))
        empty = os.environ | {"OVERHAUL_CACHE": str(Path(folder, "cache"))}
        subprocess.run([sys.executable, "-m", "overhaul", "report", "plant.toml"], cwd=folder, env=empty, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return verdict("the page of a plant of 400 parts, CPU seconds", used.ru_utime + used.ru_stime, at_most=60)


WORK = {"race": race, "million": million, "grid": grid, "own-laws": own_laws, "fifty": fifty, "plant": plant}

if __name__ == "__main__":
    if len(sys.argv) == 2:
        sys.exit(not WORK[sys.argv[1]]())
    # Each in a process of its own, for its peak memory.
    sys.exit(max(subprocess.run([sys.executable, __file__, name]).returncode for name in sys.argv[1:] or WORK))
