"""Error against time for both schemes (drawn to docs/figures/accuracy.png), and the speed of simulation."""

import sys
from pathlib import Path

from common import PAPER_GRID, against_peer, example, quantecon_seconds, seconds, verdict
from matplotlib.figure import Figure

import overhaul

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from references import paper_objective  # quadrature that shares nothing with the chain


def point(model: overhaul.Dynamics, exact: float, **options: object) -> tuple[float, float]:
    """Milliseconds and relative error."""
    error = max(abs(float(overhaul.solve(model, **options)["objective"]) / exact - 1), sys.float_info.epsilon)
    return 1e3 * seconds(lambda: overhaul.solve(model, **options), 20), error


def draw(upwind: list[tuple[float, float]], default: tuple[float, float], peer: tuple[float, float]) -> None:
    figure = Figure((6.4, 4), layout="constrained", dpi=120)
    ax = figure.subplots()
    ax.loglog(*zip(*upwind, strict=True), "o-", color="#0072B2", label="upwind, 101 to 50,001 nodes")
    ax.loglog(*default, "*", ms=14, color="#D55E00", label="default scheme")
    ax.loglog(*peer, "s", color="#777777", label="QuantEcon, tuned, 501 nodes")
    ax.set(xlabel="warm solve (ms)", ylabel="relative error of the objective")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="center right")
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "accuracy.png")


def main() -> bool:
    model = example("repair-replace").model
    exact = paper_objective(overhaul.solve(model, tolerance=1e-10)["pm_age"].values)
    upwind = [point(model, exact, **{**PAPER_GRID, "step": step}) for step in (1, 0.2, 0.02, 0.002)]
    default, theirs = point(model, exact), quantecon_seconds(model)
    peer = 1e3 * theirs, upwind[1][1]
    draw(upwind, default, peer)
    print(f"relative error: {default[1]:.1e} by default, and {peer[1]:.1e} on the paper's grid")

    # With no discount a run is one life, whose jobs are counted by their long-run rates.
    average = model.updated({"discount": None})
    result = overhaul.solve(average)
    rates = result["frequency"]
    events = 100_000 * float(rates.sel(event=["failure", "pm"]).sum() / rates.sel(event="replace"))
    taken = seconds(lambda: overhaul.simulate(average, result, runs=100_000), 2)
    return all(
        [
            against_peer("the default solve", default[0] / 1e3, theirs),
            verdict("times as accurate", peer[1] / default[1], 1000),
            verdict("simulation, million events a second", events / taken / 1e6, 1),
        ]
    )


if __name__ == "__main__":
    sys.exit(not main())
