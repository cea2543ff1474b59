"""The one model that has both forms: `family = "feedback"` hands a quality shift to the HJB solver."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from overhaul.control.errors import within
from overhaul.policies.models.quality_shift.evaluator import FamilyOptions, Windows
from overhaul.policies.renewal.task import Task
from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.engine import Engine
from overhaul.solvers.fused.adaptive import first_try
from overhaul.solvers.fused.methods import ChainMethod
from overhaul.solvers.runtime.compiled import call, per_structure
from overhaul.solvers.runtime.envelope import gradient
from overhaul.solvers.runtime.method import Arrays, Found, HostMethod, Layout, Method
from overhaul.solvers.search.renewal import Pricing, Renewal


class Feedback(Pricing):
    """Solves the dynamics, and prices that policy with the evaluator. Any gap between the two counts as error."""

    dynamics: ChainMethod

    def run(self, model: Any) -> Found:
        return self.of_dynamics(model, self.dynamics.run(model))

    def of_dynamics(self, model: Any, solved: Found) -> Found:
        out_of_control = solved["_windows"][self.dynamics.keys.decisions.index("minimal"), :, :, 0, 1]
        windows = jnp.pad(out_of_control, ((0, 1), (0, 0)), constant_values=jnp.inf)
        policy = {"minimal_ages": jnp.where(windows[:, :1] < jnp.inf, windows, jnp.nan), "pm_age": solved["pm_age"][0]}
        found = self.priced(self.evaluator(model), policy, solved["objective_error"], solved["objective"])
        return {**found, "converged": found["converged"] & (solved["converged"] > 0)}

    def instead(self) -> Method:
        return ByEngine.model_construct(feedback=self)

    def finer(self, model: Any) -> Method:
        return self.instead()


class ByEngine(HostMethod):
    """The same, where the fused kernel has not settled."""

    feedback: Feedback

    def solve(self, model: Any) -> Arrays:
        engine = self.feedback.dynamics.engine
        assert isinstance(engine, HostMethod)
        solved = engine.solve(model)
        needed = {name: solved[name] for name in ("_windows", "pm_age", "objective", "objective_error", "converged")}
        found: Arrays = call(Feedback.of_dynamics, self.feedback, model, needed)
        return found

    def layout(self, model: Any) -> Layout:
        return self.feedback.layout(model)

    def slopes(self, model: Any, found: Arrays) -> Any:
        return gradient(model, self.feedback, {name: values for name, values in found.items() if name != "status"})


class WithFeedback(Renewal):
    """The renewal form, but for the search among all policies."""

    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        with within("solver"):
            checked = FamilyOptions(**options)
        if checked.family != "feedback":
            return super().solver(model, options)
        shared: dict[str, Any] = {"keys": per_structure(Keys.of, model), "tolerance": checked.tolerance / 2}
        dynamics = first_try(**shared, engine=Engine.model_construct(**shared))
        return Feedback(task=Task(evaluator=Windows, values={}), tolerance=checked.tolerance, dynamics=dynamics)
