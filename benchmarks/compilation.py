"""A first solve must not explode with a model's size: three large models, each against the bundled `repair-replace`.

Each is solved in a process of its own, with no cache, in both of the ways in which kernels are compiled.
"""

import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

from common import example, verdict

import overhaul
from overhaul import Event, Exponential, Intervention, Jump, Mode

LEVELS = 10
SCRIPT = Path(__file__).parents[1] / "examples" / "literature" / "condition-states.py"


class Wear(overhaul.Dynamics):
    """Levels of wear as modes, with an event from each level to each other that is so many steps away."""

    steps: tuple[int, ...]
    lifetime: overhaul.Lifetime
    rate: float

    def modes(self, count):
        renew, pm = Jump("renew", cost=10, to=0), Intervention(Jump("pm", cost=1, to=0))

        def events(level):
            yield Event("failure", self.lifetime.stretched(0.9**level), [renew])
            for step in self.steps:
                if 0 <= level + step < LEVELS:
                    law = Exponential(rate=self.rate / 2 ** abs(step) / (1 if step > 0 else 4))
                    yield Event(f"step {step}", law, [Jump("wear", to=level + step, age_kept=1)])

        return {level: Mode(list(events(level)), [pm]) for level in range(LEVELS)}


def wear(*steps: int) -> Wear:
    return Wear(steps=steps, lifetime=overhaul.Weibull(shape=2, scale=30), rate=0.5)


MODELS = {
    "repair-replace": lambda: example("repair-replace").model,
    "10 modes, with events to neighbours": lambda: wear(-1, 1),
    "10 modes, with 55 events": lambda: wear(*range(1, LEVELS)),
    "condition-states": lambda: runpy.run_path(str(SCRIPT))["model"],
}


def solve_one(name: str) -> None:
    model = MODELS[name]()
    start = time.process_time()
    overhaul.solve(model)
    print(time.process_time() - start)


def cpu_seconds(name: str, effort: str) -> float:
    line = [sys.executable, __file__, name]
    uncached = {**os.environ, "OVERHAUL_CACHE": "off", "OVERHAUL_COMPILE": effort}
    done = subprocess.run(line, env=uncached, capture_output=True, text=True, check=True)
    assert not done.stderr, done.stderr  # no log of XLA's
    return float(done.stdout)


def main() -> bool:
    met = []
    for effort in ("quick", "well"):
        (_, base), *others = ((name, cpu_seconds(name, effort)) for name in MODELS)
        for name, taken in others:
            met.append(verdict(f"{name}, {effort}: {taken:.1f} s against {base:.1f}, times", taken / base, at_most=3))
    return all(met)


if __name__ == "__main__":
    sys.exit(solve_one(*sys.argv[1:]) if sys.argv[1:] else not main())
