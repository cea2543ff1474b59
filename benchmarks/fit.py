"""A warm Weibull fit of simulated lifetimes, against lifelines and surpyval in the same run."""

import sys
from functools import partial

import lifelines
import numpy as np
import pandas as pd
import surpyval
from common import seconds, verdict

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


def main() -> bool:
    table, met = lifetimes(100_000), []
    ours = seconds(partial(with_overhaul, table))
    for name, peer in (("lifelines", with_lifelines), ("surpyval", with_surpyval)):
        np.testing.assert_allclose(with_overhaul(table), peer(table), rtol=1e-4)
        met.append(verdict(f"100,000 rows: {1e3 * ours:.0f} ms, times {name}", seconds(partial(peer, table)) / ours, 1))
    growth = seconds(partial(with_overhaul, lifetimes(1_000_000))) / ours
    return all([*met, verdict("a million rows, times as long", growth, at_most=12)])


if __name__ == "__main__":
    sys.exit(not main())
