"""Whole processes on the engine, from an empty cache, as multiples of `python -c "import jax, xarray"`.

Each runs in turns with that baseline. Name rows to run only those.
"""

import shutil
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
from common import verdict
from first_answer import timed
from release import as_a_user

TURNS = 3
GALLERY = Path(__file__).parents[1] / "examples" / "literature"
NOISY = """
import overhaul
from overhaul import Event, Intervention, Jump, Mode, RisesTo

class Wiener(overhaul.Dynamics):
    def modes(self, count):
        failure = Event("failure", RisesTo(10.0), [Jump("renew", cost=10, level=0)])
        return {"up": Mode([failure], [Intervention(Jump("pm", cost=1, level=0), rate=1)], drift=1, noise=1)}

overhaul.solve(Wiener())
"""
QUEUE = """
import jax.numpy as jnp, overhaul
from overhaul import Event, Exponential, Intervention, Jump, Mode

class Server(overhaul.Dynamics):
    max_count = 40

    def modes(self, count):
        def step(name, rate, **where):
            return Event(name, Exponential(rate=rate), [Jump(name, **where)])

        arrival = step("arrive", 1, count=jnp.minimum(count + 1, 40))
        modes = {}
        for wear in range(4):
            service = step("serve", 2 - wear / 2, count=jnp.maximum(count - 1, 0))
            events = [arrival, service, step("wear", 0.1, to=wear + 1)]
            modes[wear] = Mode(events, [Intervention(Jump("pm", to=4, cost=2))], cost_rate=1.0 * count)
        return modes | {4: Mode([arrival, step("restart", 0.5, to=0)], cost_rate=1.0 * count)}

overhaul.solve(Server())
"""
SCRIPTS = "repair-limit", "shocks", "load-control", "slower-when-old", "bayesian-chart"
# The arguments of Python for each process in turn, of which the last is timed; and the target.
ROWS = {
    "production": ([["-m", "overhaul", "solve", "production.toml"]], 5),
    "wear": ([["-m", "overhaul", "solve", "wear.toml"]], 4),
    "noisy": ([["-c", NOISY]], 4),
    "edited": ([["-c", NOISY], ["-c", NOISY.replace("cost=10", "cost=12")]], 3),
    "queue": ([["-c", QUEUE]], 3),
    **{name: ([[str(GALLERY / f"{name}.py")]], 5) for name in SCRIPTS},
}


def from_nothing(processes: list[list[str]], folder: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        return [timed(arguments, {**as_a_user(), "XDG_CACHE_HOME": cache}, folder) for arguments in processes][-1]


def row(name: str, folder: str) -> bool:
    processes, target = ROWS[name]
    turns = [[from_nothing(each, folder) for each in ([["-c", "import jax, xarray"]], processes)] for _ in range(TURNS)]
    baseline, ours = np.min(turns, axis=0)
    wall, cpu = ours / baseline
    return verdict(
        f"{name}: {ours[0]:.1f} s, {cpu:.2f} times the imports' CPU time; times the imports", wall, at_most=target
    )


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("production.toml", "wear.toml"):
            shutil.copy(str(files("overhaul.examples") / name), folder)
        met = [row(name, folder) for name in sys.argv[1:] or ROWS]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
