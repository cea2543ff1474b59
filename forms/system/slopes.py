"""The derivatives of a system's objective, by central differences with its policy held."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from overhaul.control.errors import SolveError
from overhaul.control.models.system import System
from overhaul.forms.system.tables import independent_copies, new_problem
from overhaul.solvers.runtime.compiled import pack
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.plan import Plan
from overhaul.solvers.systems.play import amounts, runs_at_once, weights_of
from overhaul.solvers.systems.problem import Problem

# As shares of a number. A simulated difference must stand clear of its noise.
_EXACT_STEP = 1e-6
_SIMULATED_STEP = 0.05
_MOST_SIMULATED = 300  # numbers


def slopes_of(model: System, names: Sequence[str], plan: Plan) -> Any:
    """By each of the model's floats. The numbers of reviews to the horizon and in a lead time are held."""
    structure, numbers = pack(model)
    if not plan.is_exact and len(numbers) > _MOST_SIMULATED:
        raise SolveError(
            f"the derivatives by {len(numbers):,} numbers are too many to simulate; sweep those of interest"
        )
    objective, step = (_exact(plan), _EXACT_STEP) if plan.is_exact else (_simulated(plan), _SIMULATED_STEP)

    def moved(place: int, value: float) -> float:
        changed = numbers.copy()
        changed[place] = value
        return objective(new_problem(structure.filled(changed.tolist()), names, like=plan.problem))

    slopes = np.zeros(len(numbers))
    with doing("moving each number"):
        for place, value in enumerate(numbers):
            low, high = (value * (1 - step), value * (1 + step)) if value else (0.0, step * min(plan.problem.period, 1))
            slopes[place] = (moved(place, high) - moved(place, low)) / (high - low)
    return independent_copies(model) * slopes


def _exact(plan: Plan) -> Callable[[Problem], float]:
    def objective(problem: Problem) -> float:
        solutions = [(block.assets, block.solved.solution) for block in plan.blocks]
        return sum(each.shape[1] * found.moved(problem.only(each[:, 0])) for each, found in solutions if found)

    return objective


def _simulated(plan: Plan) -> Callable[[Problem], float]:
    runs = max(runs_at_once(plan.problem), 16)

    def objective(problem: Problem) -> float:
        return float(amounts(problem, plan, runs, 0, weights_of(problem, memory=plan.problem.memory)).mean())

    return objective
