"""A work list of 100,000 different machines, and a forecast of 12,000 beside relife's renewal equations."""

import resource
import time
from functools import partial

import numpy as np
import pandas as pd
from common import seconds, verdict

import overhaul

SHAPE, PM_COST, PERIODS = 2.5, 1.0, 50
MODEL = overhaul.RepairReplace(
    lifetime=overhaul.Weibull(shape=SHAPE, scale=10), replacement={"cost": 5}, pm={"cost": PM_COST}
)


def assets(count: int, scale: float) -> pd.DataFrame:
    """Each with its own life, cost of a failure and age. None is overdue, which relife does not take."""
    random = np.random.default_rng(0)
    scales = scale * random.uniform(0.7, 1.4, count)
    columns = {"lifetime.scale": scales, "replacement.cost": random.uniform(3, 10, count)}
    return pd.DataFrame({"unit": np.arange(count), "age": scales * random.uniform(0, 0.33, count), **columns})


def work_list() -> bool:
    fleet = assets(100_000, 10).eval("age = 3 * age")
    taken = seconds(lambda: overhaul.advise(MODEL, fleet, delay=1, budget=10_000.5), repeats=1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return verdict("work list, seconds", taken, at_most=10) & verdict("work list, GB", memory, at_most=2)


def relife_forecast(fleet: pd.DataFrame, pm_age: np.ndarray, steps: int) -> np.ndarray:
    """The fleet's failures, PMs and cost by period, with so many steps in each.

    It is handed the best ages, which we must find. The cost comes from the two counts, which is far quicker than
    relife's own `expected_net_present_value`.
    """
    from relife.lifetime_models import ParametricAcceleratedFailureTime, Weibull
    from relife.stochastic_processes import RenewalProcess

    scale, failure_cost, age = (fleet[name].to_numpy() for name in ("lifetime.scale", "replacement.cost", "age"))
    laws = ParametricAcceleratedFailureTime(Weibull(SHAPE, 1.0), coefficients=(1.0,)).freeze(np.log(scale))
    process, grid = RenewalProcess(laws), (PERIODS, PERIODS * steps + 1)
    failures, renewals = (
        np.diff(count(*grid, a0=age, ar=pm_age)[1][::steps], axis=0)
        for count in (process.expected_number_of_events, process.renewal_function)
    )
    pms = renewals - failures
    return np.stack([failures, pms, failures * failure_cost + pms * PM_COST]).sum(axis=2)


def forecast(scale: float) -> bool:
    """relife's step is halved until its totals are within 0.5% of ours, though our own errors are far smaller."""
    fleet = assets(12_000, scale)
    work = partial(overhaul.forecast, MODEL, fleet, period=1, periods=PERIODS)
    taken, found = seconds(work, repeats=1), work()
    ours = np.stack([*found["jobs"].sel(event=["failure", "pm"]).T, found["cost"]])
    our_error = float((found["jobs_error"].max("period") / found["jobs"].max("period")).max())
    pm_age = (
        fleet["age"].to_numpy()
        + overhaul.advise(MODEL, fleet)["pm_in"].sel(unit=fleet["unit"].astype(str).to_numpy()).values
    )
    for steps in (1, 2, 4, 8, 16, 32):
        start = time.perf_counter()
        counts, theirs = relife_forecast(fleet, pm_age, steps), time.perf_counter() - start
        their_error = np.max(np.abs(counts - ours).max(axis=1) / ours.max(axis=1))
        print(f"  relife with {steps} steps a period: {theirs:.2f} s, error {their_error:.2%}", flush=True)
        if their_error <= 0.005:
            break
    return verdict(
        f"forecast in {taken:.2f} s, with an error of {our_error:.3%}, times as fast", theirs / taken, at_least=2
    )


if __name__ == "__main__":
    raise SystemExit(not all([work_list(), forecast(10)]))
