"""How often a fit raises each doubt, on simulated records that deserve it and on sound ones.

    python benchmarks/doubts.py [TABLES]

No law is named. Each table draws its own shape and size, from the ranges below.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from common import verdict

import overhaul

DOUBTS = {"since": "since", "retired": "retired", "components": "--by '", "poorly": "poorly", "steady": "not steady"}
SHAPES = (0.8, 4.0)  # of Weibull lives with a scale of 100
UNITS = (3, 30)
SPAN = 1000
BREAKDOWNS = {"event": ["failure", "replacement"], "until": SPAN}

Random = np.random.Generator
Case = tuple[object, dict]


def log(rng: Random, units: int | None = None, shapes: tuple[float, float] = SHAPES) -> pd.DataFrame:
    """Each unit is new at 0, and again after each failure."""
    units = units or rng.integers(*UNITS, endpoint=True)
    times = np.cumsum(100 * rng.weibull(rng.uniform(*shapes), (units, 60)), axis=1)
    table = pd.DataFrame({"unit": np.repeat(np.arange(units), 60), "time": times.ravel()})
    return table[table.time < SPAN]


def sound_log(rng: Random) -> Case:
    return log(rng), BREAKDOWNS


def with_pm(rng: Random, since: float = 0) -> Case:
    """Parts are replaced at the age of 100, which is always recorded. Failures are recorded only after `since`."""
    units = rng.integers(*UNITS, endpoint=True)
    lives = np.minimum(100 * rng.weibull(rng.uniform(*SHAPES), (units, 60)), 100)
    table = pd.DataFrame({"unit": np.repeat(np.arange(units), 60), "time": lives.cumsum(axis=1).ravel()})
    table["event"] = np.where(lives.ravel() < 100, "BRK", "replacement")
    recorded = (table.time < SPAN) & ((table.event != "BRK") | (table.time > since))
    return table[recorded], {"events": {"BRK": ["failure", "replacement"]}, "until": SPAN}


def retired(rng: Random, shapes: tuple[float, float]) -> Case:
    """One unit leaves within the first three mean lives, or so, of ten."""
    table = log(rng, shapes=shapes)
    gone = max(rng.uniform(0, 300), table.time.iloc[0])
    return table[(table.unit > 0) | (table.time <= gone)], BREAKDOWNS


def modes(rng: Random, own_lives: bool) -> Case:
    """Two modes that wear out: components with an age each, or causes that share the age of one part."""
    units = rng.integers(*UNITS, endpoint=True)
    if own_lives:
        table = pd.concat([log(rng, units, (1.5, 4)).assign(cause=name) for name in "AB"]).sort_values("time")
    else:
        lives = 130 * rng.weibull(rng.uniform(1.5, 4, (2, 1, 1)), (2, units, 60))
        table = pd.DataFrame(
            {"unit": np.repeat(np.arange(units), 60), "time": lives.min(axis=0).cumsum(axis=1).ravel()}
        )
        table = table.assign(cause=np.array(["A", "B"])[lives.argmin(axis=0).ravel()])[table.time < SPAN]
    return table, BREAKDOWNS | {"columns": {"failure_mode": "cause"}}


def lives(rng: Random, weak: float = 0, inspected: bool = False) -> Case:
    """From 30 to 300 lives, some cut short. A `weak` share of them has a tenth of the scale."""
    size = rng.integers(30, 300)
    life = np.where(rng.random(size) < weak, 10, 100) * rng.weibull(rng.uniform(*((2, 4) if weak else SHAPES)), size)
    leaves = rng.uniform(50, 300, size)
    table = pd.DataFrame({"time": np.minimum(life, leaves), "event": life < leaves})
    if inspected:
        table["last_ok"] = (life // 20 * 20).clip(max=table.time)
        table["time"] = table.time.where(~table.event, table.last_ok + 20)
    return table, {}


def readings(rng: Random, power: float = 1, error: float = 0) -> Case:
    """Thirteen readings of each unit, whose mean wear of 1.2 comes with a `power` of the time."""
    units = rng.integers(*UNITS, endpoint=True)
    shape = rng.uniform(2, 20)
    steps = rng.gamma(12 * shape * np.diff(np.linspace(0, 1, 13) ** power), 0.1 / shape, (units, 12))
    wear = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))) + error * rng.standard_normal((units, 13))
    table = {"unit": np.repeat(np.arange(units), 13), "time": np.tile(np.arange(13), units), "reading": wear.ravel()}
    return pd.DataFrame(table), {}


SOUND = {
    "logs of failures": sound_log,
    "logs with PM": with_pm,
    "logs with two modes": partial(modes, own_lives=False),
    "lives": lives,
    "inspected lives": partial(lives, inspected=True),
    "readings": readings,
    "readings with an error": partial(readings, error=0.05),
}
UNSOUND = {
    "failures recorded only in the last 60% of the time": ("since", partial(with_pm, since=400)),
    "a retired unit, shapes from 1.5": ("retired", partial(retired, shapes=(1.5, 4))),
    "a retired unit, shapes below 1.5": ("retired", partial(retired, shapes=(0.8, 1.5))),
    "two components as modes": ("components", partial(modes, own_lives=True)),
    "30% of the lives are a tenth as long": ("poorly", partial(lives, weak=0.3)),
    "wear grows with the power 1.5 of the time": ("steady", partial(readings, power=1.5)),
}


def raised(make: Callable[[Random], Case], tables: int) -> Counter:
    """How many of the tables get each doubt, and any of them."""
    counts = Counter()
    for seed in range(tables):
        table, options = make(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            said = overhaul.fit(table, **options).attrs["warnings"]
        found = [name for name, words in DOUBTS.items() if words in said]
        counts.update(found + ["any"] * bool(found))
    return counts


def main(tables: int = 200) -> bool:
    met = []
    for name, make in SOUND.items():
        counts = raised(make, tables)
        met.append(verdict(f"sound {name} {dict(counts)}: share doubted", counts["any"] / tables, at_most=0.05))
    for name, (doubt, make) in UNSOUND.items():
        counts = raised(make, tables)
        print(f"{name} {dict(counts)}: share with the doubt '{doubt}': {counts[doubt] / tables:.3g}", flush=True)
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
