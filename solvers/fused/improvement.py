"""Howard's policy improvement on a chain, for discounted and for long-run average cost.

Both are solved for the gain g and the relative values h, with h = 0 for a new machine:

    h = min over actions of (cost - g · time + P h).

With a discount ρ, the value function is h + g/ρ. Without one, g is the long-run cost per unit of time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import CALLS, RESPONSES
from overhaul.policies.windows import Actions, Rules, idle, pick
from overhaul.solvers.fused.arrays import along_nodes, total
from overhaul.solvers.fused.chain import Chain, landed
from overhaul.solvers.fused.flow import costs, flow_of, times
from overhaul.solvers.fused.pricing import Equations
from overhaul.solvers.runtime.compiled import tight

MOST_ROUNDS = 200
NO_GAIN = 1e-120  # a gain below this comes from an infinite mean life, for which the chain has a very long one
CLOSED = 1e290  # the cost of an option that is not open
_TIE = 1e-12  # an option must be better by this share to displace doing nothing
_ROUNDING = 1e-14


class Solution(NamedTuple):
    """A policy and its price.

    The gain is kept as a guess and its correction. In a state that the machine all but never leaves, the cost and
    g · time are huge and nearly equal, and only so does their difference keep its digits.
    """

    actions: Actions
    guess: Array
    correction: Array
    values: Array
    money: Array  # the cost of a typical run, by which residuals and ties are measured
    residual: Array  # the Bellman residual, relative to |h| + money, at its largest
    rounds: Array

    @property
    def gain(self) -> Array:
        return self.guess + self.correction

    def net(self, chain: Chain) -> Chain:
        return chain.net(self.guess).net(self.correction)


class _State(NamedTuple):
    solution: Solution
    actions: Actions  # to be priced next
    idle_gain: Array
    unchanged: Array  # for so many rounds
    goes_on: Array


def _price(chain: Chain, actions: Actions, guess: Array) -> Solution:
    flow = flow_of(chain, actions)
    excess, time = Equations(chain, flow).totals(jnp.stack([costs(chain.net(guess), flow), times(chain, flow)]))
    cycle = time[0, 0, 0]
    correction = excess[0, 0, 0] / cycle
    size = jnp.abs(guess + correction)
    run = jnp.where(size < NO_GAIN, jnp.inf, chain.ages[0, chain.shape[2] // 2])
    money = size * jnp.minimum(cycle, run) + 1e-150
    # Taken from the new machine's, so that h is exactly 0 there: in a very long cycle, rounding alone is huge.
    values = (excess - excess[0, 0, 0]) - correction * (time - cycle)
    return Solution(actions, guess, correction, values, money, jnp.zeros(()), jnp.ones((), int))


def optimise(
    chain: Chain,
    rules: Rules | None,
    start: Actions | None = None,
    with_idle: Array | bool = True,
) -> tuple[Solution, Array]:
    """The best policy that keeps the rules, and the gain of running to failure.

    The first round prices running to failure, unless `with_idle` is false. Improvement goes on from `start`.
    """
    nothing = idle(chain.outline, chain.opens, chain.ages.shape)
    if rules is not None:  # improvement is sound only from a policy that keeps them
        start = rules.required if start is None else _keeping(rules, start)

    def one_round(state: _State) -> _State:
        solution, first = _price(chain, state.actions, state.solution.gain), with_idle & (state.solution.rounds == 0)
        better, updated = _improve(chain, solution, rules)
        residual = jnp.max(jnp.abs(updated - solution.values) / (jnp.abs(solution.values) + solution.money))
        solution = solution._replace(residual=residual, rounds=state.solution.rounds + 1)
        changed = jnp.any(state.actions[0] != better[0]) | jnp.any(state.actions[1] != better[1])
        # A policy is priced once more if the guess was too poor for the digits of its values, or of its gain.
        unchanged = jnp.where(changed, 0, state.unchanged + 1)
        far_off = jnp.abs(solution.correction) > 1e3 * jnp.abs(solution.gain) + NO_GAIN
        goes_on = ((unchanged < jnp.where(residual > 1e-6, 4, 2)) & (residual > 10 * _TIE)) | far_off
        if start is not None:
            restarts = first & (jnp.any(start[0] != nothing[0]) | jnp.any(start[1] != nothing[1]))
            better, goes_on = _either(restarts, start, better), goes_on | restarts
        goes_on &= solution.rounds < MOST_ROUNDS
        return _State(solution, better, jnp.where(first, solution.gain, state.idle_gain), unchanged, goes_on)

    zero, none = jnp.zeros(()), jnp.zeros((), int)
    blank = Solution(nothing, zero, zero, jnp.zeros(chain.shape), zero, zero, none)
    opening = nothing if start is None else _either(with_idle, nothing, start)
    last = lax.while_loop(lambda state: state.goes_on, one_round, _State(blank, opening, zero, none, jnp.array(True)))
    return last.solution, last.idle_gain


def _either(first: Array | bool, one: Actions, other: Actions) -> Actions:
    return jnp.where(first, one[0], other[0]), jnp.where(first, one[1], other[1])


def _keeping(rules: Rules, actions: Actions) -> Actions:
    responses, calls = (
        jnp.where(pick(action, is_open), action, required) if is_open else required
        for action, is_open, required in zip(actions, rules.open, rules.required, strict=True)
    )
    return responses, calls


def option_costs(chain: Chain, solution: Solution, rules: Rules | None) -> tuple[list[Array], list[Array]]:
    """For each option of the responses, the worth of its jump; and of the calls, that of all that ends a cell early.

    The cost of a course is its entry here plus (1 - leave) times the next node's value.
    """
    chain, outline = solution.net(chain), chain.outline
    worths = []
    for bundle, move in zip(outline.bundles, chain.moves, strict=True):
        later = move.factor * total(move.chance * landed(move, solution.values), 2)
        tie = _TIE * (jnp.abs(move.cost) + jnp.abs(later) + solution.money) if bundle.option else 0.0
        worths.append(move.cost + later + tie)

    def closing(choice: int, options: list[Array], opens: list[Array]) -> list[Array]:
        opens = opens if rules is None else [a & b for a, b in zip(opens, rules.open[choice], strict=True)]
        return [jnp.where(is_open, cost, CLOSED) for is_open, cost in zip(opens, options, strict=True)]

    responding, calling = outline.options(RESPONSES), outline.options(CALLS)
    responses = closing(RESPONSES, [worths[n] for n in responding], [chain.opens[n] for n in responding])
    best = least(responses)[0] if responses else jnp.zeros(())
    calls = [
        (chain.cost_rate * course.time + total(course.fires * best, 1))[:, None] + course.call[:, None] * worth
        for course, worth in zip(chain.courses, [jnp.zeros(()), *(worths[n] for n in calling)], strict=True)
    ]
    return responses, closing(CALLS, calls, [jnp.array(True), *(chain.opens[n] for n in calling)])


def least(options: Sequence[Array]) -> tuple[Array, Array]:
    """The least option, and its number; the first of equals."""
    lowest, which = options[0], jnp.zeros(options[0].shape, jnp.int8)
    for number, option in enumerate(options[1:], 1):
        lowest, which = jnp.minimum(lowest, option), jnp.where(option < lowest, number, which)
    return lowest, which


def _improve(chain: Chain, solution: Solution, rules: Rules | None) -> tuple[Actions, Array]:
    """One Bellman sweep down the ages, with the values at the jumps' landings held."""
    responses, calls = option_costs(chain, solution, rules)
    stays = [1 - course.leave[:, None] for course in chain.courses]
    values, called = tight(_best_course, calls, stays, solution.money)
    responded = solution.actions[RESPONSES]
    return (jnp.broadcast_to(least(responses)[1], responded.shape) if responses else responded, called), values[:, 0]


_Best = tuple[Array, Array]  # the value, and the option that gives it


def _best_course(early: list[Array], stays: list[Array], money: Array) -> _Best:
    def step(later: _Best, node: tuple[list[Array], list[Array]]) -> tuple[_Best, _Best]:
        value, action = later
        options = [cost + stay * value for cost, stay in zip(*node, strict=True)]
        lowest, which = least(options)
        # In a cell too short to tell the options apart, keep the next cell's, so that rounding draws no boundaries.
        here = lowest, jnp.where(pick(action, options) - lowest <= _ROUNDING * (jnp.abs(lowest) + money), action, which)
        return here, here

    end = jnp.zeros(stays[0].shape[:-1])
    best: _Best = along_nodes(step, (end, end.astype(jnp.int8)), (early, stays), reverse=True)
    return best
