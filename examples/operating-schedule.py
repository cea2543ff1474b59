"""Tables 1 to 3 and Figures 4 to 6 of Wu and Clements-Croome, and what a free sequence of PMs adds.

The paper is "Optimal Maintenance Policies Under Different Operational Schedules". Its tables do not follow from
its equations, so the print is shown for comparison only. Costs are on the calendar clock, unless a line says not.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import overhaul

# Table 1, and the first column of each of Tables 2 and 3.
PRINTED_A = "0.2148 0.2393 0.2642 0.2893 0.3146 0.3399 0.3655 0.3911 0.4168"
PRINTED_B = "0.031 .0311 .0326 .0337 .0347 .0365 .0407 .042 .0469 .0473 .0521 .0565 .0582 .0638 .0724"
PRINTED_C = "0.16 .1353 .1238 .1193 .1186 .1206 .1265 .1327 .1403 .1482 .164 .1849 .2002 .2167 .2459 .2637 .2827"
A = overhaul.OperatingSchedule(
    up_time=16,
    down_time=8,
    design_life=29200,
    loss_rate=200,
    lifetime_ratio=1.08,
    lifetime=overhaul.Weibull(shape=2, scale=5000),
    repair=overhaul.Job(cost_rate=5, duration=overhaul.Uniform(low=0, high=8)),
)
B = A.updated({"pm": overhaul.ScheduledPM(effect="renew", lifetime_ratio=1.05, cost_rate=10, mean_time=4)})
C = A.updated({"pm": overhaul.ScheduledPM(effect="rewind", rule="age", cost_rate=30, mean_time=4)})


def cost(model: overhaul.OperatingSchedule, **policy: object) -> float:
    return float(overhaul.evaluate(model, policy)["objective"])


def shrinking(first: float) -> np.ndarray:
    """The paper's intervals for Model B."""
    return first / 1.05 ** np.arange(100)


def show(name: str, table: pd.DataFrame, printed: str) -> None:
    table.plot(marker=".", ylabel="cost per unit of up time").figure.savefig(
        f"out/operating-schedule-{name}.png", dpi=150
    )
    table.insert(0, f"{table.columns[0]}, printed", [float(value) for value in printed.split()])
    table.to_csv(f"out/operating-schedule-{name}.csv")
    print(f"{name}\n{table.round(4).to_string()}\n")


if __name__ == "__main__":
    Path("out").mkdir(exist_ok=True)
    days = {up: {"up_time": up, "down_time": 24 - up, "repair.duration.high": 24 - up} for up in range(8, 17)}
    table = pd.DataFrame({"Model A": {up: cost(A.updated(changes)) for up, changes in days.items()}})
    show("table-1", table.rename_axis("up time"), PRINTED_A)

    firsts, intervals = range(2700, 5501, 200), range(700, 3901, 200)
    models = {rate: B.updated({"pm.cost_rate": rate}) for rate in range(10, 71, 10)}
    costs = {rate: [cost(model, pm_intervals=shrinking(first)) for first in firsts] for rate, model in models.items()}
    show("table-2", pd.DataFrame(costs, firsts).rename_axis(index="first interval", columns="PM cost rate"), PRINTED_B)

    models = {rate: C.updated({"pm.cost_rate": rate}) for rate in range(30, 451, 60)}
    costs = {rate: [cost(model, pm_every=every) for every in intervals] for rate, model in models.items()}
    show("table-3", pd.DataFrame(costs, intervals).rename_axis(index="interval", columns="PM cost rate"), PRINTED_C)

    clock = {"clock": "operating", "max_failures": 100}
    print("The first cell of Tables 2 and 3, and the last of Table 1, on the paper's own operating clock:")
    print(f"  B {cost(B.updated(clock), pm_intervals=shrinking(2700)):.5f}", end="")
    print(f"  C {cost(C.updated(clock), pm_every=700):.5f}  A {cost(A.updated(clock)):.5f}")

    free = overhaul.solve(B)
    ruled = min(cost(B, pm_intervals=shrinking(first)) for first in range(1400, 4001, 20))
    print(f"Model B costs {free['objective']:.5f} with the best free sequence, and {ruled:.5f} by the paper's rule.")
    dear, rewound = overhaul.solve(B.updated({"pm.cost_rate": 30})), overhaul.solve(C)
    print(f"At a PM cost rate of 30, B costs {dear['objective']:.5f} at best, and C {rewound['objective']:.5f}.")
    overhaul.plot(free).savefig("out/operating-schedule-free-sequence.png")
