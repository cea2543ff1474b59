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
from jax import Array

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.policies.windows import Actions
from overhaul.solvers.fused.anchors import Anchors, Weights, weighed
from overhaul.solvers.fused.arrays import NODE, STAGE, along, part, picked
from overhaul.solvers.fused.cells import Step
from overhaul.solvers.fused.chain import Chain, Move, Tables
from overhaul.solvers.fused.grids import keeps_age
from overhaul.solvers.runtime.compiled import tight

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
    """Costs are taken net of the gain `before`, so that the values keep their digits in a long cycle.

    A jump that keeps both its count and some age gets the values `before` too, so only further rounds make this exact.
    """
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
    runs, by_node = _down_the_ages(outline, tables.steps, actions[CALLS], tables.cost_rate - gain, event, jobs)
    at_anchors = Anchors.of(runs.anchors).values(jnp.concatenate([runs.excess, runs.time]))
    totals = at_anchors[:1], at_anchors[1:]
    if keeps_age(outline):
        own = by_node.anchors.own
        totals = by_node.excess + weighed(own, totals[0]), by_node.time + weighed(own, totals[1])
    return totals, totals


def _down_the_ages(outline: Outline, *by_node: Any) -> Any:
    """The sums at age 0, and at every node: x = known + onward · (x at the next node)."""

    def terms(steps: list[Step], call: Array, net_rate: Array, event: _Sums, jobs: list[_Sums]) -> tuple[_Sums, Array]:
        step = picked(call, steps)
        none = jax.tree.map(lambda _: 0.0, event)
        job = picked(call - 1, jobs) if jobs else none  # with no call, none starts
        known = jax.tree.map(step.paid, none._replace(excess=net_rate, time=1.0), event, job)
        return known, step.scale * step.onward

    # One count at a time is scalar code, which is quicker with its terms ready. Many side by side wait for memory.
    is_ready = keeps_age(outline)

    def descend(later: _Sums, node: tuple[Any, ...]) -> tuple[_Sums, _Sums]:
        known, onward = node if is_ready else terms(*node)
        here = jax.tree.map(lambda known, later: known + onward * later, known, later)
        return here, here

    _, calls, _, event, _ = by_node
    end = jax.tree.map(lambda _: jnp.zeros(part(calls, 0, NODE).shape), event)
    return along(NODE, descend, end, terms(*by_node) if is_ready else by_node, reverse=True)
