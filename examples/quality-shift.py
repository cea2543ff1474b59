"""Table 4 of Panagiotidou and Tagaras, and what feedback control adds to it.

The paper is "Evaluation of maintenance policies for equipment subject to quality shifts and failures".
"""

from itertools import product
from pathlib import Path

import pandas as pd

import overhaul
from overhaul import Job, QualityState, Weibull

# The best profit of each row, from 1a to 16c.
PRINTED = """
    224.80 218.73 218.20 211.13 191.42 203.50 224.80 218.73 218.20 211.13 209.08 209.08
    215.45 201.49 201.40 189.12 172.16 173.91 215.45 202.43 202.39 199.44 199.44 199.44
    224.80 218.73 218.20 211.13 189.89 203.50 224.80 218.73 218.20 211.13 201.77 203.50
    215.45 201.49 201.40 189.12 164.10 173.91 215.45 201.49 201.40 189.12 184.82 184.82
"""
# The cost of minimal maintenance over that of a PM, and its time. The paper's text has b and c the other way round.
MINIMAL = {"a": (0.25, 0.25), "b": (0.75, 0.25), "c": (0.25, 0.75)}


def table_4() -> dict[str, overhaul.QualityShift]:
    sets = product([0.004, 0.009], [0.02, 0.05], [200, 250], [200, 600])
    return {
        f"{number}{letter}": overhaul.QualityShift(
            shift=Weibull(shape=1.5, coefficient=shift),
            in_control=QualityState(revenue_rate=300, lifetime=Weibull(shape=2, coefficient=0.004)),
            out_of_control=QualityState(revenue_rate=revenue, lifetime=Weibull(shape=2, coefficient=wear)),
            corrective=Job(cost=800, mean_time=1),
            pm=Job(cost=pm, mean_time=1),
            minimal=Job(cost=share * pm, mean_time=time),
        )
        for number, (wear, shift, revenue, pm) in enumerate(sets, 1)
        for letter, (share, time) in MINIMAL.items()
    }


def row(model: overhaul.QualityShift) -> dict[str, float]:
    best = overhaul.solve(model, integer=True)
    cells = {name: float(best[name]) for name in ("objective", "minimal_from", "pm_age")}
    for family in ("active", "passive"):
        rival = overhaul.solve(model, family=family, integer=True)
        cells[f"{family} pm_age"] = float(rival["pm_age"])
        cells[f"{family} loss %"] = 100 * (1 - float(rival["objective"]) / cells["objective"])
    cells["any two ages"] = float(overhaul.solve(model)["objective"])
    cells["feedback"] = float(overhaul.solve(model, family="feedback")["objective"])
    return cells


if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    models = table_4()
    table = pd.DataFrame([row(model) for model in models.values()], list(models))
    table.insert(0, "printed", [float(profit) for profit in PRINTED.split()])
    table.to_csv("out/quality-shift-table-4.csv")
    print(table.round(3).to_string())
    print(f"\nThe largest gap to the print is {(table['objective'] - table['printed']).abs().max():.4f}.")
    gain = table["feedback"] / table["any two ages"] - 1
    print(f"Feedback beats every two-age policy in {(gain > 1e-5).sum()} rows, by up to {gain.max():.1%}.")
    overhaul.plot(overhaul.solve(models["6c"], family="feedback")).savefig("out/quality-shift-feedback.png")

    print("\nA machine whose best policy is neither active nor passive, against the paper's conjecture:")
    model = overhaul.QualityShift(
        shift=Weibull(shape=1.5, mean=15),
        in_control=QualityState(revenue_rate=200, lifetime=Weibull(shape=4, mean=30)),
        out_of_control=QualityState(revenue_rate=200, lifetime=Weibull(shape=4, mean=15)),
        corrective=Job(cost=1000, mean_time=1),
        pm=Job(cost=200, mean_time=1),
        minimal=Job(cost=200, mean_time=1),
    )
    for family in ("active", "passive", "two-ages"):
        best = overhaul.solve(model, family=family, integer=True)
        print(f"  {family:9} {best['objective']:.6f} at ages {best['minimal_from']:g} and {best['pm_age']:g}")
    overhaul.plot(best).savefig("out/quality-shift-counterexample.png")
