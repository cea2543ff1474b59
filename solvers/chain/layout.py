"""The variables of a result of the HJB solver."""

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.layout import objective_name, policy_layout
from overhaul.policies.thresholds import Keys
from overhaul.solvers.fused.measures import components, occurrences
from overhaul.solvers.runtime.method import Layout, Variable


def chain_layout(model: Dynamics, keys: Keys, bounded: bool) -> Layout:
    """All that `ChainMethod.run` reports."""
    policy, objective = Layout(*policy_layout(keys)), objective_name(model)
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
