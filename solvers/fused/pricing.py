"""The price of one policy: its gain g, and its relative values h, which are 0 for a new machine.

    h = cost - g · time + P h

With a discount ρ, the value function is h + g/ρ. Without one, g is the long-run cost per unit of time.

One scan down the ages carries each state's cost and time to its next jump, and its weights on the anchors. A small
linear system then gives the anchors. Where a jump keeps some age into the next count, the counts are scanned one by
one, from the last.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.windows import Actions
from overhaul.solvers.fused.anchors import Anchors, Weights, weighed
from overhaul.solvers.fused.arrays import NODE, STAGE, along, part, picked
from overhaul.solvers.fused.cells import Step
from overhaul.solvers.fused.chain import Chain, Move, Tables
from overhaul.solvers.fused.grids import keeps_age, lands_behind
from overhaul.solvers.runtime.compiled import tight

MOST_SCANS = 1000  # where jumps land behind the scan; a life with more of them goes to the engine
_ROUNDING = 1e-13  # the relative change at which those scans end
_ENDLESS = 1e110  # no cycle is longer, but for one in which the last cell holds the machine for good


class Price(NamedTuple):
    """`values` and `times`, to the end of the cycle, are those of the `landings_of` the chain."""

    gain: Array
    values: Array
    times: Array

    @property
    def cycle(self) -> Array:
        return self.times.ravel()[0]

    @property
    def is_endless(self) -> Array:
        """Whether the mean life is infinite, for which the chain has a very long one."""
        return self.cycle > _ENDLESS

    def money(self, chain: Chain) -> Array:
        """The cost of a typical run, by which residuals and ties are measured."""
        run = jnp.minimum(self.cycle, chain.ages[0, chain.shape[NODE] // 2])
        return jnp.abs(self.gain) * jnp.where(self.is_endless, self.cycle, run) + 1e-150


class _Sums(NamedTuple):
    """From a state until the machine lands on an anchor of its stage: cost - g · time, the time, and the weights."""

    excess: Array
    time: Array
    anchors: Weights


def landings_of(outline: Outline, values: Array) -> Array:
    """The values of the states at which jumps land: all, or only the anchors."""
    return values if keeps_age(outline) else part(values, 0, NODE)


def priced(chain: Chain, actions: Actions, before: Price) -> Price:
    """The price of these actions, from a guess.

    A jump that keeps both its count and some age lands behind the scan. Each further scan takes in one more of those.
    """
    if not lands_behind(chain.outline):
        return _scanned(chain, actions, before)

    def again(state: tuple[Price, Array, Array]) -> tuple[Price, Array, Array]:
        before, _, scans = state
        after = _scanned(chain, actions, before)
        change = jnp.max(jnp.abs(after.values - before.values) / (jnp.abs(after.values) + after.money(chain)))
        return after, (change > _ROUNDING) & (scans < MOST_SCANS), scans + 1

    return lax.while_loop(lambda state: state[1], again, (before, jnp.array(True), jnp.array(0)))[0]


def _scanned(chain: Chain, actions: Actions, before: Price) -> Price:
    """Costs are taken net of the gain `before`, so that the values keep their digits in a long cycle."""
    scan = partial(along, STAGE, partial(_stage, chain.outline, before.gain), reverse=True)
    _, (excess, times) = tight(scan, part((before.values, before.times), 0, STAGE), (chain.tables, actions))
    cycle = times.ravel()[0]
    correction = excess.ravel()[0] / cycle
    # Taken from the new machine's, so that h is exactly 0 there.
    values = (excess - excess.ravel()[0]) - correction * (times - cycle)
    return Price(gain=before.gain + correction, values=values, times=times)


def _stage(outline: Outline, gain: Array, later: tuple[Array, Array], stage: tuple[Tables, Actions]) -> Any:
    """The excess and the time to the end of the cycle, from those of the next stage."""
    tables, actions = stage

    def of_jump(move: Move) -> _Sums:
        excess, time = (move.factor * move.split.gathered(each) if move.split else 0.0 for each in later)
        anchors = jax.tree.map(lambda chance: move.factor * chance, move.anchors)
        return _Sums(move.cost - gain * move.time + excess, move.time + time, anchors)

    responses, jobs = ([of_jump(tables.moves[n]) for n in outline.options(choice)] for choice in (RESPONSES, CALLS))
    event = picked(actions[RESPONSES], responses)
    runs, by_node = _down_the_ages(tables.steps, actions[CALLS], tables.cost_rate - gain, event, jobs)
    at_anchors = Anchors.of(runs.anchors).values(jnp.concatenate([runs.excess, runs.time]))
    totals = at_anchors[:1], at_anchors[1:]
    if keeps_age(outline):
        own = by_node.anchors.own
        totals = by_node.excess + weighed(own, totals[0]), by_node.time + weighed(own, totals[1])
    return totals, totals


def _down_the_ages(steps: list[Step], calls: Array, net_rate: Array, event: _Sums, jobs: list[_Sums]) -> Any:
    """The sums at age 0, and at every node."""
    none = jax.tree.map(lambda _: 0.0, event)

    def descend(later: _Sums, node: tuple[Any, ...]) -> tuple[_Sums, _Sums]:
        steps, call, net_rate, event, jobs = node
        rates = none._replace(excess=net_rate, time=1.0)
        job = picked(call - 1, jobs) if jobs else none  # with no call, none starts
        here = jax.tree.map(picked(call, steps).mean, later, rates, event, job)
        return here, here

    end = jax.tree.map(lambda _: jnp.zeros(part(calls, 0, NODE).shape), event)
    return along(NODE, descend, end, (steps, calls, net_rate, event, jobs), reverse=True)
