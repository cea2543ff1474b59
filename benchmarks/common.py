"""Timing, verdicts, and the peers for the paper's chain."""

import os
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

import overhaul

os.environ.setdefault("OVERHAUL_COMPILE", "well")  # as a long loop would have it, with no wait among the timed runs

PAPER_GRID = {"scheme": "upwind", "step": 0.2, "max_age": 100}


def example(name: str, changes: dict[str, object] | None = None) -> overhaul.Study:
    return overhaul.load(str(files("overhaul.examples") / f"{name}.toml"), changes)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*works: Callable[[], object], seconds: float = 2.0, clock: Any = time.perf_counter) -> list[float]:
    """The best time of each work, which take five turns that fill about so many seconds for each."""
    best = [np.inf] * len(works)
    for turn in range(6):
        for number, work in enumerate(works):
            end = time.perf_counter() + seconds / 5 * (turn > 0)  # the first turn only compiles
            while True:
                start = clock()
                work()
                best[number] = min(best[number], clock() - start)
                if time.perf_counter() > end:
                    break
    return best


def variants(points: int) -> dict[str, np.ndarray]:
    """Of the paper's machine."""
    return {"pm.cost_rate": np.linspace(50, 150, points // 25), "lifetime.shape": np.linspace(1.8, 2.2, 25)}


def verdict(what: str, measured: float, at_least: float = -np.inf, at_most: float = np.inf) -> bool:
    """Print one figure beside its target, and say whether it meets it."""
    met = at_least <= measured <= at_most
    target = f"at least {at_least:g}" if at_most == np.inf else f"at most {at_most:g}"
    print(f"{what}: {measured:.3g} ({target}){'' if met else '  MISSED'}", flush=True)
    return met


def quantecon_seconds(model: overhaul.Dynamics) -> float:
    """QuantEcon's time on the paper's grid at its best tuning, at the same objective as ours.

    Its chain is sparse, has down periods folded into the jumps and no self-loops, and is built outside its clock.
    The rows carry the discount, so they sum to less than 1; the one check that minds, of a by-product, is left out.
    Its factorisations depend greatly on the order of the states. So this is the faster of policy
    iteration with the ages reversed, and of modified policy iteration, which factors nothing.
    """
    from quantecon.markov import DiscreteDP

    class Peer(DiscreteDP):
        def controlled_mc(self, sigma: np.ndarray) -> None:
            return None

    chain = overhaul.export_chain(model, **PAPER_GRID)
    beta = chain.transitions.sum(axis=1).max()
    action = np.arange(len(chain.state)) - np.searchsorted(chain.state, chain.state)
    ours = float(overhaul.solve(model, **PAPER_GRID)["objective"])

    def timed(order: np.ndarray, method: str) -> float:
        place = np.argsort(order)
        peer = Peer(-chain.cost, chain.transitions[:, order] / beta, beta, place[chain.state], action)
        work, start = partial(peer.solve, method, epsilon=1e-6, max_iter=10_000), time.perf_counter()
        np.testing.assert_allclose(-work().v[place[0]], ours, rtol=1e-8)
        taken = time.perf_counter() - start
        return taken if taken > 5 else seconds(work)

    plain, reversed_ages = np.arange(len(chain.age)), np.lexsort((-chain.age, chain.count))
    return min(timed(reversed_ages, "policy_iteration"), timed(plain, "modified_policy_iteration"))


def mdpsolver_seconds(model: overhaul.Dynamics) -> float:
    """mdpsolver's time on the same chain, by its own clock, at the same objective as ours.

    Its rows must sum to 1, so what the discount takes from them goes to a state of no cost. This is the faster of
    policy iteration and modified policy iteration, with Gauss–Seidel updates that go down the ages and the counts.
    """
    import mdpsolver
    from scipy import sparse

    chain = overhaul.export_chain(model, **PAPER_GRID)
    order = np.lexsort((-chain.age, -chain.count))
    sums = chain.transitions.sum(axis=1)
    rows = sparse.hstack([chain.transitions[:, order], (sums.max() - sums)[:, None]], "lil") / sums.max()
    by_state = np.split(np.arange(len(sums)), np.flatnonzero(np.diff(chain.state)) + 1)
    rows = rows.tolil()
    tables = {
        "rewards": [*((-chain.cost[by_state[state]]).tolist() for state in order), [0.0]],
        "tranMatProbs": [*(rows.data[by_state[state]].tolist() for state in order), [[1.0]]],
        "tranMatColumns": [*(rows.rows[by_state[state]].tolist() for state in order), [[len(order)]]],
    }
    ours = float(overhaul.solve(model, **PAPER_GRID)["objective"])

    def timed(algorithm: str) -> float:
        peer = mdpsolver.model()
        peer.mdp(discount=float(sums.max()), **tables)
        peer.solve(algorithm, tolerance=1e-6, update="gs", makeFinalCheck=False, parallel=False)
        np.testing.assert_allclose(-peer.getValue(len(order) - 1), ours, rtol=1e-8)
        return peer.getRuntime() / 1e3

    return min(timed(algorithm) for algorithm in ("pi", "mpi") for _ in range(3))


def against_peer(what: str, ours: float, theirs: float, peer: str = "QuantEcon") -> bool:
    times = f"{what}: {1e3 * ours:.2f} ms against {peer}'s {1e3 * theirs:.0f} ms"
    return verdict(f"{times}, times as fast", theirs / ours, at_least=1)


def against_peers(what: str, ours: float, model: overhaul.Dynamics) -> bool:
    peers = {"QuantEcon": quantecon_seconds, "mdpsolver": mdpsolver_seconds}
    return all([against_peer(what, ours, timed(model), peer) for peer, timed in peers.items()])  # noqa: C419
