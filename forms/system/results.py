"""What the result for a system holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from overhaul.control.models.system import SHARED, System
from overhaul.forms.system.given import AGES
from overhaul.forms.system.tables import in_time
from overhaul.solvers.runtime.method import Layout, Variable
from overhaul.solvers.systems.problem import Problem
from overhaul.solvers.systems.review import Policy, Price

MAP_SIZE = 48
_BY_PART = {
    "pm_age": "age or condition that is worth a stop, with the others new",
    "opportunity_age": "age or condition from which it is renewed at a stop, with the others new",
    "failure_frequency": "failures in a unit of time",
}
_OF_THE_RULE = {
    "simple_pm_age": "age or condition at which the simple rule stops",
    "simple_opportunity_age": "age or condition from which the simple rule renews it at a stop",
    "own_age": "best age or condition of the part alone",
}
_RIVALS = {
    "simple_rule": "objective of the simple rule",
    "simple_rule_error": "error of the simple rule's objective",
    "separately": "objective when each part is planned alone",
    "separately_error": "error of that objective",
}
_BY_REVIEW = {
    "jobs": "expected jobs",
    "failures": "expected failures before the next review",
    "spending": "expected spending that counts against a budget",
    "cost": "expected cost",
}
_OF_A_BUDGET = {"budget": "budget", "budget_worth": "what one more unit of budget saves"}
_OF_THE_MAP = {
    "map_parts": Variable("places of the two parts on the map", ("map_axis",), detail=True),
    "map_ages": Variable("ages or conditions on the map", ("map_axis", "map_row"), detail=True),
    "map_jobs": Variable("1 to renew the first part, 2 the second, 3 both", ("map_row", "map_column"), detail=True),
}


def objective_name(model: System) -> str:
    if model.horizon is not None:
        return "expected total cost" if model.discount is None else "expected discounted cost up to the horizon"
    return "long-run cost per unit of time" if model.discount is None else "expected discounted cost"


def policy_layout(model: System, names: Sequence[str], is_rule: bool) -> Layout:
    """The variables by which a result goes back in as a policy."""
    variables = {name: Variable(_BY_PART[name], ("part",)) for name in AGES}
    if not is_rule:
        variables["recipe"] = Variable("numbers from which the policy is found again", ("ingredient",))
    elif model.spares is not None:
        variables["base_stock"] = Variable("level up to which spares are ordered")
    return Layout(variables, {"part": list(names)}, {"policy": " ".join(variables) if is_rule else "recipe"})


def layout_of(
    model: System, names: Sequence[str], reviews: int | None, is_rule: bool, solves: bool, compares: bool
) -> Layout:
    policy = policy_layout(model, names, is_rule)
    variables = {
        "objective": Variable(objective_name(model)),
        "objective_error": Variable("error of the objective: a bound if it is exact, and else a standard error"),
        "exact": Variable("whether the objective is exact, and not simulated"),
        **({"lower_bound": Variable("objective below which no policy can come")} if solves else {}),
        **policy.variables,
        "components": Variable("objective by component", ("component",)),
        "frequency": Variable("jobs, set-ups, periods of outage and orders in a unit of time", ("component",)),
        "failure_frequency": Variable(_BY_PART["failure_frequency"], ("part",)),
    }
    coords = {**policy.coords, "component": [*names, *SHARED]}
    if compares:
        variables |= {name: Variable(about) for name, about in _RIVALS.items()}
        variables |= {name: Variable(about, ("part",)) for name, about in _OF_THE_RULE.items()}
        if model.spares is not None:
            variables["simple_base_stock"] = Variable("level up to which the simple rule orders spares")
    if reviews is not None:
        of_budget = {} if model.budget is None else _OF_A_BUDGET if solves else {"budget": "budget"}
        variables |= {name: Variable(about, ("review",)) for name, about in (_BY_REVIEW | of_budget).items()}
        coords["review"] = np.arange(reviews)
    return Layout(variables | _OF_THE_MAP, coords, policy.attrs)


def priced(problem: Problem, policy: Policy, price: Price, copies: int) -> dict[str, Any]:
    """The variables of any policy, for so many `copies` of the problem."""
    ages = policy.ages()
    return {
        "objective": copies * price.objective,
        "objective_error": copies * price.error,
        "exact": not price.simulated,
        **dict(zip(AGES, in_time(problem, ages), strict=True)),
        "components": copies * price.components,
        "frequency": copies * price.frequency,
        "failure_frequency": copies * price.failures,
        **dict(zip(_BY_REVIEW, copies * price.by_slot.T, strict=True)),
        "budget": problem.budget,
        **_map(problem, policy, price, ages[0]),
    }


def _map(problem: Problem, policy: Policy, price: Price, pm: Any) -> dict[str, Any]:
    """The first review's jobs by the states of the two dearest parts, with the others new and spares at hand."""
    found = {
        name: np.full([2 if dim == "map_axis" else MAP_SIZE for dim in each.dims], np.nan)
        for name, each in _OF_THE_MAP.items()
    }
    assets = _mapped_assets(problem, price)
    if len(assets) < 2:
        return found
    kinds = problem.kind[assets]
    shown = [_shown_states(problem, kind, pm[kind]) for kind in kinds]
    stock = np.full(len(shown[1]), 0 if problem.stock is None else problem.stock.ready)
    states = np.zeros((len(problem), len(stock)), int)
    states[assets[1]] = shown[1]
    for row, state in enumerate(shown[0]):
        states[assets[0]] = state
        found["map_jobs"][row, : len(stock)] = [1, 2] @ policy.jobs(problem, 0, states, stock)[assets]
    for axis, kind in enumerate(kinds):
        found["map_ages"][axis, : len(shown[axis])] = shown[axis] * in_time(problem, 1.0)[kind]
    return found | {"map_parts": 1.0 * kinds}


def _mapped_assets(problem: Problem, price: Price) -> Any:
    """Two of the first system: of different kinds if it can be, and of kinds that have more than one state."""
    assets = np.flatnonzero(problem.system == 0)
    kind = problem.kind[assets]
    is_repeated = np.append(False, kind[1:] == kind[:-1])
    return assets[np.lexsort((-price.components[kind], is_repeated, problem.kinds.size[kind] == 1))[:2]]


def _shown_states(problem: Problem, kind: int, pm: float) -> Any:
    last = problem.kinds.size[kind] - 1
    if problem.kinds.aged[kind]:
        last = int(min(last, 1.3 * pm + 1, 2 * problem.kinds.life[kind]))
    return np.arange(0, last + 1, last // MAP_SIZE + 1)
