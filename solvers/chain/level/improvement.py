"""Howard's policy improvement on a chain with a level."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import CALLS, RESPONSES
from overhaul.policies.windows import pick
from overhaul.solvers.chain.arrays import total
from overhaul.solvers.chain.improvement import CLOSED, least
from overhaul.solvers.chain.level.chain import Chain, older
from overhaul.solvers.chain.level.motion import Generator
from overhaul.solvers.chain.level.pricing import PACES, Actions, Equations, Flow, Price, flow_of, running_on

_MOST_ROUNDS = 60
_TIE = 1e-8  # above what the Krylov method leaves


class Solution(NamedTuple):
    """A policy and its price."""

    actions: Actions
    price: Price
    progress: Array  # of the gain in the last round
    rounds: Array


class _State(NamedTuple):
    solution: Solution
    actions: Actions  # to be priced next
    lowest: Array  # of the gains so far
    stalled: Array  # rounds since that has fallen
    goes_on: Array


def optimise(
    chain: Chain, start: Array, guess: Solution, run: Array | float, tolerance: float, given: bool
) -> Solution:
    """The best policy from `guess` on or, if it is `given`, only its price. A typical `run` sizes the ties.

    Differences of second order are not monotone, so policies that differ in a node or two may take turns for
    ever. Improvement therefore also ends once the gain has stalled.
    """

    def one_round(state: _State) -> _State:
        flow, before = flow_of(chain, state.actions), state.solution.price
        price = Equations(chain, flow, start).price(before, jnp.abs(before.gain) * run + 1e-150)
        if given:
            return state._replace(solution=Solution(state.actions, price, jnp.zeros(()), state.solution.rounds + 1))
        money = jnp.abs(price.gain) * run + 1e-150
        better, gained = _improve(chain, flow, state.actions, price, money)
        progress, rounds = jnp.abs(price.gain - before.gain), state.solution.rounds + 1
        improves = price.gain < state.lowest - 1e-3 * tolerance * jnp.abs(price.gain)
        stalled, lowest = jnp.where(improves, 0, state.stalled + 1), jnp.minimum(state.lowest, price.gain)
        settled = jnp.max(gained / (jnp.abs(price.values) + money)) < 10 * _TIE
        patient = stalled < jnp.where(price.gain > lowest, 4, 3)  # of two that take turns, end on the better
        goes_on = ~settled & patient & (rounds < guess.rounds + _MOST_ROUNDS) & jnp.isfinite(price.gain)
        solution = Solution(state.actions, price, jnp.where(settled, 0.0, progress), rounds)
        return _State(solution, better, lowest, stalled, goes_on)

    first = _State(guess, guess.actions, jnp.array(jnp.inf), jnp.zeros((), int), jnp.array(True))
    return (one_round(first) if given else lax.while_loop(lambda state: state.goes_on, one_round, first)).solution


class _Option(NamedTuple):
    """One option of the calls, at its best pace.

    It would change a state's value by (excess + stay · d) / hold, where d is the change at the next age.
    """

    excess: Array
    stay: Array
    hold: Array
    pace: Array


def _improve(chain: Chain, flow: Flow, actions: Actions, price: Price, money: Array) -> tuple[Actions, Array]:
    """One Bellman sweep down the ages, with the values at the landings and the neighbouring levels held."""
    outline, worths = chain.outline, []
    for number, (bundle, move) in enumerate(zip(outline.bundles, chain.moves, strict=True)):
        later = move.factor * total(move.chance * chain.landed(number, price.values), 2)
        tie = _TIE * (jnp.abs(later) + money) if bundle.option else 0.0
        worths.append(jnp.where(move.open, move.cost - price.gain * move.time + later + tie, CLOSED))
    responses = [worths[number] for number in outline.options(RESPONSES)]
    best, responded = least(responses) if responses else (jnp.zeros(()), actions[RESPONSES])
    options = [_at_best_pace(chain, flow, actions, price, money, 0, best, jnp.zeros(()))]
    for call, number in enumerate(outline.options(CALLS), 1):
        worth = worths[number][:, 0]
        if outline.bundles[number].by_arc(lambda arc: arc.instant, absent=True).all():
            # The pace matters only once the job is no longer chosen, so it follows that of the running machine.
            option = _Option(worth - price.values, jnp.zeros(()), jnp.ones(()), options[0].pace)
        else:
            option = _at_best_pace(chain, flow, actions, price, money, call, best, worth)
        options.append(option._replace(excess=jnp.where(chain.opens[number][:, 0], option.excess, CLOSED)))

    def step(later: Array, row: list[tuple[Array, ...]]) -> tuple[Array, tuple[Array, Array]]:
        change, call = least([(excess + stay * later) / hold for excess, stay, hold in row])
        return change, (change, call)

    rows = jax.tree.map(lambda x: jnp.moveaxis(jnp.broadcast_to(x, chain.shape), 2, 0), [each[:3] for each in options])
    found = lax.scan(step, jnp.zeros_like(price.values[:, :, 0]), rows, reverse=True)[1]
    change, called = (jnp.moveaxis(each, 0, 2) for each in found)
    paced = jnp.broadcast_to(pick(called, [option.pace for option in options]), chain.shape)
    return (jnp.broadcast_to(responded, actions[RESPONSES].shape), called[:, None], paced[:, None]), -change


def _at_best_pace(
    chain: Chain, flow: Flow, actions: Actions, price: Price, money: Array, call: int, response: Array, worth: Array
) -> _Option:
    values, present = price.values, actions[PACES][:, 0]
    options: list[Any] = []
    rates = []
    for number, pace in enumerate(chain.paces):
        course = chain.course(number, call)
        generator = Generator.of(chain.grid.levels, pace.drift, chain.noise, flow.goes_on)
        early = (pace.cost_rate - price.gain) * course.time + total(course.fires * response, 1) + course.call * worth
        excess = early + running_on(chain, course, generator, values, older(values)) - values
        hold = 1 + course.time * (1 - course.lag * chain.stretch) * generator.leaving
        options.append((excess, 1 - course.leave, hold))
        # Paces compete by their cost in a unit of time, and the present one wins a tie.
        tie = jnp.where(present == number, 1e-3 * _TIE * (jnp.abs(values) + money), 0.0)
        rates.append(jnp.where(pace.open, (excess - tie) / (course.time + 1e-150), CLOSED))
    best = least(rates)[1]
    excess, stay, hold = (pick(best, each) for each in zip(*options, strict=True))
    return _Option(excess, stay, hold, best)
