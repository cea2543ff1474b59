"""The variables of a result with a level."""

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.layout import chain_layout
from overhaul.solvers.runtime.method import Layout, Variable


def level_layout(model: Dynamics, keys: Keys) -> Layout:
    """That of a result with no level, with the level as the last dimension of the ages and the maps."""
    assert keys.outline.level is not None
    level, (variables, coords, attrs) = keys.level_name, chain_layout(model, keys, bounded=False)
    by_level = {"value", "action", *attrs["policy"].split()}
    variables = {
        name: variable._replace(dims=(*variable.dims, level)) if name in by_level else variable
        for name, variable in variables.items()
        if name not in ("run_to_failure", "saving")
    }
    drifts = {
        f"{name}_level": Variable(f"{name} from this {level} up", (*keys.dims, "age"))
        for name in keys.outline.level.drifts[1:]
    }
    at_once = {f"{name}_level": Variable(f"{name} at once from this {level} up", keys.dims) for name in keys.at_once}
    own = {
        level: Variable(level, (level,)),
        "age": Variable("age", ("age",), detail=not drifts),
        "time_below": Variable(f"share of the time at or below this {level}", (level,), detail=True),
        "residual": Variable("largest relative residual of the policy's equations"),
    }
    policy = " ".join([attrs["policy"], *drifts, level, *["age"] * bool(drifts)]).strip()
    labels = {name: np.asarray(values) for name, values in coords.items()}
    return Layout({**variables, **drifts, **at_once, **own}, labels, {**attrs, "policy": policy, "level": level})
