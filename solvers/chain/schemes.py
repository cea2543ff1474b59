"""Two ways to give a chain its probabilities: the first-order upwind scheme, and cells integrated exactly."""

from collections.abc import Callable, Sequence
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Mode
from overhaul.solvers.chain.chain import Course, widths

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_POINTS, _WEIGHTS = (_POINTS[:, None] + 1) / 2, _WEIGHTS[:, None] / 2
_TAIL = 0.01  # the last cell's hazard is measured over this share of its age
_TINY = 1e-150


def _sum(*terms: Scalar | None) -> Array:
    """Written out, since XLA does not vectorise what it fuses into a reduction."""
    return jnp.asarray(sum(term for term in terms if term is not None), float)


def upwind(mode: Mode, ages: Array, discount: Scalar | None, calls: Sequence[Scalar | None]) -> list[Course]:
    """The machine moves one node up at the rate speed/step, stays at the last, and fails at its node's hazard.

    Where the hazard is infinite at age 0, the first node has the mean hazard of its cell.
    """
    step = ages[1]
    hazards = []
    for event in mode.events:
        hazard = event.law.hazard(jnp.concatenate([jnp.array([1e-30, 1e-60]) * step, ages[1:]]))
        first = jnp.where(hazard[1] > 1.000001 * hazard[0], event.law.cumulative_hazard(step) / step, hazard[1])
        hazards.append(jnp.concatenate([first[None], hazard[2:]]))
    onward = jnp.where(widths(ages) > 0, mode.age_speed / step, 0.0)
    courses = []
    for call in calls:
        away = _sum(*hazards, discount, call, _TINY)
        time = 1 / (onward + away)
        fires = tuple(hazard * time for hazard in hazards)
        courses.append(Course(away * time, time, fires, _sum(call) * time, jnp.zeros_like(time)))
    return courses


def exact(
    mode: Mode, ages: Array, discount: Scalar | None, calls: Sequence[Scalar | None], rough: Array | bool = False
) -> list[Course]:
    """Each cell has the true chance of an event within it, and the true discounted time spent in it.

    Competing events share that chance as they share the cell's cumulative hazard. The last cell reaches to
    infinity, with the Pareto tail that has the same hazard at its start. A `rough` rule integrates a little worse,
    which shows the error that a finer grid alone would not.
    """
    last = jnp.arange(len(ages)) == len(ages) - 1
    edges = jnp.concatenate([ages, ages[-1:] * (1 + _TAIL)])
    levels = [event.law.cumulative_hazard(edges) for event in mode.events]
    rises = [jnp.maximum(jnp.diff(level), _TINY) / mode.age_speed for level in levels]
    rise, width = _sum(*rises), jnp.diff(edges)
    tail = jnp.maximum(rise[-1] / np.log1p(_TAIL) - 1, _TINY) * mode.age_speed / ages[-1]

    def gathered(share: Array) -> Array:
        """The cumulative hazard from each node to a share of its cell."""
        inside = [event.law.cumulative_hazard(ages + share * width) for event in mode.events]
        return jnp.maximum(_sum(*inside) - _sum(*(level[:-1] for level in levels)), 0.0) / mode.age_speed

    def course(call: Scalar | None) -> Course:
        rate, span = _sum(discount, call), width / mode.age_speed
        fired, time = _integrate(gathered, rise, None if discount is None and call is None else rate * span, rough)
        fired, time = jnp.where(last, tail / (tail + rate), fired), jnp.where(last, 1 / (tail + rate), time * span)
        decay = rise + rate * span
        leave, lag = jnp.where(last, 1.0, -jnp.expm1(-decay)), jnp.where(last, 0.0, _mean_share(decay))
        return Course(leave, time, tuple(fired * (own / rise) for own in rises), _sum(call) * time, lag)

    if len(calls) == 1:
        return [course(*calls)]
    together = jax.vmap(course)(jnp.stack([_sum(call) for call in calls]))  # compiled once for all
    return [jax.tree.map(itemgetter(number), together) for number in range(len(calls))]


def _integrate(
    gathered: Callable[[Array], Array], rise: Array, wait: Array | None, rough: Array | bool
) -> tuple[Array, Array]:
    """∫ exp(-wu) dF(u) and ∫ exp(-wu) (1 - F(u)) du over u in [0, 1], where F = 1 - exp(-gathered) and w = `wait`.

    Gauss's points are drawn toward the cell's start as its decay grows, so that a stiff cell is still resolved.
    """
    decay = rise if wait is None else rise + wait
    bend = decay / jnp.where(rough, 5, 7) + 0.02
    reach = -jnp.expm1(-bend)
    share = -jnp.log(1 - _POINTS * reach) / bend
    weights = _WEIGHTS * (reach / bend) / (1 - _POINTS * reach)
    level, leave = gathered(share), -jnp.expm1(-decay)
    if wait is None:
        return leave, _sum(*(weights * jnp.exp(-level)))
    weights, failed = weights * jnp.exp(-wait * share), -jnp.expm1(-level)
    time = _sum(*(weights * (1 - failed)))
    # The smaller of the two ways out is found directly, and the other as the rest of `leave`, so no digits cancel.
    rare = -jnp.expm1(-rise) * jnp.exp(-wait) + wait * _sum(*(weights * failed))
    seldom = rise < wait
    return jnp.where(seldom, rare, leave - wait * time), jnp.where(
        seldom, (leave - rare) / jnp.where(seldom, wait, 1), time
    )


def _mean_share(decay: Array) -> Array:
    """The mean of an exponential time of rate `decay`, given that it is below 1."""
    safe = jnp.maximum(decay, 1e-3)
    return jnp.where(decay < 1e-3, 0.5 - decay / 12, 1 / safe - 1 / jnp.expm1(jnp.minimum(safe, 50.0)))
