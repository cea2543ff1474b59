"""A chain under one policy: its probabilities, and the cost and time of one step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.language.outline import CALLS
from overhaul.policies.windows import Actions, pick
from overhaul.solvers.fused.arrays import following, total
from overhaul.solvers.fused.chain import Chain, landed


class Flow(NamedTuple):
    """For each state `leave` and the running `time`.

    For each bundle, the chance of each jump; and its weight, which is by outcome too and is discounted.
    """

    leave: Array
    time: Array
    chances: list[Array]
    weights: list[Array]


def flow_of(chain: Chain, actions: Actions) -> Flow:
    """The probabilities that `actions` select."""
    called = actions[CALLS]

    def of_the_call(*options: Array) -> Array:
        return pick(called if options[0].ndim == called.ndim else called[:, 0], options)

    course = jax.tree.map(of_the_call, *chain.courses)
    ways_out = course.fires, course.call[:, None]
    chances = [jnp.where(actions[b.choice] == b.option, ways_out[b.choice], 0.0) for b in chain.outline.bundles]
    weights = [
        (chance * move.factor)[:, :, None] * move.chance for chance, move in zip(chances, chain.moves, strict=True)
    ]
    return Flow(course.leave, course.time, chances, weights)


def over_outcomes(terms: Array) -> Array:
    """The sum over the rows and outcomes of a bundle, which follow the count."""
    return total(total(terms, 2), 1)


def costs(chain: Chain, flow: Flow) -> Array:
    """The expected cost of one step."""
    jumps = (total(chance * move.cost, 1) for chance, move in zip(flow.chances, chain.moves, strict=True))
    return sum(jumps, chain.cost_rate * flow.time)


def times(chain: Chain, flow: Flow) -> Array:
    """The expected discounted time of one step."""
    jobs = (total(chance * move.time, 1) for chance, move in zip(flow.chances, chain.moves, strict=True))
    return sum(jobs, flow.time)


def backup(chain: Chain, flow: Flow, values: Array) -> Array:
    """cost + P values."""
    landings = [landed(move, values) for move in chain.moves]
    jumps = (over_outcomes(weight * there) for weight, there in zip(flow.weights, landings, strict=True))
    return sum(jumps, costs(chain, flow) + (1 - flow.leave) * following(values))
