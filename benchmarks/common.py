"""Timing, verdicts, and the peer for the paper's chain."""

import time
from collections.abc import Callable
from importlib.resources import files

import numpy as np

import overhaul

PAPER_GRID = {"scheme": "upwind", "step": 0.2, "max_age": 100}


def example(name: str) -> overhaul.Study:
    return overhaul.load(str(files("overhaul.examples") / f"{name}.toml"))


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def verdict(what: str, measured: float, at_least: float = -np.inf, at_most: float = np.inf) -> bool:
    """Print one figure beside its target, and say whether it meets it."""
    met = at_least <= measured <= at_most
    target = f"at least {at_least:g}" if at_most == np.inf else f"at most {at_most:g}"
    print(f"{what}: {measured:.3g} ({target}){'' if met else '  MISSED'}", flush=True)
    return met


def quantecon_seconds(model: overhaul.Dynamics) -> float:
    """The time of QuantEcon's policy iteration on the paper's grid, once it is seen to reach the same objective.

    It gets its best case: a sparse chain with down periods folded into the jumps and no self-loops, built outside
    its clock. The rows carry the discount, so they sum to less than 1. An absorbing state to make up the rest
    would slow its factorisations, so the one check that needs it, of a by-product, is left out.
    """
    from quantecon.markov import DiscreteDP

    class Peer(DiscreteDP):
        def controlled_mc(self, sigma: np.ndarray) -> None:
            return None

    chain = overhaul.export_chain(model, **PAPER_GRID)
    beta = chain.transitions.sum(axis=1).max()
    action = np.arange(len(chain.state)) - np.searchsorted(chain.state, chain.state)
    peer = Peer(-chain.cost, chain.transitions / beta, beta, chain.state, action)
    ours = float(overhaul.solve(model, **PAPER_GRID)["objective"])
    np.testing.assert_allclose(-peer.solve("policy_iteration").v[0], ours, rtol=1e-9)
    return seconds(lambda: peer.solve("policy_iteration"))
