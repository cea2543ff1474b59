"""The variables of a result of the HJB solver."""

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.solvers.fused.measures import components, occurrences
from overhaul.solvers.runtime.method import Layout, Variable


def objective_name(model: Dynamics) -> str:
    word = "profit" if model.sense == "max" else "cost"
    return f"long-run {word} per unit of time" if model.discount is None else f"expected discounted {word}"


def policy_layout(keys: Keys) -> Layout:
    """The policy's keys."""
    variables = {}
    for name in keys.decisions:
        variables[f"{name}_age"] = Variable(f"{name} from this age on", keys.dims)
        dims = (f"{name}_window", "edge", *keys.dims)
        variables[f"{name}_ages"] = Variable(f"{name} in these windows of age", dims, detail=True, ragged=True)
    policy = " ".join(variables)
    for name in keys.responses:
        variables[f"{name}_after"] = Variable(f"always {name} after this many {keys.count_name}")
    coords = {keys.count_name: np.arange(keys.outline.counts), keys.mode_name: np.array(keys.outline.labels)}
    return Layout(variables, {name: values for name, values in coords.items() if name}, {"policy": policy})


def chain_layout(model: Dynamics, keys: Keys, bounded: bool) -> Layout:
    """All that `ChainMethod.run` reports."""
    policy, objective = policy_layout(keys), objective_name(model)
    value = f"{objective} from this state" if model.discount else "value relative to a new machine"
    variables = {
        "objective": Variable(objective),
        "objective_error": Variable("bound on the numerical error of the objective"),
        **policy.variables,
        "is_threshold": Variable("whether the ages alone give the whole action map"),
        **({"on_bound": Variable("whether a threshold lies on a bound", ("decision",))} if bounded else {}),
        "components": Variable("objective by job", ("component",)),
        "availability": Variable("long-run share of time spent running"),
        "frequency": Variable("long-run number per unit of time", ("event",)),
        "run_to_failure": Variable("objective with no intervention, and each event's first jump"),
        "saving": Variable("gain over running to failure"),
        "rounds": Variable("rounds of policy improvement"),
        "residual": Variable("largest relative Bellman residual"),
        "age": Variable("age", ("age",), detail=True),
        "value": Variable(value, (*keys.dims, "age"), detail=True),
        "action": Variable("whether the jump is chosen", ("decision", *keys.dims, "age"), detail=True),
    }
    names = {
        "component": components(keys.outline),
        "event": occurrences(keys.outline),
        "decision": keys.decisions,
    }
    coords = {**policy.coords, **{dim: np.array(labels, str) for dim, labels in names.items()}}
    return Layout(variables, coords, {**policy.attrs, "count": keys.count_name or "", "mode": keys.mode_name or ""})
