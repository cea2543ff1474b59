"""The continuous process of a model's dynamics, one step at a time. It uses no grid and no chain."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import CALLS, RESPONSES, item
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import each, table, values
from overhaul.control.language.triggers import Clock, hairs_past
from overhaul.control.laws import Law
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Actions, actions_at, pick

_STRATA = 8  # random moments of a run, at which a cost rate that varies is read
FADED = 36.0  # discount · time, past which nothing counts


class State(NamedTuple):
    mode: Array
    age: Array
    count: Array  # type: ignore[assignment]  # hides tuple.count
    time: Array
    cost: Array  # discounted to time 0
    until: Array | None = None  # a time at which a run stops, if nothing has ended it by then
    level: Any = None

    @property
    def is_new(self) -> Array:
        return (self.mode == 0) & (self.age == 0) & (self.count == 0)


def new() -> State:
    return State(jnp.zeros((), int), jnp.zeros(()), jnp.zeros((), int), jnp.zeros(()), jnp.zeros(()))


class Step(NamedTuple):
    """A run, and the jump that ends it. Both `row` and `job` are -1 if it reached a change of policy, or `until`."""

    stop: State
    row: Array  # of the event that ended it, or -1
    job: Array  # by the outline's jobs
    after: State
    at_start: Array  # what the event and the job cost at once, not discounted; the rest accrues while the job lasts


class Process:
    """A machine in one state, under a policy of windows."""

    def __init__(self, model: Dynamics, keys: Keys, windows: Array, state: State) -> None:
        self.model, self.keys, self.outline, self.state = model, keys, keys.outline, state
        self.modes, self.windows = list(model.modes(state.count).values()), windows[:, :, :, state.count]
        self.parts = [Parts(self.outline, bundle, self.modes, state.count) for bundle in self.outline.bundles]
        self.speed = self.own(table([mode.age_speed for mode in self.modes]))

    def own(self, by_mode: Array, axis: int = 0) -> Array:
        """The part that belongs to the present mode."""
        return by_mode.squeeze(axis) if len(self.modes) == 1 else jnp.take(by_mode, self.state.mode, axis, mode="clip")

    def step(self, key: Array) -> Step:
        draws = jax.random.uniform(key, (len(self.outline.events) + 4,), minval=1e-300)
        called = self.own(self.actions(self.state.age)[CALLS][0])
        edge = jnp.minimum(self._next_edge(), self.state.age + self.speed * self._time_left())
        ages = jnp.hstack([self._call_age(called, draws[0]), self._event_ages(draws[4:]), edge])
        first = jnp.argmin(jnp.maximum(ages, self.state.age))
        stop = self._run_to(jnp.maximum(ages[first], self.state.age), draws[1])
        is_event = (first > 0) & (first < len(ages) - 1) & (ages[first] < jnp.inf)
        row = jnp.where(is_event, first - 1, -1)
        return self.jump(stop, row, jnp.where((first == 0) & (ages[0] < jnp.inf), called, 0), draws[2], draws[3])

    def actions(self, age: Array) -> Actions:
        """What the policy says at an age, by row and mode."""
        opens = [parts.is_open()[None, :, :, None] for parts in self.parts]
        found = actions_at(self.outline, self.keys.decisions, opens, self.windows[:, :, :, None], age[None, None])
        return found[RESPONSES][0, :, :, 0], found[CALLS][0, :, :, 0]

    def _call_age(self, called: Array, draw: Array) -> Array:
        rates = [jnp.zeros(())]
        for number in range(len(self.outline.options(CALLS))):
            calls = [item(mode.interventions, number) for mode in self.modes]
            rates.append(self.own(table([call and call.rate for call in calls])))
        return self.state.age - self.speed * jnp.log(draw) / pick(called, rates)

    def _event_ages(self, draws: Array) -> Array:
        """The age at which each of the mode's events would come."""
        events, age = self.outline.events_of(self.modes), self.state.age
        laws = [event.law if event and isinstance(event.law, Law) else None for event in events]
        levels = jnp.repeat(-self.speed * jnp.log(draws), len(self.modes))
        ages = each(lambda law, level: law.age_at(law.cumulative_hazard(age) + level), laws, levels)
        ages = jnp.where(np.array([law is not None for law in laws]), ages, jnp.inf)
        if self.outline.clocks:
            ticks = [self._tick(e.law, e.name) if e and isinstance(e.law, Clock) else None for e in events]
            ages = jnp.minimum(ages, table(ticks, absent=np.inf))
        return self.own(ages.reshape(-1, len(self.modes)), 1)

    def _tick(self, clock: Clock, name: str) -> Array:
        rank = self.outline.clocks.index(name)
        passed = clock.ticks_before(self.state.age, rank)
        # Within its hair, so that a job which is called at that very age comes first.
        return jnp.where(clock.repeats | (passed == 0), hairs_past(clock.tick(passed + 1, rank), 0.4), jnp.inf)

    def _next_edge(self) -> Array:
        """The next age at which the policy calls for something else."""
        names = {arc.name for n in self.outline.options(CALLS) for arc in self.outline.bundles[n].arcs[0] if arc}
        edges = self.own(self.windows[np.array([name in names for name in self.keys.decisions], bool)], 3)
        return jnp.min(jnp.where(edges > self.state.age, edges, jnp.inf), initial=jnp.inf)

    def _time_left(self) -> Array:
        """Until the run must stop. A job may have lasted beyond that."""
        return jnp.array(jnp.inf) if self.state.until is None else jnp.maximum(self.state.until - self.state.time, 0.0)

    def _run_to(self, age: Array, draw: Array) -> State:
        state, discount = self.state, self.model.discount
        run = (age - state.age) / self.speed
        if discount is not None:
            age, run = jnp.where(run < jnp.inf, age, state.age), jnp.minimum(run, FADED / discount)
        ages = state.age + self.speed * self.moments(run, draw)
        rate = self.own(values([mode.cost_rate for mode in self.modes], ages[None])).mean()
        return state._replace(age=age, time=state.time + run, cost=state.cost + rate * self.present(state.time, run))

    def moments(self, length: Array, draw: Array) -> Array:
        """One random moment in each of some equal parts of a discounted time. A mean over them is unbiased."""
        shares, discount = (jnp.arange(_STRATA) + draw) / _STRATA, self.model.discount
        return shares * length if discount is None else -jnp.log1p(shares * jnp.expm1(-discount * length)) / discount

    def jump(self, stop: State, row: Array, called: Array, chance: Array, length: Array) -> Step:
        """The jump that follows the event in `row`, or else the `called` one, or else none."""
        events, at = self.outline.events_of(self.modes), jnp.maximum(row, 0)
        response = self.own(self.actions(stop.age)[RESPONSES], 1)[at]
        if self.outline.clocks:
            ticked = self.own(jnp.asarray(self.outline.by_event(lambda event: event.kind == "clock")), 1)[at]
            stop = stop._replace(age=jnp.where(ticked & (row >= 0), hairs_past(stop.age, 1.6), stop.age))
        level = None if stop.level is None else stop.level[None]
        costs = values([event and event.cost for event in events], stop.age[None], level).reshape(-1, len(self.modes))
        of_event = jnp.where(row >= 0, self.own(costs, 1)[at], 0.0)
        paid = stop._replace(cost=stop.cost + of_event * self.weight(stop.time))
        found = jnp.array(-1), stop, jnp.zeros(())
        for parts in self.parts:
            bundle = parts.bundle
            taken = called == bundle.option if bundle.choice == CALLS else (row >= 0) & (response == bundle.option)
            landed = self._land(parts, paid, at if bundle.choice == RESPONSES else 0, chance, length)
            found = jax.tree.map(lambda *both, taken=taken: jnp.where(taken, *both), landed, found)
        job, after, of_job = found
        return Step(stop, row, job, after, of_event + of_job)

    def _land(
        self, parts: Parts, stop: State, row: Array | int, chance: Array, length: Array
    ) -> tuple[Array, State, Array]:
        def of_jump(by_row: Any) -> Array:
            return self.own(jnp.asarray(by_row)[row])

        def of_outcomes(by_row: Any) -> Array:
            return self.own(jnp.asarray(by_row)[row], 1)

        ages, bundle = jnp.full(len(self.modes), stop.age), parts.bundle
        chances = jnp.cumsum(of_outcomes(parts.chance(ages)))
        outcome = jnp.sum(chances[:-1] < chance * chances[-1])
        down = of_jump(parts.by_jump(each(lambda job: _length(job, length), parts.jobs)))
        at_start, rate = (of_jump(parts.of_jobs(key)) for key in ("cost", "cost_rate"))
        at_start += of_jump(parts.cost(ages)) + of_outcomes(parts.outcome_cost(ages))[outcome]
        level, level_rate = self.through_job(parts, row, outcome, stop, down)
        cost = stop.cost + at_start * self.weight(stop.time) + (rate + level_rate) * self.present(stop.time, down)
        mode, age, count = (
            of_outcomes(by_row)[outcome]
            for by_row in (bundle.by_landing(lambda end: end.target, 0), parts.next_age(ages), parts.next_count())
        )
        job = of_jump(bundle.by_arc(lambda arc: self.outline.jobs.index(arc.name), -1))
        return (
            job,
            stop._replace(mode=mode, age=age, count=count, time=stop.time + down, cost=cost, level=level),
            at_start,
        )

    def through_job(self, parts: Parts, row: Array | int, outcome: Array, stop: State, down: Array) -> tuple[Any, Any]:
        """The level after a job, and the mean of the jump's own cost rate during it."""
        return None, 0.0

    def weight(self, time: Array) -> Array:
        return jnp.ones(()) if self.model.discount is None else jnp.exp(-self.model.discount * time)

    def present(self, start: Array, length: Array) -> Array:
        """∫ exp(-ρt) dt over `length` from `start`."""
        if self.model.discount is None:
            return length
        return self.weight(start) * -jnp.expm1(-self.model.discount * length) / self.model.discount


def _length(job: Job, draw: Array) -> Array:
    """One job's length, from a uniform draw."""
    return jnp.zeros(()) if job.duration is None and job.mean_time is None else job.time_law.age_at(-jnp.log(draw))
