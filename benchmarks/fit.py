"""Warm fits of simulated lifetimes, against lifelines, relife and surpyval in the same run; and how they grow.

    python benchmarks/fit.py [TABLE.csv]

The regression is on a simulated table, or on one with the columns time, event and entry, and then covariates.
"""

import resource
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
from common import seconds, verdict

import overhaul


def lifetimes(rows: int, covariates: int = 0) -> pd.DataFrame:
    """Weibull lives, some of them still running. With covariates, two thirds enter late."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(covariates, rows))
    scale = 80 * np.exp(-np.linspace(-0.5, 0.5, covariates) @ z / 2.5)
    entry = rng.uniform(0, 60, rows) * (rng.random(rows) < 2 / 3) * bool(covariates)
    life, leave = (
        scale * ((entry / scale) ** 2.5 + rng.exponential(size=rows)) ** 0.4,
        entry + rng.uniform(1, 150, rows),
    )
    table = pd.DataFrame({"time": np.minimum(life, leave), "event": (life <= leave).astype(int), "entry": entry})
    return (
        table.assign(**{f"z{i}": column for i, column in enumerate(z)}) if covariates else table.drop(columns="entry")
    )


def with_overhaul(table: pd.DataFrame, law: str = "weibull") -> list[float]:
    return list(overhaul.fit(table, law, covariates=list(table.columns[3:]))["estimate"].values)


def with_lifelines(table: pd.DataFrame) -> list[float]:
    import lifelines

    fitted = lifelines.WeibullFitter().fit(table["time"], table["event"])
    return [fitted.rho_, fitted.lambda_]


def with_surpyval(table: pd.DataFrame) -> list[float]:
    import surpyval

    return list(surpyval.Weibull.fit(x=table["time"].to_numpy(), c=1 - table["event"].to_numpy()).params[::-1])


def regression_with_lifelines(table: pd.DataFrame) -> list[float]:
    """Its coefficients stretch the life, which for this law is the same model."""
    import lifelines

    found = lifelines.WeibullAFTFitter().fit(table, "time", "event", entry_col="entry").params_
    shape = np.exp(found["rho_"]["Intercept"])
    return [shape, np.exp(found["lambda_"]["Intercept"]), *(-shape * found["lambda_"][table.columns[3:]])]


def regression_with_relife(table: pd.DataFrame) -> list[float]:
    """With Gompertz's law, since with Weibull's its search stops short of the maximum on such tables."""
    from relife.lifetime_models import Gompertz, ParametricProportionalHazard

    time, event, entry, *covariates = table.to_numpy(float).T
    fitted = ParametricProportionalHazard(Gompertz()).fit(time, covariates, event=event.astype(bool), entry=entry)
    *coefficients, shape, rate = fitted.get_params()
    return [shape, 1 / rate, *coefficients]


def against(table: pd.DataFrame, law: str, peers: dict, rtol: float) -> list[bool]:
    ours, met = seconds(partial(with_overhaul, table, law)), []
    for name, peer in peers.items():
        np.testing.assert_allclose(with_overhaul(table, law), peer(table), rtol=rtol, atol=rtol)
        what = f"{law}, {len(table):,} rows, {len(table.columns[3:])} covariates: {1e3 * ours:.0f} ms, times {name}"
        met.append(verdict(what, seconds(partial(peer, table)) / ours, 1))
    return met


def growth(covariates: int) -> bool:
    small, large = (seconds(partial(with_overhaul, lifetimes(rows, covariates)), 3) for rows in (10**5, 10**6))
    return verdict(f"a million rows, {covariates} covariates: {large:.2f} s, times 100,000", large / small, at_most=12)


def memory() -> bool:
    """Of a whole process, the table included. Call it while this one is still small, as a child starts from it."""
    subprocess.run(
        [sys.executable, "-c", "import fit; fit.with_overhaul(fit.lifetimes(10**6, 10))"], cwd=sys.path[0], check=True
    )
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return verdict("a million rows, 10 covariates: GB at the peak", peak / 1e9, at_most=2)


def main() -> bool:
    table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else lifetimes(12_000, 3)
    return all(
        [
            memory(),
            *against(lifetimes(100_000), "weibull", {"lifelines": with_lifelines, "surpyval": with_surpyval}, 1e-4),
            *against(table, "weibull", {"lifelines": regression_with_lifelines}, 1e-3),
            *against(table, "gompertz", {"relife": regression_with_relife}, 1e-3),
            *map(growth, (0, 10)),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
