"""How the objective and the policy of dynamics appear in a result, be it solved or simulated."""

from typing import Any

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.policies.variable import Variable


def objective_name(model: Dynamics) -> str:
    word = "profit" if model.sense == "max" else "cost"
    return f"long-run {word} per unit of time" if model.discount is None else f"expected discounted {word}"


def policy_layout(keys: Keys) -> tuple[dict[str, Variable], dict[str, Any], dict[str, str]]:
    """The variables, coordinates and attributes of the policy's keys."""
    variables = {}
    for name in keys.decisions:
        variables[f"{name}_age"] = Variable(f"{name} from this age on", keys.dims)
        dims = (f"{name}_window", "edge", *keys.dims)
        variables[f"{name}_ages"] = Variable(f"{name} in these windows of age", dims, detail=True, ragged=True)
    policy = " ".join(variables)
    for name in keys.responses:
        variables[f"{name}_after"] = Variable(f"always {name} after this many {keys.count_name}")
    coords = {keys.count_name: np.arange(keys.outline.counts), keys.mode_name: np.array(keys.outline.labels)}
    return variables, {name: values for name, values in coords.items() if name}, {"policy": policy}
