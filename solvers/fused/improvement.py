"""Howard's policy improvement: price a policy, and take the best action in each cell by one scan down the ages.

h = min over actions of (cost - g · time + P h)
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.windows import Actions, pick
from overhaul.solvers.fused.anchors import weighed
from overhaul.solvers.fused.arrays import COUNT, NODE, STAGE, along, part
from overhaul.solvers.fused.cells import Step
from overhaul.solvers.fused.chain import Chain, Move
from overhaul.solvers.fused.grids import lands_behind
from overhaul.solvers.fused.pricing import Price, landings_of, priced
from overhaul.solvers.runtime.compiled import tight

_TIE = 1e-12  # an option must be better by this share to displace doing nothing
_ROUNDING = 1e-14  # a cell whose options differ by less keeps the next cell's, so that rounding draws no boundaries

Opens = tuple[list[Array], list[Array]]
"""Where each option of the responses, and of the calls, may be taken."""


class Solution(NamedTuple):
    """The last price, and the actions and values that it gives."""

    price: Price
    actions: Actions
    values: Array
    residual: Array  # the Bellman residual at the landings, relative to |h| + the cost of a run, at its largest
    rounds: Array
    idle_gain: Array  # of running to failure, unless jumps land behind the scan


class Limits(NamedTuple):
    residual: float  # at which the rounds have settled
    rounds: int


def limits_of(outline: Outline) -> Limits:
    """Howard's method ends on rounding in a few rounds. Where jumps land behind the scan, each takes in one more."""
    return Limits(residual=1e-8, rounds=1000) if lands_behind(outline) else Limits(residual=1e-11, rounds=50)


def blank_solution(chain: Chain, opens: Opens) -> Solution:
    """One of no rounds, from which to start."""
    zero = jnp.zeros(())
    values = jnp.zeros(chain.shape)
    landings = landings_of(chain.outline, values)
    varying = [(move.cost, move.anchors, move.split and move.split.share[0]) for move in _moves(chain, RESPONSES)]
    shape = jnp.broadcast_shapes(*(each.shape for each in jax.tree.leaves([varying, opens[RESPONSES]])))
    actions = jnp.zeros(shape, jnp.int8), jnp.zeros(chain.shape, jnp.int8)
    price = Price(gain=zero, values=landings, times=landings)
    return Solution(price, actions, values, residual=zero, rounds=jnp.zeros((), int), idle_gain=zero)


def optimise(chain: Chain, opens: Opens, start: Solution) -> Solution:
    """The best policy among the open options. From a blank start, running to failure is priced first."""
    limits = limits_of(chain.outline)

    def one_round(state: tuple[Solution, Array]) -> tuple[Solution, Array]:
        before, _ = state
        price = priced(chain, before.actions, before.price)
        money = price.money(chain)
        values, responses, calls = _improved(chain, opens, price, money)
        change = landings_of(chain.outline, values) - price.values
        residual = jnp.max(jnp.abs(change) / (jnp.abs(price.values) + money))
        after = Solution(
            price=price,
            actions=(jnp.broadcast_to(responses, before.actions[RESPONSES].shape), calls),
            values=values,
            residual=residual,
            rounds=before.rounds + 1,
            idle_gain=jnp.where(before.rounds == 0, price.gain, before.idle_gain),
        )
        return after, (residual > limits.residual) & (after.rounds < start.rounds + limits.rounds)

    responses = jnp.where(start.rounds == 0, first_jumps(chain), start.actions[RESPONSES])
    first = start._replace(actions=(responses, start.actions[CALLS]))
    return lax.while_loop(lambda state: state[1], one_round, (first, jnp.array(True)))[0]


def _moves(chain: Chain, choice: int) -> list[Move]:
    return [chain.tables.moves[number] for number in chain.outline.options(choice)]


def all_opens(chain: Chain) -> Opens:
    """The options that the model itself leaves open."""
    responses, calls = ([move.open for move in _moves(chain, choice)] for choice in (RESPONSES, CALLS))
    return responses, [jnp.ones((1,) * 5, bool), *calls]


def first_jumps(chain: Chain) -> Array:
    """The responses of a machine that runs to failure."""
    opens = all_opens(chain)[RESPONSES]
    return _least([jnp.zeros(())] * len(opens), opens)


def _improved(chain: Chain, opens: Opens, price: Price, money: Array) -> tuple[Array, Array, Array]:
    """The values, responses and calls of one Bellman sweep, with the values at the landings held."""
    responses, jobs = jump_values(chain, price, money)

    def descend(later: tuple[Array, Array], node: tuple[Any, ...]) -> tuple[Any, Any]:
        value, call = later
        steps, net_rate, event, jobs, opens = node
        options = call_values(steps, value, net_rate, event, jobs)
        inertia = _ROUNDING * (jnp.abs(value) + money)
        favoured = [option - jnp.where(call == number, inertia, 0.0) for number, option in enumerate(options)]
        here = _lowest(options, opens), _least(favoured, opens)
        return here, here

    shape = part(price.values, 0, NODE).shape
    end = jnp.zeros(shape), jnp.zeros(shape, jnp.int8)
    response = _least(responses, opens[RESPONSES])
    event = pick(response, responses)
    nodes = chain.tables.steps, chain.tables.cost_rate - price.gain, event, jobs, opens[CALLS]
    _, (values, calls) = tight(partial(along, NODE, descend, reverse=True), end, nodes)
    return values, response, calls


def jump_values(chain: Chain, price: Price, money: Array | float = 0.0) -> tuple[list[Array], list[Array]]:
    """The value of each option of the responses, and of each intervention."""
    at_anchors = part(price.values, 0, NODE)

    def value(move: Move, is_optional: bool) -> Array:
        landed = weighed(move.anchors.own, at_anchors) + weighed(move.anchors.ahead, jnp.roll(at_anchors, -1, COUNT))
        if move.split:
            landed += move.split.gathered(jnp.roll(price.values, -1, STAGE))
        cost = move.cost - price.gain * move.time
        later = move.factor * landed
        tie = lax.stop_gradient(_TIE * (jnp.abs(cost) + jnp.abs(later) + money)) if is_optional else 0.0
        return jnp.asarray(cost + later + tie)

    responses = [value(move, number > 0) for number, move in enumerate(_moves(chain, RESPONSES))]
    return responses, [value(move, True) for move in _moves(chain, CALLS)]


def call_values(steps: list[Step], later: Array, net_rate: Array, event: Array, jobs: list[Array]) -> list[Array]:
    """The value of a cell with no call, and with each."""
    no_job = jnp.zeros(())
    options = zip(steps, [no_job, *jobs], strict=True)
    return [step.paid(net_rate, event, job) + step.scale * step.onward * later for step, job in options]


def option_values(chain: Chain, solution: Solution) -> tuple[list[Array], list[Array]]:
    """The value of each response; and of each option of the calls, less that of the next node."""
    responses, jobs = jump_values(chain, solution.price)
    later = jnp.concatenate([solution.values[:, :, 1:], jnp.zeros_like(solution.values[:, :, :1])], NODE)
    net_rate = chain.tables.cost_rate - solution.price.gain
    calls = call_values(chain.tables.steps, later, net_rate, pick(solution.actions[RESPONSES], responses), jobs)
    return responses, [value - later for value in calls]


def _lowest(options: Sequence[Array], opens: Sequence[Array]) -> Array:
    """The least of the open options."""
    found = jnp.where(opens[0], options[0], jnp.inf)
    for option, is_open in zip(options[1:], opens[1:], strict=True):
        found = jnp.where(is_open & (option < found), option, found)
    return found


def _least(options: Sequence[Array], opens: Sequence[Array]) -> Array:
    """The number of that option; the first of equals."""
    which = jnp.zeros(jnp.broadcast_shapes(options[0].shape, opens[0].shape), jnp.int8)
    for number in range(1, len(options)):
        is_lower = opens[number] & (options[number] < _lowest(options[:number], opens[:number]))
        which = jnp.where(is_lower, number, which)
    return which
