"""Two ways to give a chain its probabilities: the first-order upwind scheme, and cells integrated exactly.

Both work on one count, with arrays by mode and node, after the row of an event.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Mode
from overhaul.control.language.outline import Outline
from overhaul.control.language.stacking import each, table
from overhaul.control.laws import Law
from overhaul.solvers.fused.arrays import total, widths
from overhaul.solvers.fused.chain import Course

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_POINTS, _WEIGHTS = (_POINTS[:, None] + 1) / 2, _WEIGHTS[:, None] / 2
_TAIL = 0.01  # the last cell's hazard is measured over this share of its age
_TINY = 1e-150


def of_laws(function: Callable[[Law, Array], Array], outline: Outline, modes: Sequence[Mode], ages: Array) -> Array:
    """function(law, ages) for each event, and 0 for none. `ages` is by mode, or the same for all."""
    laws = [event and event.law for event in outline.events_of(modes)]
    by_event = ages if len(ages) == 1 else jnp.concatenate([ages] * len(outline.events))
    found = each(function, laws, by_event)
    found = jnp.broadcast_to(
        found.reshape(len(laws), *(found.shape[1:] or [1] * (ages.ndim - 1))), (len(laws), *ages.shape[1:])
    )
    return found.reshape(len(outline.events), len(modes), *ages.shape[1:])


def _levels(outline: Outline, modes: Sequence[Mode], ages: Array) -> Array:
    return of_laws(lambda law, ages: law.cumulative_hazard(ages), outline, modes, ages)


def _node_hazards(law: Law, ages: Array) -> Array:
    """Where the hazard is infinite at age 0, the first node has the mean hazard of its cell."""
    step = ages[1]
    hazard = law.hazard(jnp.concatenate([jnp.array([1e-30, 1e-60]) * step, ages[1:]]))
    first = jnp.where(hazard[1] > 1.000001 * hazard[0], law.cumulative_hazard(step) / step, hazard[1])
    return jnp.concatenate([first[None], hazard[2:]])


def _rate(discount: Scalar | None, call: Array | None) -> Scalar:
    """The constant rate at which a cell ends, or fades, beside its events."""
    return (0.0 if discount is None else discount) + (0.0 if call is None else call[:, None])


def upwind(
    outline: Outline, modes: Sequence[Mode], ages: Array, discount: Scalar | None, calls: Sequence[Array | None]
) -> list[Course]:
    """The machine moves one node up at the rate speed/step, stays at the last, and fails at its node's hazard."""
    hazards = of_laws(_node_hazards, outline, modes, ages[None])
    onward = jnp.where(widths(ages) > 0, table([mode.age_speed for mode in modes])[:, None] / ages[1], 0.0)
    courses = []
    for call in calls:
        away = total(hazards, 0) + _rate(discount, call) + _TINY
        time = 1 / (onward + away)
        courses.append(Course(away * time, time, hazards * time, _rate(None, call) * time, jnp.zeros_like(time)))
    return courses


def exact(
    outline: Outline,
    modes: Sequence[Mode],
    ages: Array,
    discount: Scalar | None,
    calls: Sequence[Array | None],
    rough: Array | bool = False,
) -> list[Course]:
    """Each cell has the true chance of an event within it, and the true discounted time spent in it.

    Competing events share that chance as they share the cell's cumulative hazard. The last cell reaches to
    infinity, with the Pareto tail that has the same hazard at its start. A `rough` rule integrates a little worse,
    which shows the error that a finer grid alone would not.
    """
    last, speed = jnp.arange(len(ages)) == len(ages) - 1, table([mode.age_speed for mode in modes])[:, None]
    edges = jnp.concatenate([ages, ages[-1:] * (1 + _TAIL)])
    levels, width = _levels(outline, modes, edges[None]), jnp.diff(edges)
    rises = jnp.maximum(jnp.diff(levels), 0.0) / speed
    rise = jnp.maximum(total(rises, 0), _TINY)
    # With too little hazard for a finite mean life the machine stays for good, and an event all but never comes.
    tail = jnp.maximum((rise[:, -1:] / np.log1p(_TAIL) - 1) * speed / ages[-1], _TINY / jnp.maximum(ages[-1], 1.0))

    def gathered(share: Array) -> Array:
        """The cumulative hazard from each node to shares of its cell, which are by mode, point and node."""
        gained = total(_levels(outline, modes, ages + share * width), 0) - total(levels, 0)[:, None, :-1]
        return jnp.maximum(gained, 0.0) / speed[:, None]

    def course(call: Array | None) -> Course:
        rate, span = _rate(discount, call), width / speed
        decay = rise + rate * span
        leave = -jnp.expm1(-decay)
        fired, time = _integrate(gathered, rise, None if discount is None and call is None else rate * span, rough)
        leave, lag = jnp.where(last, 1.0, leave), jnp.where(last, 0.0, _mean_share(time, leave))
        fired, time = jnp.where(last, tail / (tail + rate), fired), jnp.where(last, 1 / (tail + rate), time * span)
        return Course(leave, time, fired * (rises / rise), _rate(None, call) * time, lag)

    if len(calls) == 1:
        return [course(*calls)]
    rates = jnp.stack([jnp.zeros(len(modes)) if call is None else call for call in calls])
    together = jax.vmap(course)(rates)  # compiled once for all
    return [jax.tree.map(itemgetter(number), together) for number in range(len(calls))]


def _integrate(
    gathered: Callable[[Array], Array], rise: Array, wait: Array | None, rough: Array | bool
) -> tuple[Array, Array]:
    """∫ exp(-wu) dF(u) and ∫ exp(-wu) (1 - F(u)) du over u in [0, 1], where F = 1 - exp(-gathered) and w = `wait`.

    Gauss's points are drawn toward the cell's start as its decay grows, so that a stiff cell is still resolved.
    """
    decay = rise if wait is None else rise + wait
    bend = (decay / jnp.where(rough, 5, 7) + 0.02)[:, None]
    reach = -jnp.expm1(-bend)
    share = -jnp.log(1 - _POINTS * reach) / bend
    weights = _WEIGHTS * (reach / bend) / (1 - _POINTS * reach)
    # In a cell so stiff that those points round to its node, the hazard is as good as constant.
    level, leave = jnp.where(rise[:, None] > 1e7, rise[:, None] * share, gathered(share)), -jnp.expm1(-decay)
    if wait is None:
        return leave, total(weights * jnp.exp(-level), 1)
    weights, failed = weights * jnp.exp(-wait[:, None] * share), -jnp.expm1(-level)
    time = total(weights * (1 - failed), 1)
    # The smaller of the two ways out is found directly, and the other as the rest of `leave`, so no digits cancel.
    rare = -jnp.expm1(-rise) * jnp.exp(-wait) + wait * total(weights * failed, 1)
    seldom = rise < wait
    fired = jnp.where(seldom, rare, leave - wait * time)
    return fired, jnp.where(seldom, (leave - rare) / jnp.where(seldom, wait, 1), time)


def _mean_share(time: Array, leave: Array) -> Array:
    """Where a cell is left, if it is: the mean `time` in it is that share if it is left, and else all of it."""
    share = (time - (1 - leave)) / jnp.maximum(leave, 1e-5)
    return jnp.where(leave > 1e-5, jnp.clip(share, 0.0, 1 - 1e-9), 0.5)
