"""What a sweep of the paper's chain asks of an accelerator, counted in its program, which needs no such device.

Each step of a loop is a few launches, one after another. XLA reads a loop's condition back to the host in each turn,
unless it knows the number of turns, as it does for a scan.
"""

import sys
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np
from common import PAPER_GRID, example, variants, verdict
from jax.extend.core import jaxprs_in_params

import overhaul
from overhaul.solvers.runtime import batch
from overhaul.solvers.runtime.compiled import pack
from overhaul.solvers.runtime.driver import layout_of
from overhaul.solvers.runtime.outputs import packed
from overhaul.studies.kinds import form_of

POINTS = 1000
GPU = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 30 * 2**30})
KERNELS = {
    "the paper's chain": ("repair-replace", {}, PAPER_GRID),
    "with age_kept = 0.8": ("repair-replace", {"repair.age_kept": 0.8}, PAPER_GRID),
    "the default scheme": ("repair-replace", {}, {}),
    **{name: (name, {}, {}) for name in ("age-replacement", "compressor", "quality-shift", "lot-sizing")},
}


def traced(model: overhaul.Dynamics, options: dict[str, Any]) -> tuple[Any, batch.Plan, int]:
    """The kernel of a sweep, its plan, and the states of a point."""
    method = form_of(model).solver(model, options)
    structure, numbers = pack((model, method))
    group = batch.Group(structure, np.zeros(1, int), numbers[None])
    plan = batch.plan_of(group, batch.kept(layout_of(model, method), details=False), GPU, POINTS)
    kernel = jax.jit(lambda rows: packed(batch.solve_batch(structure, plan, rows, POINTS), on_cpu=False)[0])
    with jax.enable_x64(True):
        return kernel.trace(np.tile(numbers, (plan.size, 1))), plan, method.states()


def in_a_row(jaxpr: Any, rounds: int) -> np.ndarray:
    """The steps of all loops, and the readings of their conditions, if each open-ended loop takes so many rounds."""
    counted = np.zeros(2, int)
    for equation in jaxpr.eqns:
        inner = np.max([(0, 0), *(in_a_row(each, rounds) for each in jaxprs_in_params(equation.params))], axis=0)
        if equation.primitive.name == "scan":
            inner = equation.params["length"] * np.maximum(inner, (1, 0))
        elif equation.primitive.name == "while":
            inner = rounds * inner + (rounds, rounds + 1)
        counted += inner
    return counted


def counts(name: str) -> None:
    kind, changes, options = KERNELS[name]
    model = example(kind, changes).model
    rounds = int(overhaul.sweep(model, variants(POINTS), **options)["rounds"].max())
    program, plan, _ = traced(model, options)
    steps, readings = in_a_row(program.jaxpr.jaxpr, rounds)
    results = len(program.jaxpr.out_avals)
    print(f"{name}: {POINTS:,} points in {-(-POINTS // plan.size)} call of {plan.size:,}, which takes {rounds} rounds")
    print(f"  {steps:,} steps in a row; to the host, {readings} conditions and {results} arrays of results")


def fits(name: str) -> bool:
    """By the buffers that XLA lays out for the default device."""
    kind, changes, options = KERNELS[name]
    program, plan, states = traced(example(kind, changes).model, options)
    with jax.enable_x64(True):
        memory = program.lower().compile().memory_analysis()
    taken = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / plan.size / states
    return verdict(f"{name}, bytes for each state", taken, at_most=batch._BYTES_PER_STATE)


def main() -> bool:
    for name in list(KERNELS)[:2]:
        counts(name)
    return all([*map(fits, KERNELS)])


if __name__ == "__main__":
    sys.exit(not main())
