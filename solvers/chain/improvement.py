"""Howard's policy improvement on a chain, for discounted and for long-run average cost.

Both are solved for the gain g and the relative values h, with h = 0 for a new machine:

    h = min over actions of (cost - g · time + P h).

With a discount ρ, the value function is h + g/ρ. Without one, g is the long-run cost per unit of time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.policies.windows import Actions, Rules, forced, pick
from overhaul.solvers.chain.chain import Chain, Values, landed
from overhaul.solvers.chain.flow import costs, flow_of, times
from overhaul.solvers.chain.pricing import totals
from overhaul.solvers.runtime.compiled import tight

MOST_ROUNDS = 100
NO_GAIN = 1e-120  # a gain below this comes from an infinite mean life, for which the chain has a very long one
_TIE = 1e-12  # an option must be better by this share to displace doing nothing
_ROUNDING = 1e-14
_CLOSED = 1e290  # the cost of an option that is not open


class Solution(NamedTuple):
    """A policy and its price."""

    actions: Actions
    gain: Array
    values: Values
    money: Array  # the cost of a typical run, by which residuals and ties are measured
    residual: Array  # the Bellman residual, relative to |h| + money, at its largest
    rounds: Array


class _State(NamedTuple):
    solution: Solution
    actions: Actions  # to be priced next
    idle_gain: Array
    goes_on: Array


def idle(chain: Chain) -> Actions:
    """Run to failure: no intervention, and each event's first open jump."""
    return forced(chain.outline, [jnp.zeros(chain.ages.shape, jnp.int8)] * len(chain.outline.choices))


def _price(chain: Chain, actions: Actions) -> Solution:
    flow = flow_of(chain, actions)
    cost, time = totals(chain, flow, [costs(chain, flow), times(chain, flow)])
    gain = cost[0][0, 0] / time[0][0, 0]
    run = jnp.where(jnp.abs(gain) < NO_GAIN, jnp.inf, chain.ages[len(chain.ages) // 2, 0])
    money = jnp.abs(gain) * jnp.minimum(time[0][0, 0], run) + 1e-150
    values = [c - gain * t for c, t in zip(cost, time, strict=True)]
    return Solution(actions, gain, values, money, jnp.zeros(()), jnp.ones((), int))


def _relative(solution: Solution, updated: Values) -> Array:
    pairs = zip(solution.values, updated, strict=True)
    return jnp.max(jnp.stack([jnp.max(jnp.abs(new - old) / (jnp.abs(old) + solution.money)) for old, new in pairs]))


def optimise(chain: Chain, rules: Rules | None) -> tuple[Solution, Array]:
    """The best policy that keeps the rules, and the gain of the `idle` one, which the first round prices."""

    def one_round(state: _State) -> _State:
        solution, first = _price(chain, state.actions), state.solution.rounds == 0
        better, updated = _improve(chain, solution, rules)
        solution = solution._replace(residual=_relative(solution, updated), rounds=state.solution.rounds + 1)
        changed = jnp.any(jnp.stack([jnp.any(old != new) for old, new in zip(state.actions, better, strict=True)]))
        goes_on = changed & (solution.residual > 10 * _TIE) & (solution.rounds < MOST_ROUNDS)
        if rules is not None:  # improvement is sound only from a policy that keeps them
            better = tuple(jnp.where(first, kept, best) for kept, best in zip(rules.required, better, strict=True))
            goes_on |= first
        return _State(solution, better, jnp.where(first, solution.gain, state.idle_gain), goes_on)

    zero, actions = jnp.zeros(()), idle(chain)
    blank = Solution(actions, zero, [jnp.zeros_like(chain.ages)] * len(chain.courses), zero, zero, zero.astype(int))
    last = lax.while_loop(lambda state: state.goes_on, one_round, _State(blank, actions, zero, jnp.array(True)))
    return last.solution, last.idle_gain


def option_costs(chain: Chain, solution: Solution, rules: Rules | None) -> list[list[Array]]:
    """For each choice and option, by node and count: the worth of a jump, or of all that ends a cell early.

    The cost of a course is its entry here plus (1 - leave) times the next node's value.
    """
    outline, worths = chain.outline, []
    last = jnp.arange(outline.counts) == outline.counts - 1
    for number, (arc, move) in enumerate(zip(outline.arcs, chain.moves, strict=True)):
        outlay = move.cost - solution.gain * move.time
        later = move.factor * landed(chain, number, solution.values)
        tie = _TIE * (jnp.abs(outlay) + jnp.abs(later) + solution.money) if number in outline.optional else 0.0
        worths.append(jnp.where(last & (arc.count == "add"), _CLOSED, outlay + later + tie))
    found, best = [], list[Array]()
    for which, choice in enumerate(outline.choices):
        options = [jnp.zeros(()) if number is None else worths[number] for number in choice.options]
        if choice.calls:
            net = chain.cost_rates[choice.mode] - solution.gain
            options = [
                sum(
                    (fire * worth for fire, worth in zip(course.fires, best, strict=True)),
                    net * course.time + course.call * own,
                )
                for course, own in zip(chain.courses[choice.mode], options, strict=True)
            ]
        if rules is not None:
            options = [
                jnp.where(is_open, cost, _CLOSED) for is_open, cost in zip(rules.open[which], options, strict=True)
            ]
        best = [] if choice.calls else [*best, _least(options)[0]]
        found.append(options)
    return found


def _least(options: Sequence[Array]) -> tuple[Array, Array]:
    least, which = options[0], jnp.zeros(options[0].shape, jnp.int8)
    for number, option in enumerate(options[1:], 1):
        least, which = jnp.minimum(least, option), jnp.where(option < least, number, which)
    return least, which


def _improve(chain: Chain, solution: Solution, rules: Rules | None) -> tuple[Actions, Values]:
    """One Bellman sweep down the ages, with the values at the jumps' landings held."""
    actions, values = [], []
    for choice, options in zip(chain.outline.choices, option_costs(chain, solution, rules), strict=True):
        if choice.calls:
            stays = [1 - course.leave for course in chain.courses[choice.mode]]
            value, action = tight(_best_course, options, stays, solution.money)
            values.append(value)
        else:
            action = jnp.broadcast_to(_least(options)[1], chain.ages.shape)
        actions.append(action)
    return tuple(actions), values


_Best = tuple[Array, Array]  # the value, and the option that gives it


def _best_course(early: list[Array], stays: list[Array], money: Array) -> _Best:
    def step(later: _Best, node: tuple[list[Array], list[Array]]) -> tuple[_Best, _Best]:
        value, action = later
        options = [cost + stay * value for cost, stay in zip(*node, strict=True)]
        least, which = _least(options)
        # In a cell too short to tell the options apart, keep the next cell's, so that rounding draws no boundaries.
        here = least, jnp.where(pick(action, options) - least <= _ROUNDING * (jnp.abs(least) + money), action, which)
        return here, here

    end = jnp.zeros_like(stays[0][0]), jnp.zeros_like(stays[0][0], jnp.int8)
    return lax.scan(step, end, (early, stays), reverse=True)[1]
