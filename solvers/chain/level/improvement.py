"""Howard's policy improvement on a chain with a level."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.solvers.chain.level.bellman import TIE, improve
from overhaul.solvers.chain.level.chain import Chain
from overhaul.solvers.chain.level.pricing import Actions, Equations, Flow, Price, flow_of

_MOST_ROUNDS = 60


class Solution(NamedTuple):
    """A policy and its price."""

    actions: Actions
    price: Price
    progress: Array  # of the gain in the last round
    rounds: Array


class _Record(NamedTuple):
    """The best of the rounds so far."""

    best: Solution
    score: Array  # its gain, plus what is left to gain
    lowest: Array  # of all gains
    stalled: Array  # rounds since that has fallen

    def after(self, last: Solution, score: Array, is_worse: Array, noticeable: Array) -> "_Record":
        best, score = jax.tree.map(partial(jnp.where, is_worse), (self.best, self.score), (last, score))
        stalled = jnp.where(last.price.gain < self.lowest - noticeable, 0, self.stalled + 1)
        return _Record(best._replace(rounds=last.rounds), score, jnp.minimum(self.lowest, last.price.gain), stalled)


class _State(NamedTuple):
    last: Solution
    actions: Actions  # to be priced next
    record: _Record
    goes_on: Array


def optimise(
    chain: Chain, start: Array, guess: Solution, run: Array | float, tolerance: float, given: bool
) -> Solution:
    """The best policy from `guess` on or, if it is `given`, only its price. A typical `run` sizes the ties.

    Differences of second order are not monotone, so policies may take turns for ever, or feed on an oscillation.
    Improvement therefore also ends once the gain has stalled. If it has risen again by then, the best round is that
    with the least sum of the gain and what is left to gain.
    """

    def priced(actions: Actions, before: Solution) -> tuple[Flow, Solution]:
        flow, gain = flow_of(chain, actions), before.price.gain
        price = Equations(chain, flow, start).price(before.price, jnp.abs(gain) * run + 1e-150)
        return flow, Solution(actions, price, jnp.abs(price.gain - gain), before.rounds + 1)

    def one_round(state: _State) -> _State:
        flow, last = priced(state.actions, state.last)
        gain, money = last.price.gain, jnp.abs(last.price.gain) * run + 1e-150
        better, gained = improve(chain, flow, last.actions, last.price, money)
        settled = jnp.max(jnp.abs(gained) / (jnp.abs(last.price.values) + money)) < 10 * TIE
        last = last._replace(progress=jnp.where(settled, 0.0, last.progress))
        noticeable = 1e-3 * tolerance * jnp.abs(gain)
        score = gain + jnp.abs(gained[0, 0, 0, start]) / run
        is_worse = ~settled & (score > state.record.score + noticeable)
        record = state.record.after(last, score, is_worse, noticeable)
        patient = (record.stalled < jnp.where(is_worse, 4, 3)) & (last.rounds < guess.rounds + _MOST_ROUNDS)
        return _State(last, better, record, ~settled & patient & jnp.isfinite(gain))

    if given:
        return priced(guess.actions, guess)[1]._replace(progress=jnp.zeros(()))
    endless = jnp.array(jnp.inf)
    first = _State(guess, guess.actions, _Record(guess, endless, endless, jnp.zeros((), int)), jnp.array(True))
    last, _, record, _ = lax.while_loop(lambda state: state.goes_on, one_round, first)
    has_risen = last.price.gain > record.lowest + 0.1 * tolerance * jnp.abs(record.lowest)
    found: Solution = jax.tree.map(partial(jnp.where, has_risen), record.best, last)
    return found
