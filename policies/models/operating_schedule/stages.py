"""The cost of the stretch between two renewing PMs, for all its lengths at once, on the calendar clock.

Lives that shrink are all over within a bounded time, after which every period brings a failure. So the recursion
over failures runs on the shortest calendar that holds those lives, and the rest is one sequence of costs.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.policies.models.operating_schedule.calendar_clock import Calendar
from overhaul.policies.models.operating_schedule.failure_cost import convolved

_LEAK = 1e-12  # the chance that may be lost past the end of a short calendar


class _Stage(NamedTuple):
    """The recursion after some `failures`."""

    failures: Array
    starts: Array  # the chance that the next life starts in each period
    spent: Array  # by the stage's length
    doomed: Array  # whether each later life ends in its first period
    settled: Array


def stage_costs(calendar: Calendar, pms: Array, longest: Array, ceiling: Array) -> Array:
    """The cost of 1 to `size` periods after `pms` renewals; `inf` if above `ceiling`, or past `longest`."""
    stage = _start(calendar.size)
    for shorter in calendar.windows():
        stage = _unless_settled(stage, partial(_on, shorter, calendar.size, pms, longest, ceiling))
    wanted = calendar.index < longest

    def with_doomed_lives() -> Array:
        later = _doomed_costs(calendar, stage.failures, pms, longest, ceiling)
        return stage.spent + jnp.cumsum(convolved(stage.starts, later, 2 * calendar.size)[: calendar.size].clip(0))

    spent: Array = lax.cond(stage.doomed & stage.starts.any(), with_doomed_lives, lambda: stage.spent)
    return jnp.where((spent <= ceiling) & wanted, spent, jnp.inf)


def _unless_settled(stage: _Stage, again: Callable[[], _Stage]) -> _Stage:
    chosen: _Stage = lax.cond(stage.settled, lambda: stage, again)
    return chosen


def _start(size: int) -> _Stage:
    return _Stage(
        failures=jnp.zeros((), int),
        starts=jnp.zeros(size).at[0].set(1),
        spent=jnp.zeros(size),
        doomed=jnp.array(False),
        settled=jnp.array(False),
    )


def _on(calendar: Calendar, size: int, pms: Array, longest: Array, ceiling: Array) -> _Stage:
    """The recursion on one calendar, padded to `size`. It is `settled` if a longer one would add nothing."""
    index = calendar.index
    window = calendar.size

    def advance(stage: _Stage) -> _Stage:
        life = calendar.life(stage.failures, pms)
        costs, starts = convolved(stage.starts, jnp.stack([life.costs.sum(0), life.fails]), 2 * window)
        spent = stage.spent + jnp.cumsum(jnp.maximum(costs[:window], 0.0))
        wanted = (index > stage.failures) & (spent <= ceiling) & (index < longest)
        starts = jnp.where(wanted, jnp.maximum(jnp.roll(starts, 1)[:window], 0.0), 0.0)
        last = jnp.max(jnp.where(wanted, index, 0))
        most_to_pay = calendar.dearest * jnp.sum(starts * jnp.maximum(last + 1 - index, 0))
        settled = most_to_pay <= calendar.tolerance * spent[last]
        return _Stage(failures=stage.failures + 1, starts=starts, spent=spent, doomed=life.doomed, settled=settled)

    def going(stage: _Stage) -> Array:
        return ~(stage.settled | stage.doomed) & (stage.failures < longest)

    last = lax.while_loop(going, advance, _start(window))
    holds_all_lives = last.doomed & (last.starts.sum() > 1 - _LEAK)
    enough = (longest <= window) | (last.spent[-1] > ceiling) | holds_all_lives
    starts = jnp.pad(last.starts, (0, size - window))
    spent = jnp.pad(last.spent, (0, size - window), mode="edge")
    return last._replace(starts=starts, spent=spent, settled=enough)


def _doomed_costs(calendar: Calendar, failures: Array, pms: Array, longest: Array, ceiling: Array) -> Array:
    """The cost of each life from number `failures` on, which lasts one period. They tend to a limit."""
    first_period = calendar.within(1)
    # The gap to the limit shrinks by the lifetime ratio, and so is the last step over that ratio less 1.
    small = 0.1 * calendar.tolerance * jnp.minimum(calendar.model.lifetime_ratio - 1, 1)

    def add(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, costs, total = state
        cost = first_period.life(failures + count, pms).costs.sum()
        return count + 1, costs.at[count].set(cost), total + cost

    def changing(state: tuple[Array, Array, Array]) -> Array:
        count, costs, total = state
        moved = jnp.abs(costs[count - 1] - costs[count - 2]) > small * costs[count - 1]
        return (count < 2) | (moved & (count < longest) & (total <= ceiling))

    count, costs, _ = lax.while_loop(changing, add, (jnp.zeros((), int), jnp.zeros(calendar.size), jnp.zeros(())))
    return jnp.where(calendar.index < count, costs, costs[count - 1])
