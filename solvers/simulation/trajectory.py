"""The continuous process of a model's dynamics, played event by event. It uses no grid and no chain."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.outline import jumps_of
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import actions_at, pick
from overhaul.solvers.chain.layout import objective_name, policy_layout
from overhaul.solvers.runtime.method import Found, Layout, Player, Variable

_MOST_STEPS = 100_000
_ENOUGH_STEPS = 2_000  # from here a discounted run ends at its next renewal, whatever weight is left
_HISTORY_STEPS = 60


class State(NamedTuple):
    mode: Array
    age: Array
    count: Array  # type: ignore[assignment]  # hides tuple.count
    time: Array
    cost: Array  # discounted to time 0


class Step(NamedTuple):
    """A run, and the jump that ends it. `arc` is -1 if the run only reached an age at which the policy changes."""

    stop_age: Array
    stop_time: Array
    arc: Array
    after: State


class Trajectory(Player):
    """A policy of windows, played on dynamics."""

    keys: Keys
    windows: Any

    def play(self, model: Dynamics, key: Array) -> tuple[Array, Array]:
        """Follow a new machine to a renewal: the first, or with a discount one where little weight is left.

        If the run costs C and ends at T, the objective is E[C] / E[T], or with a discount E[C] / E[1 - exp(-ρT)].
        """

        def step(run: tuple[State, Array, Array]) -> tuple[State, Array, Array]:
            state, steps, _ = run
            state, arc = (made := self._step(model, state, jax.random.fold_in(key, steps))).after, made.arc
            ends = (arc >= 0) & (state.mode == 0) & (state.age == 0) & (state.count == 0)
            if model.discount is not None:
                faded = model.discount * state.time
                ends = (ends & ((faded > 9) | (steps > _ENOUGH_STEPS))) | (faded > 30)
            return state, steps + 1, ends

        start = _new(), jnp.zeros((), int), jnp.array(False)
        state, _, ended = lax.while_loop(lambda run: ~run[2] & (run[1] < _MOST_STEPS), step, start)
        length = state.time if model.discount is None else -jnp.expm1(-model.discount * state.time)
        return -state.cost if model.sense == "max" else state.cost, jnp.where(ended, length, jnp.nan)

    def _step(self, model: Dynamics, state: State, key: Array) -> Step:
        modes, outline = model.modes(state.count), self.keys.outline
        keys = jax.random.split(key, 2)
        stops = [self._next_stop(number, mode, state, keys[0]) for number, mode in enumerate(modes.values())]
        age, arc, speed, cost_rate = (pick(state.mode, each) for each in zip(*stops, strict=True))
        run = (age - state.age) / speed
        time, cost = state.time + run, state.cost + cost_rate * _present(model, state.time, run)
        landings = [State(state.mode, age, state.count, time, cost)]
        for jump, facts in zip(jumps_of(modes), outline.arcs, strict=True):
            down = jump.job.sample_time(keys[1])  # only one job is done, so all may share a key
            paid = jump.job.cost * _weight(model, time) + jump.job.cost_rate * _present(model, time, down)
            count = {"keep": state.count, "add": state.count + 1, "reset": 0 * state.count}[facts.count]
            landings.append(State(jnp.array(facts.target), jump.age_kept * age, count, time + down, cost + paid))
        return Step(age, time, arc, jax.tree.map(lambda *each: pick(arc + 1, each), *landings))

    def _next_stop(self, number: int, mode: Mode, state: State, key: Array) -> tuple[Array, Array, Array, Array]:
        """The age and the arc of whichever comes first in one mode: an event, a called job, or a change of policy."""
        outline, windows = self.keys.outline, self.windows[..., state.count]
        *events, calls = (n for n, choice in enumerate(outline.choices) if choice.mode == number)
        draws = mode.age_speed * jax.random.exponential(key, (len(events) + 1,))
        waits = [jnp.array(jnp.inf), *(draws[-1] / call.rate for call in mode.interventions)]
        called = actions_at(outline, windows, state.age, state.count)[calls]
        ages = [state.age + pick(called, waits)]
        ages += [e.law.age_at(e.law.cumulative_hazard(state.age) + draws[n]) for n, e in enumerate(mode.events)]
        edges = windows[
            np.array(
                [outline.optional.index(arc) for arc in outline.choices[calls].options[1:] if arc is not None], int
            )
        ]
        ages.append(jnp.min(jnp.where(edges > state.age, edges, jnp.inf), initial=jnp.inf))
        stops = jnp.maximum(jnp.stack(ages), state.age)
        age, actions = jnp.min(stops), actions_at(outline, windows, jnp.min(stops), state.count)
        arcs = [self._arc(calls, called), *(self._arc(which, actions[which]) for which in events), jnp.array(-1)]
        return (
            age,
            pick(jnp.argmin(stops), arcs),
            jnp.asarray(mode.age_speed, float),
            jnp.asarray(mode.cost_rate, float),
        )

    def _arc(self, which: int, action: Array) -> Array:
        return pick(action, [jnp.array(-1 if arc is None else arc) for arc in self.keys.outline.choices[which].options])

    def show(self, model: Dynamics, key: Array) -> Found:
        def step(state: State, key: Array) -> tuple[State, tuple[State, Step]]:
            made = self._step(model, state, key)
            return made.after, (state, made)

        outline = self.keys.outline
        before, steps = lax.scan(step, _new(), jax.random.split(key, _HISTORY_STEPS))[1]
        edges = jnp.concatenate([jnp.zeros((1, outline.counts)), self.windows.reshape(-1, outline.counts)])
        ages = jnp.sort(jnp.where(jnp.isfinite(edges), edges, 0.0), axis=0)
        jobs = jnp.array([outline.jobs.index(arc.name) for arc in outline.arcs])
        return {
            **self.keys.read_off(actions_at(outline, self.windows, ages), ages),
            "history_time": jnp.stack([before.time, steps.stop_time, steps.after.time], axis=1),
            "history_age": jnp.stack([before.age, steps.stop_age, steps.after.age], axis=1),
            "history_job": (steps.arc[:, None] >= 0) & (jobs[steps.arc][:, None] == jnp.arange(len(outline.jobs))),
        }

    def layout(self, model: Dynamics) -> Layout:
        variables, coords, attrs = policy_layout(self.keys)
        history = {
            "history_time": Variable("time", ("step", "moment")),
            "history_age": Variable("age", ("step", "moment")),
            "history_job": Variable("the job that ends the step", ("step", "job")),
        }
        labels = {"moment": ["start", "stop", "restart"], "job": self.keys.outline.jobs}
        return Layout(
            {"objective": Variable(objective_name(model)), **variables, **history}, {**coords, **labels}, attrs
        )


def _new() -> State:
    return State(jnp.zeros((), int), jnp.zeros(()), jnp.zeros((), int), jnp.zeros(()), jnp.zeros(()))


def _weight(model: Dynamics, time: Array) -> Array:
    return jnp.ones(()) if model.discount is None else jnp.exp(-model.discount * time)


def _present(model: Dynamics, start: Array, length: Array) -> Array:
    """∫ exp(-ρt) dt over `length` from `start`."""
    if model.discount is None:
        return length
    return _weight(model, start) * -jnp.expm1(-model.discount * length) / model.discount
