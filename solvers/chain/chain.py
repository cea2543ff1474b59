"""A Kushner–Dupuis chain over (mode, age node, count), whatever scheme made its probabilities.

From a node the machine either reaches the next node, or leaves by a jump. Probabilities are discounted, and a
jump's down period is folded into the jump, so that in every state Σ probabilities + ρ · time = 1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Dynamics, Jump, Mode
from overhaul.control.language.outline import Arc, Outline, jumps_of

Values = list[Array]
"""A number for each state: for each mode, an array by node and count."""


class Course(NamedTuple):
    """What happens in each cell while one intervention, or none, is called. Arrays are by node and count."""

    leave: Array  # 1 - the chance of reaching the next node, kept apart from the 1 for its digits
    time: Array  # the discounted running time
    fires: tuple[Array, ...]  # the chance of each event
    call: Array  # the chance that the intervention starts
    lag: Array  # where in the cell a jump starts on average, from 0 to 1


class Move(NamedTuple):
    """One jump. It lands between `node` and the next, `share` of the way; both are None if it lands at age 0."""

    cost: Array  # by count, as are `time` and `factor`
    time: Array
    factor: Array  # E exp(-ρD)
    node: Array | None
    share: Array | None


class Chain(NamedTuple):
    """The chain. A mode's courses are in the order of the options of its choice of interventions."""

    outline: Outline
    ages: Array  # by node and count
    cost_rates: tuple[Array, ...]  # for each mode, by count
    courses: tuple[tuple[Course, ...], ...]
    moves: tuple[Move, ...]  # for each arc

    def course_of(self, number: int) -> Course:
        """The course in which an arc starts: an intervention's own, or else the plain one."""
        arc = self.outline.arcs[number]
        calls = [choice for choice in self.outline.choices if choice.calls][arc.source]
        return self.courses[arc.source][calls.options.index(number) if arc.event is None else 0]


Scheme = Callable[[Mode, Array, Scalar | None, Sequence[Scalar | None]], list[Course]]
"""(mode, ages, discount, call rates) to the course for each call rate; None is no discount, or no call."""


def build(model: Dynamics, outline: Outline, ages: Array, scheme: Scheme, discount: Scalar | None) -> Chain:
    """The chain on the nodes `ages`, which has a column for each count."""

    def column(count: Array, ages: Array) -> Chain:
        modes = model.modes(count)
        courses = tuple(
            _courses(mode, [arc for arc in outline.arcs if arc.source == number], ages, scheme, discount)
            for number, mode in enumerate(modes.values())
        )
        rates = tuple(jnp.asarray(mode.cost_rate, float) for mode in modes.values())
        chain, jumps = Chain(outline, ages, rates, courses, ()), jumps_of(modes)
        landings = [_landing(arc, jumps[n], chain.course_of(n).lag, count) for n, arc in enumerate(outline.arcs)]
        return chain._replace(
            moves=tuple(Move(*_fold(j, discount), *at) for j, at in zip(jumps, landings, strict=True))
        )

    def _landing(arc: Arc, jump: Jump, lag: Array, count: Array) -> tuple[Array | None, Array | None]:
        if arc.age == "zero":
            return None, None
        if is_beside(arc):
            return jnp.arange(len(lag)), lag.at[-1].set(0.0)
        target = {"keep": count, "add": jnp.minimum(count + 1, outline.counts - 1), "reset": 0}[arc.count]
        return locate(ages[:, target], jump.age_kept * (ages[:, count] + lag * widths(ages[:, count])))

    chain: Chain = jax.vmap(column, in_axes=-1, out_axes=-1)(jnp.arange(outline.counts), ages)
    return chain


def _courses(mode: Mode, arcs: list[Arc], ages: Array, scheme: Scheme, discount: Scalar | None) -> tuple[Course, ...]:
    instant = [arc.instant for arc in arcs if arc.event is None]
    rates = [call.rate for call, at_once in zip(mode.interventions, instant, strict=True) if not at_once]
    plain, *waits = scheme(mode, ages, discount, [None, *rates])
    zero, one = jnp.zeros_like(ages), jnp.ones_like(ages)
    now = Course(one, zero, (zero,) * len(mode.events), one, zero)
    return plain, *(now if at_once else waits.pop(0) for at_once in instant)


def _fold(jump: Jump, discount: Scalar | None) -> tuple[Array, Array, Array]:
    time = jnp.asarray(jump.job.time(discount), float)
    factor = jnp.ones_like(time) if discount is None else jnp.maximum(1 - discount * time, 0.0)
    return jump.job.cost + jump.job.cost_rate * time, time, factor


def is_beside(arc: Arc) -> bool:
    """Whether a jump changes only the mode."""
    return arc.age == "same" and arc.count == "keep"


def following(values: Array) -> Array:
    """The value at the next node; at the last node, its own."""
    return jnp.concatenate([values[1:], values[-1:]])


def widths(ages: Array) -> Array:
    """The distance to the next node; 0 at the last."""
    return following(ages) - ages


def locate(nodes: Array, ages: Array) -> tuple[Array, Array]:
    """The node at or below each age, and the share of the way to the next: a split that keeps the mean age."""
    node = jnp.clip(jnp.searchsorted(nodes, ages, side="right") - 1, 0, len(nodes) - 2)
    width = nodes[node + 1] - nodes[node]
    return node, jnp.clip((ages - nodes[node]) / jnp.where(width > 0, width, 1.0), 0.0, 1.0)


def between(values: Array, node: Array | None, share: Array | None) -> Array:
    """One count's `values` where a jump lands."""
    if node is None or share is None:
        return values[:1]
    below, above = (values.at[at].get(mode="clip", wrap_negative_indices=False) for at in (node, node + 1))
    return below + share * (above - below)


def landed(chain: Chain, number: int, values: Values) -> Array:
    """`values` where an arc lands from each node and count."""
    arc, move = chain.outline.arcs[number], chain.moves[number]
    there = values[arc.target] if move.node is not None else values[arc.target][:1]
    if arc.count == "add":
        there = following(there.T).T
    elif arc.count == "reset":
        there = jnp.broadcast_to(there[:, :1], there.shape)
    found: Array = jax.vmap(between, in_axes=1, out_axes=1)(there, move.node, move.share)
    return found
