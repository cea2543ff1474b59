"""Sweeps against QuantEcon, mdpsolver and relife, to Zarr, and on Dask; and sensitivities.

`python benchmarks/sweep.py races` runs only the part that shows what a GPU gives, and `growth` only the stores.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import jax
import numpy as np
from common import PAPER_GRID, against_peers, example, in_turns, seconds, variants, verdict

import overhaul
from overhaul.tasks.sweep.store import Store

PAPER, PART = example("repair-replace").model, example("age-replacement").model


def chains() -> bool:
    ours = seconds(lambda: overhaul.sweep(PAPER, variants(1000), **PAPER_GRID)) / 1000
    return against_peers("each of 1,000 chains", ours, PAPER)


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
    mine, theirs = in_turns(ours, peer)
    return verdict(
        f"1,000 age replacements: {1e3 * mine:.0f} ms against {1e3 * theirs:.0f} ms, times relife", theirs / mine, 3
    )


def to_zarr(points: int) -> tuple[float, float, float]:
    """Warm seconds to the first chunk and to the end, and this process's peak memory in GB."""
    write = Store.write
    written = []

    def timed_write(*arguments: object) -> None:
        write(*arguments)
        written.append(time.perf_counter())

    with tempfile.TemporaryDirectory() as folder, patch.object(Store, "write", timed_write):
        for name, size in (("warm", 1000), ("timed", points)):
            written.clear()
            start = time.perf_counter()
            vary = {"replacement.cost": np.linspace(3, 30, size // 1000), "lifetime.shape": np.linspace(2, 4, 1000)}
            overhaul.sweep(PART, vary, store=f"{folder}/{name}.zarr")
        return written[0] - start, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def growth() -> bool:
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # as these processes share a GPU with this one
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        (_, short, small), (first, long, large) = pool.map(to_zarr, (100_000, 1_000_000))
    met = [
        verdict("a million points to Zarr, seconds to the first chunk", first, at_most=5),
        verdict(f"all of them: {long:.0f} s, times 100,000", long / short, at_most=11),
        verdict(f"their peak memory: {large:.2f} GB, times 100,000", large / small, at_most=1.2),
    ]
    return all(met)


def pin(cores: dict[str, int], dask_worker: object) -> None:
    for thread in os.listdir("/proc/self/task"):  # noqa: PTH208
        os.sched_setaffinity(int(thread), {cores[dask_worker.address]})


def on_dask(workers: int) -> float:
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "env": {"JAX_PLATFORMS": "cpu"}}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        client.run(pin, dict(zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False)))
        return seconds(lambda: overhaul.sweep(PAPER, variants(4000), client=client, **PAPER_GRID))


def sensitivities() -> bool:
    ratio = seconds(lambda: overhaul.sensitivity(PAPER), 30) / seconds(lambda: overhaul.solve(PAPER), 30)
    return verdict("all sensitivities, times one solve", ratio, at_most=5)


def main() -> bool:
    print("batches run on", jax.devices())
    if sys.argv[1:] == ["growth"]:
        return growth()
    if sys.argv[1:] == ["races"]:
        return all([chains(), against_relife()])
    met = [growth(), chains(), against_relife(), sensitivities()]
    return all([*met, verdict("two Dask workers, times one", on_dask(1) / on_dask(2), 1.6)])


if __name__ == "__main__":
    sys.exit(not main())
