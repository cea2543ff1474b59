"""A chain under one policy: its probabilities, and the cost and time of one step."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.language.outline import Outline
from overhaul.policies.windows import Actions, pick
from overhaul.solvers.chain.chain import Chain, Values, following, landed


class Flow(NamedTuple):
    """For each mode `leave` and the running `time`; for each arc its chance, and that times its discount factor."""

    leave: Values
    time: Values
    chances: list[Array]
    weights: list[Array]


def flow_of(chain: Chain, actions: Actions) -> Flow:
    """The probabilities that `actions` select."""
    outline, chances = chain.outline, []
    called = [action for choice, action in zip(outline.choices, actions, strict=True) if choice.calls]
    taken = [jax.tree.map(lambda *all, a=a: pick(a, all), *each) for a, each in zip(called, chain.courses, strict=True)]
    for choice, action in zip(outline.choices, actions, strict=True):
        for option, number in enumerate(choice.options):
            if number is not None:
                event, course = outline.arcs[number].event, taken[choice.mode]
                chances.append(jnp.where(action == option, course.call if event is None else course.fires[event], 0))
    weights = [chance * move.factor for chance, move in zip(chances, chain.moves, strict=True)]
    return Flow([course.leave for course in taken], [course.time for course in taken], chances, weights)


def by_mode(outline: Outline, own: Values, by_arc: Mapping[int, Array]) -> Values:
    """Each mode's own term, plus those of the arcs that leave it."""
    return [sum((term for n, term in by_arc.items() if outline.arcs[n].source == m), own[m]) for m in range(len(own))]


def costs(chain: Chain, flow: Flow) -> Values:
    """The expected cost of one step."""
    running = [rate * time for rate, time in zip(chain.cost_rates, flow.time, strict=True)]
    return by_mode(chain.outline, running, {n: flow.chances[n] * move.cost for n, move in enumerate(chain.moves)})


def times(chain: Chain, flow: Flow) -> Values:
    """The expected discounted time of one step."""
    return by_mode(chain.outline, flow.time, {n: flow.chances[n] * move.time for n, move in enumerate(chain.moves)})


def backup(chain: Chain, flow: Flow, gain: Array, values: Values) -> Values:
    """cost - gain · time + P values."""
    terms = zip(costs(chain, flow), times(chain, flow), flow.leave, values, strict=True)
    own = [cost - gain * time + (1 - leave) * following(value) for cost, time, leave, value in terms]
    return by_mode(chain.outline, own, {n: weight * landed(chain, n, values) for n, weight in enumerate(flow.weights)})


def inner(left: Values, right: Values) -> Array:
    """Σ left · right over all states."""
    return jnp.sum(jnp.stack([jnp.sum(a * b) for a, b in zip(left, right, strict=True)]))
