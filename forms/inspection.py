"""The form of `inspection`: the policy search, with what targets can hold a part to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax

from overhaul.control.errors import within
from overhaul.control.keys.numbers import Positive
from overhaul.control.language.prices import DOWNTIME
from overhaul.control.models.inspection import Inspection
from overhaul.policies.models.inspection.evaluator import NEARBY
from overhaul.policies.renewal.keys import Options
from overhaul.solvers.goals.means import Means, Outcome
from overhaul.solvers.goals.targets import Targeted, check_targets
from overhaul.solvers.runtime.method import Method
from overhaul.solvers.search.renewal import Renewal

_SIZES = {"nearby": len(NEARBY)}


class InspectionOptions(Options):
    targets: dict[str, Positive] | None = None


@jax.tree_util.register_static
@dataclass(frozen=True)
class Tallies:
    """A part is down during its jobs, and while it has failed unseen."""

    def priced(self, model: Inspection, prices: Mapping[str, float]) -> Inspection:
        down = prices.get(DOWNTIME, 0.0)
        changes = {
            "replacement.cost": model.replacement.cost + prices.get("failure", 0.0),
            "pm.cost": model.pm.cost + prices.get("pm", 0.0),
            "inspection.cost": model.inspection.cost + prices.get("inspection", 0.0),
            "replacement.cost_rate": model.replacement.cost_rate + down,
            "pm.cost_rate": model.pm.cost_rate + down,
        }
        if model.hidden_cost_rate is not None:
            changes["hidden_cost_rate"] = model.hidden_cost_rate + down
        return model.updated(changes)

    def usage(self, outcome: Outcome, name: str) -> float:
        found = outcome.found
        if name == DOWNTIME:
            return 1 - float(found["availability"])
        if name == "inspection":
            return float(found["components"][0] / outcome.model.inspection.cost)
        chance = found["failure_probability"] if name == "failure" else 1 - found["failure_probability"]
        return float(chance / found["cycle_length"])


class WithTargets(Renewal):
    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        with within("solver"):
            asked = InspectionOptions(**options)
            if asked.targets:
                check_targets(asked.targets, ["failure", "pm", "inspection"], model)
        plain = Renewal(self.evaluator)
        if not asked.targets:
            return plain.solver(model, _without_targets(options))
        like = self.pricer(model, {}, options)
        return Targeted.of(Means.of(plain, plain, options), Tallies(), like, _SIZES, asked.targets, asked.tolerance)

    def pricer(self, model: Any, policy: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
        return super().pricer(model, policy, _without_targets(options))


def _without_targets(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key != "targets"}
