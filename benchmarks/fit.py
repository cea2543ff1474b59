"""Warm fits of simulated lifetimes, against lifelines, relife and surpyval in the same run; and how they grow.
Then a plant's export of a million work orders, from its file to the laws of 50 components.

    python benchmarks/fit.py [TABLE.csv]

The regression is on a simulated table, or on one with the columns time, event and entry, and then covariates.
"""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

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


def write_export(path: Path, rows: int, components: int = 50) -> None:
    """About so many breakdowns in ten years, of 500 rows for each machine, with the day first and the time of day."""
    rng = np.random.default_rng(0)
    machines = rows // 500
    shapes = np.linspace(1.2, 4, components)[:, None, None]
    days = np.cumsum(385 * rng.weibull(shapes, (components, machines, 30)), axis=-1)
    component, machine, _ = np.nonzero(days < 3650)
    dates = pd.Timestamp("2014-01-01") + pd.to_timedelta(days[days < 3650], "D")
    table = pd.DataFrame({"unit": machine, "component": component, "date": dates, "text": "changed, as it had failed"})
    table.sort_values("date").to_csv(path, index=False, date_format="%d/%m/%Y %H:%M")


def plant(rows: int) -> tuple[float, float]:
    """The seconds and the GB of the whole command, with all six laws tried for each component."""
    flags = "--by component --event failure,replacement --until 2023-12-30 --time-unit days"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        write = f"import fit; fit.write_export({str(path)!r}, {rows})"
        subprocess.run([sys.executable, "-c", write], cwd=sys.path[0], check=True)  # so that this process stays small
        command = [sys.executable, "-m", "overhaul", "fit", path, *flags.split()]
        _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def plants() -> list[bool]:
    (small, _), (large, peak) = plant(10**5), plant(10**6)
    return [
        verdict("a million work orders, 50 components: CPU seconds", large, at_most=60),
        verdict("the same: GB at the peak", peak, at_most=2),
        verdict("the same: times 100,000", large / small, at_most=12),
    ]


def main() -> bool:
    table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else lifetimes(12_000, 3)
    return all(
        [
            memory(),
            *plants(),
            *against(lifetimes(100_000), "weibull", {"lifelines": with_lifelines, "surpyval": with_surpyval}, 1e-4),
            *against(table, "weibull", {"lifelines": regression_with_lifelines}, 1e-3),
            *against(table, "gompertz", {"relife": regression_with_relife}, 1e-3),
            *map(growth, (0, 10)),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
