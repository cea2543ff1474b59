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
from overhaul.control.language.dynamics import Dynamics, modes_at
from overhaul.control.language.functions import value_at
from overhaul.control.language.outline import RESPONSES
from overhaul.control.laws import Law
from overhaul.solvers.fleet.cohorts import ROWS, Cohort
from overhaul.solvers.fleet.rare import in_place_of
from overhaul.solvers.simulation.process import FADED, NONE, State, Step
from overhaul.solvers.simulation.trajectory import Trajectory

RUNS = 32  # in each row of a call
ROUNDING = 1e-9  # a job that starts with a period but for rounding falls in it
_STEPS = 4  # in one call
_PATIENCE = 512  # steps between looks at how far the runs have come
_FLAT = 0.05  # discount · time, within which a cost rate that varies is taken at its mean


class Plan(NamedTuple):
    """So many `periods` of the length `period`, from a seed, in runs of at most `most_steps`."""

    period: float
    periods: int
    seed: int
    most_steps: float


class Steps(NamedTuple):
    """Runs from `start` to `stop`, and jobs from there to `end`, as far as they lie within the horizon.

    `event` and `job` are places among the model's occurrences, or NONE.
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
    luck: Any  # None, or by occurrence: a part of its count whose mean is 0
    rare: Any = None  # None, or along a last axis: the `Steps` and the weights of jobs that count only in the means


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
        / value_at(own.age_speed, age, state.level)
        for own in modes_at(model, state.count).values()
    ]
    return state, jnp.array(hazards).min()


def played(
    block: Cohort, states: State, repeats: int, plan: Plan, stream: tuple[int, int], rare: Any = None
) -> Iterator[Steps]:
    """All steps, some at a time, by row, step and run. The machines take turns in the rows, `repeats` times.

    `rare` says, by occurrence, which events count by their hazards.
    """
    horizon = plan.period * plan.periods
    in_use = np.arange(ROWS) < repeats * len(block.machines)
    state = jax.tree.map(block.filled, states)._replace(time=np.where(in_use, 0.0, horizon))
    state = jax.tree.map(lambda values: np.repeat(values[:, None], RUNS, axis=1), state)
    random = np.random.default_rng([plan.seed, *stream])
    state = state._replace(stream=random.integers(2**64, size=(ROWS, RUNS), dtype=np.uint64))
    calendar = np.tile([plan.period, plan.periods], (ROWS, 1))
    rare = None if rare is None else np.tile(rare, (ROWS, 1))
    steps = 0
    before = state.time
    while (going := state.time / plan.period < plan.periods - ROUNDING).any():
        if steps and steps % _PATIENCE == 0:
            _check_progress(state.time[going] / horizon, before[going] / horizon, steps, plan)
            before = state.time
        state, made = block.run(_advance, state, calendar, rare, heavy=state.level is not None)
        steps += _STEPS
        yield made
    if not np.isfinite(state.cost).all() or np.isnan(state.time).any():
        raise SolveError("a simulated cost or time is not a finite number; look for a formula that overflows")


def _check_progress(reached: Any, before: Any, steps: int, plan: Plan) -> None:
    """`reached` and `before` are the shares of the horizon that the unfinished runs have behind them."""
    if (reached == before).any():
        raise SolveError("no time passes under this policy, as an instant job repeats for ever; raise its age above 0")
    if (needed := steps / reached.mean()) > plan.most_steps:
        problem = f"makes a machine go through about {needed:.1g} events, and the limit is {plan.most_steps:,.0f}"
        raise InputError("period", f"{problem}; check that it is in the model's unit of time, or lower periods")


def _advance(
    model: Dynamics, player: Trajectory, state: State, calendar: Array, rare: Array | None
) -> tuple[State, Steps]:
    """The kernel: some more steps of one machine's runs."""
    period, periods = calendar
    plain = model.model_copy(update={"discount": None})

    def step(state: State, _: None) -> tuple[State, Steps]:
        start = state._replace(cost=jnp.zeros(()), until=_until(model, state.time, period, periods))
        made = player.step(plain, start)
        after = made.after._replace(cost=state.cost + made.after.cost, until=None)
        steps = _described(model, player, state, made, period, periods)
        if rare is None:
            return after, steps
        jumps, weights = in_place_of(plain, player, start, made, rare)
        jobs = jax.vmap(lambda jump: _described(model, player, jump.stop, jump, period, periods))(jumps)
        return after, steps._replace(rare=(jobs, weights))

    return lax.scan(jax.vmap(step), state, length=_STEPS)


def _rate_varies(model: Dynamics) -> bool:
    modes = modes_at(model, jnp.zeros((), int)).values()
    return any(callable(mode.cost_rate) or callable(drift.cost_rate) for mode in modes for drift in mode.drifts)


def _until(model: Dynamics, time: Array, period: Array, periods: Array) -> Array:
    """A run's cost is spread evenly over it. So if a cost rate varies, a run stops at each period's end."""
    if not _rate_varies(model):
        return period * periods
    until = period * jnp.minimum(jnp.floor(time / period + ROUNDING) + 1, periods)
    if model.discount is None:
        return until
    still_counts = model.discount * time < FADED / 3
    return jnp.where(still_counts, jnp.minimum(until, time + _FLAT / model.discount), until)


def _described(model: Dynamics, player: Trajectory, state: State, made: Step, period: Array, periods: Array) -> Steps:
    times = [each.time / period for each in (state, made.stop, made.after)]
    start, stop, end = (jnp.minimum(time, periods) for time in times)
    running_rate = _rate(made.stop.cost, times[1] - times[0])
    job_rate = _rate(made.after.cost - (made.stop.cost + made.at_start), times[2] - times[1])
    begins = (made.job != NONE) & (stop < periods - ROUNDING)
    at_start = jnp.where(begins, made.at_start, 0.0)
    event, job = (jnp.where(begins, place, NONE).astype(jnp.int16) for place in _places(player, state, made))
    fade = None if model.discount is None else model.discount * period
    present = at_start if fade is None else at_start * jnp.exp(-fade * stop)
    present += running_rate * _present(start, stop, fade) + job_rate * _present(stop, end, fade)
    # Luck is taken off where a run starts, which helps only if the run ends in that period too.
    counts_luck = made.luck is not None and _rate_varies(model)
    return Steps(
        start=start,
        stop=stop,
        end=end,
        running_rate=running_rate,
        at_start=at_start,
        job_rate=job_rate,
        event=event,
        job=job,
        renews=begins & _ends_a_life(model, player, made),
        present_value=present,
        luck=jnp.where(start < periods - ROUNDING, _luck(player, state, made), 0.0) if counts_luck else None,
    )


def _ends_a_life(model: Dynamics, player: Trajectory, made: Step) -> Array:
    """A level that moves by itself, as a stock does, may never be as at the start again, and is left out."""
    motion = player.keys.outline.level
    return made.after.is_new if motion and motion.moves else player.is_new(model, made.after)


def _luck(player: Trajectory, state: State, made: Step) -> Array:
    """By occurrence. Each event shares its luck with the job that was planned for it."""
    outline = player.keys.outline
    names = np.array(outline.occurrences)
    is_meant = jnp.asarray(outline.by_event(lambda event: event.name, "")[..., None] == names)[:, state.mode]
    for bundle in (outline.bundles[number] for number in outline.options(RESPONSES)):
        is_job = jnp.asarray(bundle.by_arc(lambda arc: arc.name, "")[..., None] == names)[:, state.mode]
        is_meant |= is_job & (made.planned == bundle.option)[:, None]
    return jnp.sum(made.luck[:, None] * is_meant, axis=0)


def _rate(cost: Array, length: Array) -> Array:
    return jnp.where(length > 0, cost / length, 0.0)


def _present(start: Array, end: Array, fade: Array | None) -> Array:
    """∫ exp(-fade · t) dt."""
    return end - start if fade is None else jnp.exp(-fade * start) * -jnp.expm1(fade * (start - end)) / fade


def _places(player: Trajectory, state: State, made: Step) -> tuple[Array, Array]:
    """A jump that has the name of its event is one occurrence, not two."""
    outline = player.keys.outline
    names = outline.occurrences
    job = jnp.array([names.index(name) for name in outline.jobs] or [NONE])[made.job]
    event = jnp.asarray(outline.by_event(lambda event: names.index(event.name), NONE))[made.row, state.mode]
    counts_apart = (made.row != NONE) & (event != job)
    return jnp.where(counts_apart, event, NONE), job
