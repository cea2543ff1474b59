"""The example and the sensitivity study (Figures 2 to 12) of Dehayem Nodem, Gharbi and Kenné.

The paper is "Preventive maintenance and replacement policies for deteriorating production systems subject to
imperfect repairs". For Figures 9 and 10 its text lists no values, so those are our own choice.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import overhaul

GRID = {"scheme": "upwind", "step": 0.2, "max_age": 100}
MACHINE = overhaul.RepairReplace(
    discount=0.05,
    max_failures=20,
    lifetime=overhaul.Weibull(shape=2, rate=0.03),
    repair=overhaul.Repair(
        mean_time={"rate_floor": 0.01, "rate_span": 0.14, "power": 2}, time_factor=0.1, cost_rate_per_mean_time=100
    ),
    replacement=overhaul.Job(mean_time=0.1, cost_rate=20_000),
    pm=overhaul.PM(mean_time=5, cost_rate=100, call_rate=0.1),
)
STUDIES = {
    "8": ("repair.cost_rate_per_mean_time", [50, 100, 150, 200]),
    "9": ("replacement.cost_rate", [15_000, 25_000, 40_000, 55_000]),
    "10": ("pm.cost_rate", [25, 50, 100, 200]),
    "11-12": ("repair.time_factor", [0.1, 0.25, 0.5, 1]),
}


def thresholds(**options):
    """The figures that the paper quotes. Its failure number n is our `failures` + 1."""
    best, slow = (overhaul.solve(MACHINE.updated({"repair.time_factor": e}), **options) for e in (0.1, 1))
    eleventh = best.sel(failures=10)
    quoted = [best["replace_after"], eleventh["replace_age"], eleventh["pm_age"], slow["replace_after"]]
    return [float(each) for each in (best["objective"], *quoted, slow["replace_age"][0])]


def draw_inputs():
    figure, (times, life) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    failures, ages = np.arange(21), np.linspace(0, 100)
    for factor in STUDIES["11-12"][1]:
        times.plot(failures, factor / (0.01 + 0.14 * (1 - (failures / 20) ** 2)), label=f"ε = {factor}")
    times.set(title="Figures 2 and 4", xlabel="failures so far", ylabel="mean repair time")
    times.legend()
    life.plot(ages, -np.expm1(-((0.03 * ages) ** 2)))
    life.set(title="Figure 3", xlabel="age", ylabel="chance of a failure by this age")
    figure.savefig("out/repair-replace-figures-2-to-4.png", dpi=150)


if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    columns = {"printed": [np.nan, 14, 12, 36, 4, 20], "its grid": thresholds(**GRID), "exact": thresholds()}
    rows = ["cost", "N_m", "S_11", "T_ω(11)", "N_m with ε = 1", "S_1 with ε = 1"]
    print(pd.DataFrame(columns, rows).round(4).to_string(na_rep=""), end="\n\n")
    draw_inputs()
    overhaul.plot(overhaul.solve(MACHINE, **GRID)).savefig("out/repair-replace-figures-5-to-7.png")
    for number, (key, values) in STUDIES.items():
        study = overhaul.sweep(MACHINE, {key: values}, details=True, **GRID)
        overhaul.plot(study, "policy").savefig(f"out/repair-replace-figure-{number}.png")
        table = study[["objective", "replace_after", "pm_age"]].sel(failures=10, drop=True).to_pandas()
        print(f"Figure {number}\n{table.rename(columns={'pm_age': 'T_ω(11)'}).round(2).to_string()}\n")
