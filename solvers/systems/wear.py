"""How one part wears in a period: a table by age, from its law, or by condition."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.laws.law import Family, Law
from overhaul.solvers.runtime.compiled import call

MOST_AGES = 2048
# The last age of a table stands for all later ones, and has their mean life. From there on, the changes in the
# hazard come to at most so many failures in a life.
_NEGLIGIBLE = 2e-7
_TOO_MUCH = 0.05  # the same measure, for a table that has run out of ages
_FORGETTING = 8  # times its number of ages, after which even a long-lived part has forgotten its start
_DEAD = 200.0  # a cumulative hazard that no part outlives

# One cell for each period, and then ever wider cells, which serve only the mean life of the oldest parts.
_EDGES = np.concatenate([np.arange(MOST_AGES), np.round(MOST_AGES * 1.1 ** np.arange(160))])
_WIDTHS = np.diff(_EDGES)


class Wear(NamedTuple):
    """Arrays by working state, of which 0 is new.

    Attributes:
        failure: The chance of a failure within a period.
        running: The cost of a period.
        moves: The chances from working condition to working condition. None says that the states are ages.
        life: About how many periods it takes the part to forget its state.
        doubt: By how much the chance of a failure, and the running cost, may be off in the last state.
        wanted: How many ages it needs, if that is more than there can be.
    """

    failure: Any
    running: Any
    moves: Any
    life: float
    doubt: tuple[float, float] = (0.0, 0.0)
    wanted: float = 0.0


def by_condition(chances: Any, running_cost: Any, period: float) -> Wear:
    """The last of the conditions is failed."""
    rows = np.array(chances, float)[:-1]
    rows /= rows.sum(axis=1, keepdims=True)
    moves = rows[:, :-1]
    leaking = (1 + 1 / MOST_AGES) * np.eye(len(rows)) - moves  # a condition may last for ever
    life = np.linalg.solve(leaking, np.ones(len(rows)))[0]
    running = period * np.broadcast_to(np.asarray(running_cost, float), len(rows))
    return Wear(failure=rows[:, -1], running=running, moves=moves, life=life)


def _along_life(law: Law, covariates: Mapping[str, Any], running_cost: Any, period: Array) -> tuple[Array, Array]:
    ages = period * jnp.asarray(_EDGES)
    own = law.under(covariates) if isinstance(law, Family) else law
    rates = running_cost(ages) if callable(running_cost) else running_cost * jnp.ones_like(ages)
    return own.cumulative_hazard(ages), period * rates


def by_age(
    law: Law,
    covariates: Mapping[str, Any],
    running_cost: Any,
    period: float,
    span: tuple[int, int],
    size: int | None = None,
) -> Wear:
    """As many ages as matter, or else `size`. `span` has an age to reach, and one that no part will pass."""
    least, oldest = span
    exposure, running = call(_along_life, law, dict(covariates), running_cost, period)
    cells = min(max(int(np.sum(exposure < _DEAD)), size or 1), len(_WIDTHS))
    exposure = np.fmin(exposure[: cells + 1], 2 * _DEAD)
    running = running[:cells]
    hazard = np.maximum(np.diff(exposure), 0.0) / _WIDTHS[:cells]
    failure = np.where(exposure[1:] < 2 * _DEAD, -np.expm1(-hazard), 1.0)
    periods_within = np.divide(-np.expm1(-hazard * _WIDTHS[:cells]), failure, _WIDTHS[:cells].copy(), where=hazard > 0)
    time = np.exp(-exposure[:-1]) * periods_within
    remaining = _from_the_end(time)
    failure_change = _change_ahead(failure, remaining)
    running_change = _change_ahead(running, remaining)
    matters = (failure_change > _NEGLIGIBLE) | (running_change > _NEGLIGIBLE * (time @ np.abs(running)))
    needed = max(int(matters.sum()), min(least, cells - 1))
    last = min(needed, oldest, MOST_AGES - 1) if size is None else size - 1
    mean_age = np.average(np.minimum(np.arange(cells), last), weights=time)  # long, if a few lives are very long
    life = min(max(remaining[0], mean_age), _FORGETTING * (last + 1))
    table = Wear(failure[: last + 1].copy(), running[: last + 1].copy(), None, life)
    if last == oldest or last == cells - 1:
        return table
    table.failure[last] = time[last:] @ failure[last:] / remaining[last]
    table.running[last] = time[last:] @ running[last:] / remaining[last]
    doubt = failure_change[last] / remaining[last], running_change[last] / remaining[last]
    runs_out = last == MOST_AGES - 1 and failure_change[last] > _TOO_MUCH
    wanted = _EDGES[np.count_nonzero(failure_change > _TOO_MUCH / 10)] if runs_out else 0.0
    return table._replace(doubt=doubt, wanted=wanted)


def _from_the_end(values: Any) -> Any:
    return np.cumsum(values[::-1])[::-1]


def _change_ahead(values: Any, remaining: Any) -> Any:
    """For each age a, a bound on Σ |value(b) - value(a)| over the periods b ≥ a that a new part is expected to live."""
    return np.append(_from_the_end(np.abs(np.diff(values)) * remaining[1:]), 0.0)
