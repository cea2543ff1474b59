"""A warm Weibull fit of simulated lifetimes, against lifelines and surpyval in the same run."""

import sys
import time
from collections.abc import Callable

import lifelines
import numpy as np
import pandas as pd
import surpyval

import overhaul


def lifetimes(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    life, watch = 80 * rng.weibull(2.5, rows), rng.uniform(1, 150, rows)
    return pd.DataFrame({"time": np.minimum(life, watch), "event": (life <= watch).astype(int)})


def with_overhaul(table: pd.DataFrame) -> list[float]:
    return list(overhaul.fit(table, "weibull")["estimate"].values)


def with_lifelines(table: pd.DataFrame) -> list[float]:
    fitted = lifelines.WeibullFitter().fit(table["time"], table["event"])
    return [fitted.rho_, fitted.lambda_]


def with_surpyval(table: pd.DataFrame) -> list[float]:
    return list(surpyval.Weibull.fit(x=table["time"].to_numpy(), c=1 - table["event"].to_numpy()).params[::-1])


def timed(fit: Callable[[pd.DataFrame], list[float]], table: pd.DataFrame) -> tuple[float, list[float]]:
    """The best time of five, after one run to warm up, and the shape and scale."""
    keys, seconds = fit(table), []
    for _ in range(5):
        start = time.perf_counter()
        fit(table)
        seconds.append(time.perf_counter() - start)
    return min(seconds), keys


def main() -> bool:
    table = lifetimes(100_000)
    ours, keys = timed(with_overhaul, table)
    print(f"overhaul, 100,000 rows: {1e3 * ours:.0f} ms")
    met = []
    for name, peer in (("lifelines", with_lifelines), ("surpyval", with_surpyval)):
        theirs, their_keys = timed(peer, table)
        gap = np.abs(np.divide(keys, their_keys) - 1).max()
        print(f"{name}: {theirs / ours:.1f} times as long (target: 1 or more); keys differ by {gap:.0e}")
        met.append(theirs >= ours and gap < 1e-4)
    growth = timed(with_overhaul, lifetimes(1_000_000))[0] / ours
    print(f"overhaul, 1,000,000 rows: {growth:.1f} times as long (target: 12 or less)")
    return all(met) and growth <= 12


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
