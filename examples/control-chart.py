"""Table 3 and Figure 3 of Rasay, Fallahnezhad and Zaremehrijerdi, and what constant-hazard sampling adds.

The paper is "Integration of the Decisions Associated with Maintenance Management and Process Control for a
Series Production System". Its Table 5 does not list the runs of its design, so the factors of its Table 4 are
moved one at a time here.
"""

from pathlib import Path

import pandas as pd

import overhaul

KEYS = ["first_interval", "intervals", "sample_size", "limit"]
# By Weibull shape: the profit with a chart and its policy, then the same without. The paper's m is one more.
PRINTED = {
    1: (170, [1.9, 49, 19, 2.9], 124, [13.7, 1]),
    2: (238, [2.0, 8, 17, 2.5], 219, [9.7, 1]),
    3: (267, [2.9, 4, 15, 2.4], 262, [9.9, 1]),
    4: (286, [10.0, 1], 286, [10.3, 1]),
}
LEVELS = {
    "shift_size": (0.5, 2),
    "shift.shape": (2, 4),
    "shift.mean": (10, 20),
    "in_control.revenue_rate": (300, 500),
    "out_of_control.revenue_rate": (0, 100),
    "sampling.cost": (1, 5),
    "sampling.cost_per_item": (0.2, 1),
    "inspection.cost": (50, 100),
    "compensatory.cost": (300, 700),
    "pm.cost": (800, 1200),
    "reactive.cost.0": (1200, 2000),
    "reactive.cost.1": (2200, 3200),
    "inspection.mean_time": (0, 0.5),
    "compensatory.mean_time": (0.5, 1),
    "pm.mean_time": (1, 2),
    "reactive.mean_time.0": (1, 2),
    "reactive.mean_time.1": (2, 3),
}
LINE = overhaul.ControlChart(
    units=2,
    shift_size=1,
    shift=overhaul.Weibull(shape=2, mean=14),
    in_control=overhaul.Earning(revenue_rate=500),
    out_of_control=overhaul.Earning(revenue_rate=100),
    sampling=overhaul.Sampling(cost=5, cost_per_item=1, mean_time=0.05),
    inspection=overhaul.Job(cost=100, mean_time=0.5),
    pm=overhaul.Job(cost=1000, mean_time=1.5),
    compensatory=overhaul.Job(cost=700, mean_time=1),
    reactive=overhaul.Reactive(cost=(1500, 2000), mean_time=(2, 3)),
)


def best(model: overhaul.ControlChart, **bounds: list[float]) -> pd.Series:
    result = overhaul.solve(model, bounds=bounds)
    return pd.Series({name: float(result[name]) for name in ["objective", *KEYS]})


def column(shape: int) -> dict[str, float]:
    model, (chart, policy, no_chart, age) = LINE.updated({"shift.shape": shape}), PRINTED[shape]
    by_hazard = model.updated({"spacing": "constant-hazard"})
    return {
        "chart: printed": chart,
        "chart: its policy": float(overhaul.evaluate(model, dict(zip(KEYS, policy, strict=False)))["objective"]),
        **best(model).add_prefix("chart: best "),
        "no chart: printed": no_chart,
        "no chart: its policy": float(overhaul.evaluate(model, dict(zip(KEYS, age, strict=False)))["objective"]),
        "no chart: best objective": best(model, intervals=[1, 1])["objective"],
        "constant hazard: best objective": best(by_hazard)["objective"],
        "constant hazard, limit from 2: best objective": best(by_hazard, limit=[2, 6])["objective"],
    }


if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    table = pd.DataFrame({shape: column(shape) for shape in PRINTED}).rename_axis(columns="Weibull shape")
    table.to_csv("out/control-chart-table-3.csv")
    print(table.round(4).to_string())
    ax = table.T.filter(regex="objective|printed").plot(
        marker="o", ylabel="profit per unit of time", xticks=list(PRINTED)
    )
    ax.figure.savefig("out/control-chart-figure-3.png", dpi=150)
    overhaul.plot(overhaul.solve(LINE)).savefig("out/control-chart-best.png")

    ends = {key: [best(LINE.updated({key: level})) for level in levels] for key, levels in LEVELS.items()}
    effects = pd.DataFrame({key: high - low for key, (low, high) in ends.items()}).T
    effects.to_csv("out/control-chart-table-5.csv")
    print(f"\nThe change in the optimum from each factor's low level to its high one:\n{effects.round(2).to_string()}")
