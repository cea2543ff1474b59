"""How the objective and the policy of dynamics appear in a result, be it solved or simulated."""

import json
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.thresholds import Keys
from overhaul.policies.variable import Variable

Parts = tuple[dict[str, Variable], dict[str, Any], dict[str, str]]
"""A result's variables, coordinates and attributes."""


def objective_name(model: Dynamics) -> str:
    word = "profit" if model.sense == "max" else "cost"
    return f"long-run {word} per unit of time" if model.discount is None else f"expected discounted {word}"


def total_name(model: Dynamics) -> str:
    word = "profit" if model.sense == "max" else "cost"
    return f"expected {'total' if model.discount is None else 'discounted'} {word} until the horizon"


def policy_layout(keys: Keys) -> Parts:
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
    return variables, {name: values for name, values in coords.items() if name}, {"policy": policy}


def chain_layout(model: Dynamics, keys: Keys, bounded: bool) -> Parts:
    """All that the HJB solver reports."""
    policy, coords, attrs = policy_layout(keys)
    objective = objective_name(model)
    value = f"{objective} from this state" if model.discount else "value relative to a new machine"
    variables = {
        "objective": Variable(objective),
        "objective_error": Variable("bound on the numerical error of the objective"),
        **policy,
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
        "component": keys.outline.components,
        "event": keys.outline.occurrences,
        "decision": keys.decisions,
    }
    coords |= {dim: np.array(labels, str) for dim, labels in names.items()}
    attrs |= {"count": keys.count_name or "", "mode": keys.mode_name or "", "choices": _choices(keys.outline)}
    parts = (variables, coords, attrs) if keys.outline.level is None else _with_level(keys, variables, coords, attrs)
    return parts if keys.outline.control is None else _with_control(keys.outline.control, *parts)


@cache
def _choices(outline: Outline) -> str:
    """As JSON: each choice's kind, its event, the names of its options in order, and the modes that have it."""
    modes = defaultdict(list)
    for mode, label in enumerate(np.array(outline.labels).tolist()):
        calls = [outline.bundles[number].arcs[0][mode] for number in outline.options(CALLS)]
        modes["jump", "", ("run", *(arc.name for arc in calls if arc))].append(label)
        modes["drift", "", outline.level.drifts if outline.level else ()].append(label)
        for row, events in enumerate(outline.events):
            jumps = [outline.bundles[number].arcs[row][mode] for number in outline.options(RESPONSES)]
            if event := events[mode]:
                modes["jump", event.name, tuple(arc.name for arc in jumps if arc)].append(label)
    return json.dumps([[*choice, labels] for choice, labels in modes.items() if len(choice[2]) > 1])


def _with_control(name: str, variables: dict[str, Variable], coords: dict[str, Any], attrs: dict[str, str]) -> Parts:
    control = Variable(f"{name} that is set", variables["value"].dims, detail=True)
    policy = " ".join([*attrs["policy"].split(), name, "age"])
    return variables | {name: control}, coords, attrs | {"policy": policy, "control": name}


def _with_level(keys: Keys, variables: dict[str, Variable], coords: dict[str, Any], attrs: dict[str, str]) -> Parts:
    """The level is the last dimension of the ages and the maps."""
    level = keys.level_name
    for name in ("value", "action", *attrs["policy"].split()):
        variables[name] = variables[name]._replace(dims=(*variables[name].dims, level))
    drifts = {f"{name}_level": Variable(f"{name} from this {level} up", (*keys.dims, "age")) for name in keys.drifts}
    floors = {
        f"{name}_level": Variable(f"{name} at any age from this {level} up", keys.dims) for name in keys.decisions
    }
    own = {
        level: Variable(level, (level,)),
        "age": Variable("age", ("age",), detail=not drifts),
        "time_below": Variable(f"share of the time at or below this {level}", (level,), detail=True),
    }
    policy = " ".join([attrs["policy"], *drifts, level, *["age"] * bool(drifts)]).strip()
    return variables | floors | drifts | own, coords, attrs | {"policy": policy, "level": level}
