"""Sweeps against QuantEcon and relife, to Zarr, and on Dask; and sensitivities.

`python benchmarks/sweep.py races` runs only the part that shows what a GPU gives.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
from common import PAPER_GRID, against_quantecon, example, quantecon_seconds, seconds, verdict

import overhaul

PAPER, PART = example("repair-replace").model, example("age-replacement").model


def variants(points: int) -> dict[str, np.ndarray]:
    return {"pm.cost_rate": np.linspace(50, 150, points // 25), "lifetime.shape": np.linspace(1.8, 2.2, 25)}


def chains() -> bool:
    ours = seconds(lambda: overhaul.sweep(PAPER, variants(1000), **PAPER_GRID)) / 1000
    return against_quantecon("each of 1,000 chains", ours, quantecon_seconds(PAPER))


def against_relife() -> bool:
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    costs = np.linspace(3, 30, 1000)
    part = PART.updated({"lifetime.scale": 0.5})  # a unit of time in which relife's search settles for every cost

    def peer() -> np.ndarray:
        policy = AgeReplacementPolicy(Weibull(2.5, 2.0))
        ages = policy.compute_optimal_ar(cf=costs, cp=1.0)
        return policy.asymptotic_expected_equivalent_annual_cost(ar=ages, cf=costs, cp=1.0).ravel()

    def ours() -> np.ndarray:
        return overhaul.sweep(part, {"replacement.cost": costs})["objective"].values

    np.testing.assert_allclose(ours(), peer(), rtol=2e-6)
    mine, theirs = seconds(ours, 20), seconds(peer, 20)
    return verdict(
        f"1,000 age replacements: {1e3 * mine:.0f} ms against {1e3 * theirs:.0f} ms, times relife", theirs / mine, 2
    )


def to_zarr(points: int) -> tuple[float, float]:
    """Warm seconds, and this process's peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        for name, size in (("warm", 100), ("timed", points)):
            start = time.perf_counter()
            vary = {"replacement.cost": np.linspace(3, 30, size // 100), "lifetime.shape": np.linspace(2, 4, 100)}
            overhaul.sweep(PART, vary, store=f"{folder}/{name}.zarr")
        return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def growth() -> bool:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        small, large = pool.map(to_zarr, (10_000, 100_000))
    linear = verdict(f"100,000 points to Zarr: {large[0]:.1f} s, times 10,000", large[0] / small[0], at_most=11)
    return verdict("their peak memory, times 10,000", large[1] / small[1], at_most=1.5) and linear


def pin(cores: dict[str, int], dask_worker: object) -> None:
    for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
        os.sched_setaffinity(int(thread), {cores[dask_worker.address]})


def on_dask(workers: int) -> float:
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        client.run(pin, dict(zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False)))
        return seconds(lambda: overhaul.sweep(PAPER, variants(4000), client=client, **PAPER_GRID))


def sensitivities() -> bool:
    ratio = seconds(lambda: overhaul.sensitivity(PAPER), 30) / seconds(lambda: overhaul.solve(PAPER), 30)
    return verdict("all sensitivities, times one solve", ratio, at_most=5)


def main() -> bool:
    if sys.argv[1:] == ["races"]:
        print("devices:", jax.devices())
        return all([chains(), against_relife()])
    met = [growth(), chains(), against_relife(), sensitivities()]
    return all([*met, verdict("two Dask workers, times one", on_dask(1) / on_dask(2), 1.6)])


if __name__ == "__main__":
    sys.exit(not main())
