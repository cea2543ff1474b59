"""A Kushner–Dupuis chain over (count, mode, age node), whatever scheme made its probabilities.

From a node the machine either reaches the next node, or leaves by a jump. Probabilities are discounted, and a
jump's down period is folded into the jump, so that in every state Σ probabilities + ρ · time = 1.

Every array is by count first, and by mode and node last. The row of an event and the outcome of a jump stand
between. Where nothing depends on the node, that axis has the length 1.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.outline import CALLS, Outline, item
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import table, values
from overhaul.solvers.fused.arrays import between, locate, total, widths


class Course(NamedTuple):
    """What happens in each cell while one intervention, or none, is called."""

    leave: Array  # 1 - the chance of reaching the next node, kept apart from the 1 for its digits
    time: Array  # the discounted running time
    fires: Array  # the chance of each event, by row
    call: Array  # the chance that the intervention starts
    lag: Array  # where in the cell a jump starts on average, from 0 to 1


class Move(NamedTuple):
    """The jumps of one bundle, by row; and from `chance` on, by outcome too."""

    open: Array
    cost: Array  # with that of the event before it
    time: Array
    factor: Array  # E exp(-ρD)
    chance: Array
    count: Array  # type: ignore[assignment]  # where it lands
    place: Array  # the state at or below where it lands, as an index into all states
    share: Array | None  # of the way from there to the next node; None if all land at age 0
    beside: Array | None  # whether it changes only the mode, and so stays in its cell; None if none can


class Chain(NamedTuple):
    """The chain. It has a course for each option of the calls, and a move for each bundle."""

    outline: Outline
    ages: Array  # by count and node
    discount: Scalar
    cost_rate: Array
    event_cost: Array
    courses: tuple[Course, ...]
    moves: tuple[Move, ...]

    @property
    def shape(self) -> tuple[int, int, int]:
        """Counts, modes and nodes."""
        return len(self.ages), len(self.outline.modes), self.ages.shape[1]

    @property
    def opens(self) -> list[Array]:
        return [move.open for move in self.moves]

    def net(self, gain: Array) -> "Chain":
        """The chain with `gain` taken off the cost of each unit of time."""
        moves = tuple(move._replace(cost=move.cost - gain * move.time) for move in self.moves)
        return self._replace(cost_rate=self.cost_rate - gain, moves=moves)


Scheme = Callable[[Outline, Sequence[Mode], Array, Scalar | None, Sequence[Array | None]], list[Course]]
"""(outline, modes, ages, discount, call rates by mode) to one count's course for each call; None is no call."""


def build(model: Dynamics, outline: Outline, ages: Array, scheme: Scheme, discount: Scalar | None) -> Chain:
    """The chain on the nodes `ages`, which has a row for each count."""

    def at_count(count: Array, nodes: Array) -> Chain:
        modes = list(model.modes(count).values())
        courses = courses_of(outline, modes, partial(scheme, outline, modes, nodes, discount))
        starts = [nodes + course.lag * widths(nodes) for course in courses]
        costs = [event and event.cost for event in outline.events_of(modes)]
        event_cost = values(costs, jnp.tile(starts[0], (len(outline.events), 1)))
        event_cost = event_cost.reshape(len(outline.events), len(modes), -1)
        moves = []
        for bundle in outline.bundles:
            course = bundle.option if bundle.choice == CALLS else 0
            move = _move(Parts(outline, bundle, modes, count), ages, starts[course], courses[course].lag, discount)
            paid = bundle.choice != CALLS and any(event.costs for event in outline.triggers)
            moves.append(move._replace(cost=move.cost + event_cost) if paid else move)
        cost_rate = values([mode.cost_rate for mode in modes], starts[0])
        return Chain(outline, nodes, None, cost_rate, event_cost, courses, tuple(moves))  # type: ignore[arg-type]

    chain: Chain = jax.vmap(at_count)(jnp.arange(outline.counts), ages)
    return chain._replace(discount=0.0 if discount is None else discount)


def courses_of(
    outline: Outline, modes: Sequence[Mode], scheme: Callable[[list[Array | None]], list[Course]]
) -> tuple[Course, ...]:
    """The course with no call, and with each. An instant intervention ends the cell at its node."""
    bundles = [outline.bundles[number] for number in outline.options(CALLS)]
    instants = [bundle.by_arc(lambda arc: arc.instant, absent=True)[0] for bundle in bundles]
    rates: list[Array | None] = [None]
    for bundle, instant in zip(bundles, instants, strict=True):
        calls = [
            None if now else item(mode.interventions, bundle.option - 1)
            for mode, now in zip(modes, instant, strict=True)
        ]
        if not instant.all():
            rates.append(jnp.minimum(table([call and call.rate for call in calls]), 1e150))
    plain, *waits = scheme(rates)
    zero, one = jnp.zeros_like(plain.time), jnp.ones_like(plain.time)
    now, courses = Course(one, zero, jnp.zeros_like(plain.fires), one, zero), [plain]
    for instant in instants:
        in_mode = partial(jnp.where, instant.reshape(-1, *[1] * (plain.time.ndim - 1)))
        courses.append(now if instant.all() else jax.tree.map(in_mode, now, waits.pop(0)))
    return tuple(courses)


def _move(parts: Parts, ages: Array, start: Array, lag: Array, discount: Scalar | None) -> Move:
    time = parts.job_time(discount)[..., None]
    factor = jnp.ones_like(time) if discount is None else jnp.maximum(1 - discount * time, 0.0)
    chance, count = parts.chance(start), parts.next_count()[..., None]
    job_cost = parts.of_jobs("cost")[..., None] + parts.of_jobs("cost_rate")[..., None] * time
    cost = job_cost + parts.cost(start) + total(chance * parts.outcome_cost(start), 1)
    node, share, beside = _landing(parts, ages, count, start, lag)
    column = count * len(parts.modes) + parts.bundle.by_landing(lambda landing: landing.target, 0)[..., None]
    place = (column * ages.shape[1] + node).astype(jnp.int32)
    return Move(parts.is_open()[..., None], cost, time, factor, chance, count, place, share, beside)


def _landing(parts: Parts, ages: Array, count: Array, start: Array, lag: Array) -> tuple[Any, Any, Any]:
    """The node at or below where each outcome lands, the share of the way to the next, and whether it is beside."""
    landings = parts.bundle.landings
    if all(landing.age == "zero" for landing in landings):
        return 0, None, None
    age, node, share = parts.next_age(start), jnp.zeros((), int), jnp.zeros(())
    if not all(landing.age == "zero" or landing.beside for landing in landings):
        node, share = locate(ages, count, age)
    if not any(landing.may_be_beside for landing in landings):
        return node, share, None
    may_be_beside = parts.bundle.by_landing(lambda landing: landing.may_be_beside)[..., None]
    beside = may_be_beside & (count == parts.count) & (age == start)
    return jnp.where(beside, jnp.arange(ages.shape[1]), node), jnp.where(beside, lag, share), beside


def landed(move: Move, values: Array) -> Array:
    """`values` where each outcome lands."""
    return between(values, move.place, move.share)
