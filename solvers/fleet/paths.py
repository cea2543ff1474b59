"""The futures of a block of machines, played step by step with the simulator's own player.

Times here are in periods. The horizon is no part of any shape, so a new one never compiles again.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.errors import InputError, SolveError
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.laws import Law
from overhaul.solvers.fleet.cohorts import ROWS, Cohort
from overhaul.solvers.runtime.compiled import call
from overhaul.solvers.runtime.method import Found
from overhaul.solvers.simulation.process import FADED, State, Step
from overhaul.solvers.simulation.trajectory import Trajectory

RUNS = 32  # in each row of a call
HAIR = 1e-9  # a job that starts with a period but for rounding falls in it
_STEPS = 4  # in one call
_PATIENCE = 512  # steps between looks at the pace
_FLAT = 0.05  # discount · time, within which a cost rate that varies is taken at its mean


class Plan(NamedTuple):
    """So many `periods` of the length `period`, from a seed, in runs of at most `most_steps`."""

    period: float
    periods: int
    seed: int
    most_steps: float


class Steps(NamedTuple):
    """Runs from `start` to `stop`, and jobs from there to `end`, as far as they lie within the horizon.

    `event` and `job` are places among the model's occurrences, or -1.
    """

    start: Any
    stop: Any
    end: Any
    running_rate: Any
    at_start: Any
    job_rate: Any
    event: Any
    job: Any
    renews: Any
    present_value: Any


def check_playable(model: Dynamics, player: Trajectory) -> None:
    """Raise an error for a user's model whose numbers make no sense, which no solve has looked at."""
    if not model.kind:
        player.explain(model, call(_shown, model, player))


def _shown(model: Dynamics, player: Trajectory) -> Found:
    return player.show(model, jax.random.key(0, impl="philox4x32"))


def starts(cohorts: Sequence[Cohort], mode: Any, age: Any, count: Any, level: Any) -> tuple[State, Any]:
    """Each machine's state at time 0, and the cumulative hazard that it has lived through."""
    blocks = [block for cohort in cohorts for block in cohort.blocks()]
    found = [block.run(_start, *jax.tree.map(block.filled, (mode, age, count, level))) for block in blocks]
    rows = np.hstack([number * ROWS + np.arange(len(block.machines)) for number, block in enumerate(blocks)])
    order = rows[np.argsort(np.hstack([block.machines for block in blocks]))]
    states, hazards = jax.tree.map(lambda *parts: np.concatenate(parts)[order], *found)
    return states, hazards


def _start(
    model: Dynamics, player: Trajectory, mode: Array, age: Array, count: Array, level: Array | None
) -> tuple[State, Array]:
    state = player.start(model)._replace(mode=mode, age=age, count=jnp.minimum(count, model.max_count))
    state = state if level is None else state._replace(level=level)
    hazards = [
        sum(event.law.cumulative_hazard(age) for event in own.at(state.level).events if isinstance(event.law, Law))
        / own.age_speed
        for own in model.modes(state.count).values()
    ]
    return state, jnp.array(hazards).min()


def played(block: Cohort, states: State, repeats: int, plan: Plan, stream: tuple[int, int]) -> Iterator[Steps]:
    """All steps, some at a time, by row, step and run. The machines take turns in the rows, `repeats` times."""
    horizon, rows = plan.period * plan.periods, np.arange(ROWS)
    in_use = rows < repeats * len(block.machines)
    state = jax.tree.map(block.filled, states)._replace(time=np.where(in_use, 0.0, horizon))
    state = jax.tree.map(lambda values: np.repeat(values[:, None], RUNS, axis=1), state)
    calendar, steps, before = np.tile([plan.period, plan.periods], (ROWS, 1)), 0, state.time
    while (going := state.time / plan.period < plan.periods - HAIR).any():
        if steps and steps % _PATIENCE == 0:
            _check_pace(state.time[going] / horizon, before[going] / horizon, steps, plan)
            before = state.time
        counters = np.column_stack(np.broadcast_arrays(plan.seed, *stream, rows, steps))
        state, made = block.run(_advance, state, calendar, counters)
        steps += _STEPS
        yield made
    if not np.isfinite(state.cost).all() or np.isnan(state.time).any():
        raise SolveError("a simulated cost or time is not a finite number; look for a formula that overflows")


def _check_pace(reached: Any, before: Any, steps: int, plan: Plan) -> None:
    """`reached` and `before` are the shares of the horizon that the unfinished runs have behind them."""
    if (reached == before).any():
        raise SolveError("no time passes under this policy, as an instant job repeats for ever; raise its age above 0")
    if (needed := steps / reached.mean()) > plan.most_steps:
        problem = f"makes a machine go through about {needed:.1g} events, and the limit is {plan.most_steps:,.0f}"
        raise InputError("period", f"{problem}; check that it is in the model's unit of time, or lower periods")


def _advance(
    model: Dynamics, player: Trajectory, state: State, calendar: Array, counters: Array
) -> tuple[State, Steps]:
    """The kernel: some more steps of one machine's runs. Each draw depends on its counters alone."""
    (period, periods), (seed, *stream, first) = calendar, counters
    key = jax.random.key(seed, impl="philox4x32")
    for number in stream:
        key = jax.random.fold_in(key, number)
    plain = model.model_copy(update={"discount": None})

    def step(state: State, number: Array) -> tuple[State, Steps]:
        start = state._replace(cost=jnp.zeros(()), until=_until(model, state.time, period, periods))
        made = player.step(plain, start, jax.random.fold_in(key, number))
        after = made.after._replace(cost=state.cost + made.after.cost, until=None)
        return after, _described(model, player, state, made, period, periods)

    numbers = first * RUNS + jnp.arange(_STEPS * RUNS).reshape(_STEPS, RUNS)
    return lax.scan(jax.vmap(step), state, numbers)


def _until(model: Dynamics, time: Array, period: Array, periods: Array) -> Array:
    """A run's cost is spread evenly over it. So if a cost rate varies, a run stops at each period's end."""
    modes = model.modes(jnp.zeros((), int)).values()
    rates = [mode.cost_rate for mode in modes] + [drift.cost_rate for mode in modes for drift in mode.drifts]
    if not any(map(callable, rates)):
        return period * periods
    until = period * jnp.minimum(jnp.floor(time / period + HAIR) + 1, periods)
    if model.discount is None:
        return until
    return jnp.where(model.discount * time < FADED / 3, jnp.minimum(until, time + _FLAT / model.discount), until)


def _described(model: Dynamics, player: Trajectory, state: State, made: Step, period: Array, periods: Array) -> Steps:
    times = [each.time / period for each in (state, made.stop, made.after)]
    start, stop, end = (jnp.minimum(time, periods) for time in times)
    running_rate = _rate(made.stop.cost, times[1] - times[0])
    job_rate = _rate(made.after.cost - (made.stop.cost + made.at_start), times[2] - times[1])
    begins = (made.job >= 0) & (stop < periods - HAIR)
    at_start = jnp.where(begins, made.at_start, 0.0)
    event, job = (jnp.where(begins, place, -1).astype(jnp.int16) for place in _places(player, state, made))
    fade = None if model.discount is None else model.discount * period
    present = at_start if fade is None else at_start * jnp.exp(-fade * stop)
    present += running_rate * _present(start, stop, fade) + job_rate * _present(stop, end, fade)
    renews = begins & player.is_new(model, made.after)
    return Steps(start, stop, end, running_rate, at_start, job_rate, event, job, renews, present)


def _rate(cost: Array, length: Array) -> Array:
    return jnp.where(length > 0, cost / length, 0.0)


def _present(start: Array, end: Array, fade: Array | None) -> Array:
    """∫ exp(-fade · t) dt."""
    return end - start if fade is None else jnp.exp(-fade * start) * -jnp.expm1(fade * (start - end)) / fade


def _places(player: Trajectory, state: State, made: Step) -> tuple[Array, Array]:
    """A jump that has the name of its event is one occurrence, not two."""
    outline = player.keys.outline
    names = outline.occurrences
    job = jnp.array([names.index(name) for name in outline.jobs] or [-1])[made.job]
    event = jnp.asarray(outline.by_event(lambda event: names.index(event.name), -1))[made.row, state.mode]
    return jnp.where((made.row >= 0) & (event != job), event, -1), job
