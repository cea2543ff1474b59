"""The one model that has both forms: `family = "feedback"` hands a quality shift to the HJB solver."""

from collections.abc import Mapping
from typing import Any, Self

import jax.numpy as jnp

from overhaul.control.errors import within
from overhaul.policies.models.quality_shift.evaluator import FamilyOptions, Windows
from overhaul.policies.renewal.task import Task
from overhaul.policies.thresholds import Keys
from overhaul.solvers.fused.adaptive import first_try
from overhaul.solvers.fused.methods import ChainMethod
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.runtime.method import Found, Method
from overhaul.solvers.search.renewal import Pricing, Renewal


class Feedback(Pricing):
    """Solves the dynamics, and prices that policy with the evaluator. Any gap between the two counts as error."""

    dynamics: ChainMethod

    def run(self, model: Any) -> Found:
        solved = self.dynamics.run(model)
        windows = jnp.pad(
            solved["_windows"][self.dynamics.keys.decisions.index("minimal"), :, :, 0, 1],
            ((0, 1), (0, 0)),
            constant_values=jnp.inf,
        )
        policy = {"minimal_ages": jnp.where(windows[:, :1] < jnp.inf, windows, jnp.nan), "pm_age": solved["pm_age"][0]}
        found = self.priced(self.evaluator(model), policy, solved["objective_error"], solved["objective"])
        return {**found, "converged": found["converged"] & solved["converged"]}

    def finer(self, model: Any) -> Self | None:
        dynamics = self.dynamics.finer(model)
        return None if dynamics is None else self.model_copy(update={"dynamics": dynamics})


class WithFeedback(Renewal):
    """The renewal form, but for the search among all policies."""

    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        with within("solver"):
            checked = FamilyOptions(**options)
        if checked.family != "feedback":
            return super().solver(model, options)
        dynamics = first_try(per_structure(Keys.of, model), tolerance=checked.tolerance / 2)
        return Feedback(task=Task(evaluator=Windows, values={}), tolerance=checked.tolerance, dynamics=dynamics)
