"""The continuous process of a model's dynamics, one step at a time. It uses no grid and no chain."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.language.dynamics import Dynamics, modes_at
from overhaul.control.language.functions import applied
from overhaul.control.language.outline import CALLS, RESPONSES, item
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import each, table, values
from overhaul.control.language.triggers import AtOnce, Clock, just_past
from overhaul.control.laws import Law
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Actions, actions_at, pick

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio: the stride of a stream
FADED = 36.0  # discount · time, past which nothing counts: exp(-36) is a rounding error
NONE = -1  # in place of the number of an event or a job
# A tick takes an epsilon of age. It begins within that, so a job which is called at that very age comes first.
_TICK_BEGINS = 0.4
_TICK_ENDS = 1.6  # epsilons later, well short of the next clock's


class State(NamedTuple):
    mode: Array
    age: Array
    count: Array  # type: ignore[assignment]  # hides tuple.count
    time: Array
    cost: Array  # discounted to time 0
    until: Array | None = None  # a time at which a run stops, if nothing has ended it by then
    level: Any = None
    stream: Any = None  # of random numbers, which each step draws from and moves on

    @property
    def is_new(self) -> Array:
        return (self.mode == 0) & (self.age == 0) & (self.count == 0)


def new() -> State:
    first = jnp.zeros((), int)
    zero = jnp.zeros(())
    return State(mode=first, age=zero, count=first, time=zero, cost=zero)


class Step(NamedTuple):
    """A run, and the jump that ends it. Both `row` and `job` are NONE if it reached `until`, or a mere change."""

    stop: State
    row: Array  # of the event that ended it
    job: Array  # by the outline's jobs
    after: State
    at_start: Array  # what the event and the job cost at once, not discounted; the rest accrues while the job lasts
    luck: Any = None  # by row, with a level: a part of the event's count whose mean is 0
    planned: Any = None  # by row: the response that the event would have had at the run's start


class Landing(NamedTuple):
    """Where a jump leads, how long its job lasts, and what that costs at its start and meanwhile."""

    job: Any  # by the outline's jobs, or NONE
    jump: Any  # by the jumps of all bundles, or NONE
    mode: Any
    age: Any
    count: Any
    level: Any
    down: Any = 0.0
    cost: Any = 0.0
    cost_rate: Any = 0.0


class Process:
    """A machine in one state, under a policy of windows."""

    strata = 8  # random moments of a run, at which a cost rate that varies is read

    def __init__(self, model: Dynamics, keys: Keys, windows: Array, state: State) -> None:
        self.model = model
        self.keys = keys
        self.outline = keys.outline
        self.state = state
        self.stream = state.stream
        self.calls = np.array([name in keys.calls for name in keys.decisions], bool)
        self.modes = list(modes_at(model, state.count).values())
        self.windows = windows[:, :, :, state.count]
        self.parts = [Parts(self.outline, bundle, self.modes, state.count) for bundle in self.outline.bundles]
        self.speed = self.own(values([mode.age_speed for mode in self.modes], state.age[None], _row(state.level)))

    def own(self, by_mode: Array, axis: int = 0) -> Array:
        """The part that belongs to the present mode."""
        return by_mode.squeeze(axis) if len(self.modes) == 1 else jnp.take(by_mode, self.state.mode, axis, mode="clip")

    def draw(self) -> Array:
        """The stream's next number in (0, 1), by SplitMix64. JAX's own generators would take most of a step's time."""
        self.stream = self.stream + _GOLDEN
        bits = (self.stream ^ (self.stream >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
        mantissa = (bits ^ (bits >> 31)) >> 12
        return jnp.asarray((mantissa + 0.5) * 2.0**-52)

    def step(self) -> Step:
        called = self.own(self.actions(self.state.age)[CALLS][0])
        edge = jnp.minimum(self._next_edge(), self.state.age + self.speed * self._time_left())
        ages = jnp.hstack([self._call_age(called), self._event_ages(), edge])
        first = jnp.argmin(jnp.maximum(ages, self.state.age))
        stop = self._run_to(jnp.maximum(ages[first], self.state.age))
        is_event = (first > 0) & (first < len(ages) - 1) & (ages[first] < jnp.inf)
        is_call = (first == 0) & (ages[0] < jnp.inf)
        return self.jump(stop, jnp.where(is_event, first - 1, NONE), jnp.where(is_call, called, 0))

    def actions(self, age: Array) -> Actions:
        """What the policy says at an age, by row and mode."""
        opens = [parts.is_open()[None, :, :, None] for parts in self.parts]
        found = actions_at(self.outline, self.keys.decisions, opens, self.windows[:, :, :, None], age[None, None])
        return found[RESPONSES][0, :, :, 0], found[CALLS][0, :, :, 0]

    def _call_age(self, called: Array) -> Array:
        return self.state.age - self.speed * jnp.log(self.draw()) / self._call_rate(called)

    def _call_rate(self, called: Array) -> Array:
        rates = [jnp.zeros(())]
        for number in range(len(self.outline.options(CALLS))):
            calls = [item(mode.interventions, number) for mode in self.modes]
            rates.append(self.own(table([call and call.rate for call in calls])))
        return pick(called, rates)

    def _event_ages(self) -> Array:
        """The age at which each of the mode's events would come."""
        events = self.outline.events_of(self.modes)
        age = self.state.age
        laws = [event.law if event and isinstance(event.law, Law) else None for event in events]
        draws = jnp.stack([self.draw() for _ in self.outline.events])
        exposures = jnp.repeat(-self.speed * jnp.log(draws), len(self.modes))
        ages = each(lambda law, exposure: law.age_at(law.cumulative_hazard(age) + exposure), laws, exposures)
        ages = jnp.where(np.array([law is not None for law in laws]), ages, jnp.inf)
        comes_at_once = [event is not None and isinstance(event.law, AtOnce) for event in events]
        ages = jnp.where(np.array(comes_at_once), -jnp.inf, ages)
        if self.outline.clocks:
            ticks = [self._tick(e.law, e.name) if e and isinstance(e.law, Clock) else None for e in events]
            ages = jnp.minimum(ages, table(ticks, absent=np.inf))
        return self.own(ages.reshape(-1, len(self.modes)), 1)

    def _tick(self, clock: Clock, name: str) -> Array:
        rank = self.outline.clocks.index(name)
        passed = clock.ticks_before(self.state.age, rank)
        ticks_again = clock.repeats | (passed == 0)
        return jnp.where(ticks_again, just_past(clock.tick(passed + 1, rank), _TICK_BEGINS), jnp.inf)

    def _next_edge(self) -> Array:
        """The next age at which the policy calls for something else."""
        edges = self.own(self.windows[self.calls], 3)
        return jnp.min(jnp.where(edges > self.state.age, edges, jnp.inf), initial=jnp.inf)

    def _time_left(self) -> Array:
        """Until the run must stop. A job may have lasted beyond that."""
        return jnp.array(jnp.inf) if self.state.until is None else jnp.maximum(self.state.until - self.state.time, 0.0)

    def _run_to(self, age: Array) -> State:
        state = self.state
        discount = self.model.discount
        run = (age - state.age) / self.speed
        if discount is not None:
            age = jnp.where(run < jnp.inf, age, state.age)
            run = jnp.minimum(run, FADED / discount)
        ages = state.age + self.speed * self.moments(run)
        rate = self.own(values([mode.cost_rate for mode in self.modes], ages[None])).mean()
        return state._replace(age=age, time=state.time + run, cost=state.cost + rate * self.present(state.time, run))

    def moments(self, length: Array) -> Array:
        """One random moment in each of some equal parts of a discounted time. A mean over them is unbiased."""
        shares = (jnp.arange(self.strata) + self.draw()) / self.strata
        discount = self.model.discount
        return shares * length if discount is None else -jnp.log1p(shares * jnp.expm1(-discount * length)) / discount

    def jump(self, stop: State, row: Array, called: Array) -> Step:
        """The jump that follows the event in `row`, or else the `called` one, or else one that is due at once."""
        is_event = row != NONE
        event: Any = jnp.maximum(row, 0) if len(self.outline.events) > 1 else 0
        actions = self.actions(stop.age)
        response = jnp.where(is_event, self.own(actions[RESPONSES], 1)[event], NONE)
        due = self.own(actions[CALLS][0])
        starts_at_once = (called == 0) & (self._call_rate(due) == jnp.inf)
        called = jnp.where(is_event, 0, jnp.where(starts_at_once, due, called))
        if self.outline.clocks:
            is_clock = self.own(jnp.asarray(self.outline.by_event(lambda each: each.kind == "clock")), 1)[event]
            stop = stop._replace(age=jnp.where(is_event & is_clock, just_past(stop.age, _TICK_ENDS), stop.age))
        landing = self.through_job(self._chosen(stop, event, response, called))
        at_start = jnp.where(is_event, self._event_costs(stop)[event], 0.0) + landing.cost
        meanwhile = landing.cost_rate * self.present(stop.time, landing.down)
        after = stop._replace(
            mode=landing.mode,
            age=landing.age,
            count=landing.count,
            level=landing.level,
            time=stop.time + landing.down,
            cost=stop.cost + at_start * self.weight(stop.time) + meanwhile,
            stream=self.stream,
        )
        return Step(stop=stop, row=row, job=landing.job, after=after, at_start=at_start)

    def _event_costs(self, stop: State) -> Array:
        """By row."""
        events = self.outline.events_of(self.modes)
        costs = values([event and event.cost for event in events], stop.age[None], _row(stop.level))
        return self.own(costs.reshape(-1, len(self.modes)), 1)

    def _chosen(self, stop: State, event: Array | int, response: Array, called: Array) -> Landing:
        """Where the `response` to an event leads, or the `called` intervention; with neither, nothing changes."""
        chance = self.draw()
        length = self.draw()
        chosen = Landing(job=NONE, jump=NONE, mode=stop.mode, age=stop.age, count=stop.count, level=stop.level)
        jumps_before = 0
        for parts in self.parts:
            is_call = parts.bundle.choice == CALLS
            row = 0 if is_call else event
            is_taken = parts.bundle.option == (called if is_call else response)
            landing = self._land(parts, stop, row, chance, length)
            landing = landing._replace(jump=jumps_before + row * len(self.modes) + stop.mode)
            chosen = jax.tree.map(partial(jnp.where, is_taken), landing, chosen)
            jumps_before += len(parts.jumps)
        return chosen

    def _land(self, parts: Parts, stop: State, row: Array | int, chance: Array, length: Array) -> Landing:
        def of_jump(by_row: Any) -> Array:
            return self.own(jnp.asarray(by_row)[row])

        def of_outcomes(by_row: Any) -> Array:
            return self.own(jnp.asarray(by_row)[row], 1)

        ages = jnp.full(len(self.modes), stop.age)
        bundle = parts.bundle
        jobs = [applied(job, stop.age, stop.level) for job in parts.jobs]
        job_cost, job_rate = (parts.of_jobs(key, jobs) for key in ("cost", "cost_rate"))
        chances = jnp.cumsum(of_outcomes(parts.chance(ages)))
        outcome: Any = jnp.sum(chances[:-1] < chance * chances[-1]) if len(chances) > 1 else 0
        return Landing(
            job=of_jump(bundle.by_arc(lambda arc: self.outline.jobs.index(arc.name), NONE)),
            jump=NONE,
            mode=of_outcomes(bundle.by_landing(lambda end: end.target, 0))[outcome],
            age=of_outcomes(parts.next_age(ages))[outcome],
            count=of_outcomes(parts.next_count())[outcome],
            level=self.next_level(parts, row, outcome, stop),
            down=of_jump(parts.by_jump(each(lambda job: _length(job, length), jobs))),
            cost=of_jump(job_cost + parts.cost(ages)) + of_outcomes(parts.outcome_cost(ages))[outcome],
            cost_rate=of_jump(job_rate),
        )

    def next_level(self, parts: Parts, row: Array | int, outcome: Array, stop: State) -> Array | None:
        """The level as a job starts."""
        return None

    def through_job(self, landing: Landing) -> Landing:
        """With the level at the job's end, and with the mean of the jump's own cost rate."""
        return landing

    def weight(self, time: Array) -> Array:
        return jnp.ones(()) if self.model.discount is None else jnp.exp(-self.model.discount * time)

    def present(self, start: Array, length: Array) -> Array:
        """∫ exp(-ρt) dt over `length` from `start`."""
        if self.model.discount is None:
            return length
        return self.weight(start) * -jnp.expm1(-self.model.discount * length) / self.model.discount


def _row(level: Array | None) -> Array | None:
    return None if level is None else level[None]


def _length(job: Job, draw: Array) -> Array:
    """One job's length, from a uniform draw."""
    return jnp.zeros(()) if job.is_instant else job.time_law.age_at(-jnp.log(draw))
