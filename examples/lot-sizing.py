"""Table 1 and Figures 3 to 6 of El-Ferik.

The paper is "Economic production lot-sizing for an unreliable machine under imperfect age-based maintenance
policy". The values along each figure's curves are our own choice.
"""

import math
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import overhaul

RUNS = range(1, 8)
PRINTED_COST = [45.923, 42.128, 43.129, 45.822, 49.405, 53.513, 57.951]
PRINTED_LENGTH = [3.826, 6.101, 7.633, 8.638, 9.279, 9.680, 9.926]
PRINTED_FIRST_AGE = [2.920, 2.664, 2.727, 2.898, 3.125, 3.385, 3.666]
MEAN_LIFE = math.sqrt(math.pi)
# By figure: the ratio that varies, the key that is its numerator, its denominator, and its values.
FIGURES = {
    3: ("replacement time / mean life", "replacement.mean_time", MEAN_LIFE, [0.25, 1, 4, 8, 16]),
    4: ("replacement cost rate / PM cost", "replacement.cost_rate", 2, [1, 5, 10, 20, 40]),
    5: ("breakdown cost / PM cost", "breakdown_cost", 2, [1, 10, 20, 40, 80]),
    6: ("lost sale cost / holding cost", "lost_sale_cost", 1, [1, 10, 40, 80, 160]),
}
MACHINE = overhaul.LotSizing(
    production_rate=25,
    demand_rate=10,
    holding_cost=1,
    lost_sale_cost=5,
    setup_cost=50,
    breakdown_cost=2,
    hazard_factor=tuple(np.cumprod([(3 * k + 1) / (k + 1) for k in RUNS])),
    lifetime=overhaul.Weibull(shape=2, scale=2),
    pm=overhaul.InstantJob(cost=2),
    replacement=overhaul.Job(cost=50, cost_rate=2, mean_time=MEAN_LIFE),
)


def by_runs(model: overhaul.LotSizing) -> pd.DataFrame:
    """The best cycle with each number of runs. A run that all but surely breaks down first has the age inf."""
    columns = {}
    for runs in RUNS:
        best = overhaul.solve(model, bounds={"runs": [runs, runs]})
        ages = {f"age {run}": age for run, age in enumerate(best["run_ages"].values, 1)}
        columns[runs] = {"cost": float(best["objective"]), "length": float(best["cycle_length"]), **ages}
    return pd.DataFrame(columns).rename_axis(columns="runs")


if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    table = by_runs(MACHINE)
    for name, printed in {"cost": PRINTED_COST, "length": PRINTED_LENGTH, "age 1": PRINTED_FIRST_AGE}.items():
        table.loc[f"{name}, printed"] = printed
    table.sort_index().to_csv("out/lot-sizing-table-1.csv")
    print(table.sort_index().round(4).to_string(na_rep=""))
    print("\nThe printed costs are lower, as they leave out the breakdown of the last run.")
    overhaul.plot(overhaul.solve(MACHINE)).savefig("out/lot-sizing-best.png")

    figure, axes = plt.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
    for ax, (number, (title, key, unit, ratios)) in zip(axes.flat, FIGURES.items(), strict=True):
        costs = pd.DataFrame({ratio: by_runs(MACHINE.updated({key: ratio * unit})).loc["cost"] for ratio in ratios})
        costs.plot(ax=ax, marker="o", title=f"Figure {number}: {title}", ylabel="cost per unit of time")
        print(f"Figure {number}, the best number of runs by {title}: {costs.idxmin().to_dict()}")
    figure.savefig("out/lot-sizing-figures-3-to-6.png", dpi=150)
