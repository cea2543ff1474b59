"""The price of any policy: exact if it reaches few enough states, and else simulated."""

from contextlib import suppress
from typing import Any

import numpy as np

from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.plan import Block, Plan
from overhaul.solvers.systems.play import simulated_price
from overhaul.solvers.systems.problem import Problem
from overhaul.solvers.systems.reach import TooManyError, visits_of
from overhaul.solvers.systems.review import Policy, Price
from overhaul.solvers.systems.rules import Rule

_MOST_APART = 100  # kinds that are priced one by one


def price_of(problem: Problem, policy: Policy, max_states: int) -> Price:
    """Parts that are independent, and that the policy treats so, are priced apart."""
    if isinstance(policy, Plan) and (problem.is_separable or len(policy.blocks[0].assets) == len(problem)):
        pieces = [(block.assets, _of_block(problem, block, max_states)) for block in policy.blocks]
        return _together(problem, pieces)
    if isinstance(policy, Rule) and _is_apart(problem, policy):
        return _together(problem, [_of_kind(problem, policy, kind, max_states) for kind in range(len(problem.counts))])
    return _whole(problem, policy, max_states)


def _is_apart(problem: Problem, rule: Rule) -> bool:
    return problem.is_separable and len(problem.counts) <= _MOST_APART and bool(np.all(rule.opportunity >= rule.pm))


def _of_kind(problem: Problem, rule: Rule, kind: int, max_states: int) -> tuple[Any, Price]:
    assets = np.flatnonzero(problem.kind == kind)[None]
    own = Rule(rule.pm[[kind]], rule.opportunity[[kind]], rule.base_stock)
    return assets, _whole(problem.only(assets[:, 0]), own, max_states)


def _of_block(problem: Problem, block: Block, max_states: int) -> Price:
    piece = problem.only(block.assets[:, 0])
    solution = block.solved.solution
    if solution is not None and piece.digest == block.problem.digest:
        return solution.price
    return _whole(piece, block.solved.policy, max_states)


def _whole(problem: Problem, policy: Policy, max_states: int) -> Price:
    with doing("pricing a policy"):
        with suppress(TooManyError):
            return visits_of(problem, policy, max_states).price()
        return simulated_price(problem, policy)


def _together(problem: Problem, pieces: list[tuple[Any, Price]]) -> Price:
    """Each piece has its assets, with a column for each copy, and the price of one copy."""
    kinds = len(problem.counts)
    components = np.zeros(kinds + 3)
    frequency = np.zeros(kinds + 3)
    failures = np.zeros(kinds)
    for assets, price in pieces:
        copies = assets.shape[1]
        own = np.unique(problem.kind[assets])
        places = np.append(own, kinds + np.arange(3))
        components[places] += copies * price.components
        frequency[places] += copies * price.frequency
        failures[own] += copies * price.failures
    return Price(
        objective=components.sum(),
        error=sum(assets.shape[1] * price.error for assets, price in pieces),
        components=components,
        frequency=frequency,
        failures=failures,
        by_slot=sum(assets.shape[1] * price.by_slot for assets, price in pieces),
        simulated=any(price.simulated for _, price in pieces),
    )
