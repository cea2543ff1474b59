"""The continuous process when the state has a level.

A step runs at one pace, and ends at the latest where the policy may change: at a point of its tables, a switch or
a limit. So a level with a constant drift is followed exactly. A noisy one takes steps that shrink near such a place.
Where a drift, a noise or a hazard changes with a moving level, steps are short beside a life.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import CALLS
from overhaul.control.language.paces import Pace, paces_of
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import table, values
from overhaul.control.language.triggers import Limit
from overhaul.control.laws import Law
from overhaul.policies.levels import LevelPolicy, nearest
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import pick
from overhaul.solvers.simulation.process import FADED, Process, State, Step

_NUDGE = 1e-11  # of the level's size: how far past a place a step ends, so that it counts as crossed
_SHORT = 1 / 200  # of a life, or of the level's size
_NEAREST = 2e-4  # of the level's size: a noisy step does not shrink below this


class Moving(Process):
    """A machine with a level in one state, under a policy."""

    def __init__(self, model: Dynamics, keys: Keys, policy: LevelPolicy, state: State, key: Array) -> None:
        super().__init__(model, keys, policy.windows_at(state.level), state)
        self.policy, self.noises = policy, jax.random.normal(jax.random.fold_in(key, 1), (2,))
        self.draw = jax.random.uniform(jax.random.fold_in(key, 2), minval=1e-300)
        self.modes = [mode.at(state.level) for mode in self.modes]
        self.switches = self.own(policy.switches[:, state.count][..., nearest(policy.ages, state.age)], 1)
        self.number = self._pace_number()
        self.pace = self._pace_at(state.age, state.level)
        self.speed = self.pace.age_speed
        self.noise = self.own(values([mode.noise for mode in self.modes], state.age[None], state.level[None]))
        self.sides, self.limits = self._limits()

    def _paces(self, age: Array, level: Array) -> list[Pace]:
        paces = paces_of(self.outline, self.modes, jnp.full(len(self.modes), age), level[None])
        return list(jax.tree.map(self.own, paces))

    def _pace_number(self) -> Array:
        level, paces, number = self.state.level, self._paces(self.state.age, self.state.level), jnp.zeros((), int)
        for drift, switch in enumerate(self.switches):
            holds = (level == switch) & paces[2 * drift + 1].open
            number = jnp.where(holds, 2 * drift + 1, jnp.where(level >= switch, 2 * drift + 2, number))
        return number

    def _pace_at(self, age: Array, level: Array) -> Pace:
        pace: Pace = jax.tree.map(lambda *each: pick(self.number, each), *self._paces(age, level))
        low, high = self.model.level_range
        stopped = ((level <= low) & (pace.drift < 0)) | ((level >= high) & (pace.drift > 0))
        return pace._replace(drift=jnp.where(stopped, 0.0, pace.drift))

    def _limits(self) -> tuple[Array, Array]:
        """By row: the side on which a limit fires its event, or 0; and its level."""
        found = [e.law if e and isinstance(e.law, Limit) else None for e in self.outline.events_of(self.modes)]
        sides = table([limit and limit.side for limit in found])
        levels = table([limit and limit.level for limit in found], np.inf)
        return self.own(sides.reshape(-1, len(self.modes)), 1), self.own(levels.reshape(-1, len(self.modes)), 1)

    def _reached(self, level: Array) -> Array:
        """By row, whether the level is at a limit or past it. One that is short of it by a rounding error is there."""
        return (self.sides != 0) & (self.sides * (level - self.limits) >= -_NUDGE * jnp.abs(self.limits))

    def step(self, key: Array) -> Step:
        state, draws = self.state, jax.random.uniform(key, (len(self.outline.events) + 4,), minval=1e-300)
        called = self.own(self.actions(state.age)[CALLS][0])
        events = jnp.where(self._reached(state.level), state.age, self._event_ages(draws[4:]))
        free_run, goal = self._free_run()
        edge = jnp.minimum(self._next_edge(), self._next_point())
        ages = jnp.maximum(jnp.hstack([self._call_age(called, draws[0]), events, edge]), state.age)
        first, run = jnp.argmin(ages), (jnp.min(ages) - state.age) / self.speed
        cut_short = (free_run < run) | (run == jnp.inf)
        stop = self._moved(jnp.minimum(run, free_run), draws[1])
        stop = stop._replace(
            age=jnp.where(cut_short, stop.age, ages[first]),
            level=jnp.where(cut_short & jnp.isfinite(goal), goal, stop.level),
        )
        row = jnp.where(~cut_short & (first > 0) & (first < len(ages) - 1), first - 1, -1)
        reached = self._reached(stop.level)
        row = jnp.where(reached.any(), reached.argmax(), row)  # a limit comes before clocks and interventions
        self.windows = self.policy.windows_at(stop.level)[:, :, :, state.count]
        self.parts = [Parts(self.outline, b, self.modes, state.count, stop.level[None]) for b in self.outline.bundles]
        return self.jump(stop, row, jnp.where(~cut_short & (first == 0) & (row < 0), called, 0), draws[2], draws[3])

    def _next_point(self) -> Array:
        """The next age at which the switches change."""
        edges = (self.policy.ages[1:] + self.policy.ages[:-1]) / 2
        by_age = self.own(self.policy.switches[:, self.state.count], 1)
        changes = (by_age[:, 1:] != by_age[:, :-1]).any(axis=0)
        return jnp.min(jnp.where(changes & (edges > self.state.age), edges, jnp.inf), initial=jnp.inf)

    def _free_run(self) -> tuple[Array, Array]:
        """How long the level may move as it does now; and the level at which that ends, if it is sure."""
        assert self.outline.level is not None
        level, drift, breaks = self.state.level, self.pace.drift, self.policy.breaks
        after = jnp.searchsorted(breaks, level, side="right")
        places = jnp.hstack([breaks[after - 1], breaks[after], self.limits, table(list(self.model.level_range))])
        known = jnp.hstack([places, self.switches, level, self.model.level_start])
        size = jnp.max(jnp.abs(jnp.where(jnp.isfinite(known), known, 0.0))) + 1e-100
        goals = jnp.hstack([places + jnp.sign(drift) * _NUDGE * size, self.switches])
        runs = jnp.where((goals - level) * drift > 0, (goals - level) / drift, jnp.inf)
        run, goal = runs.min(), jnp.where(runs.min() < jnp.inf, goals[runs.argmin()], jnp.nan)
        goal = jnp.clip(goal, *self.model.level_range)
        if self.outline.level.noisy:
            room = jnp.maximum(jnp.min(jnp.abs(goals - level)), _NEAREST * size)
            safe = jnp.minimum((room / 4 / self.noise) ** 2, room / 3 / jnp.abs(drift))
            run, goal = jnp.where(self.noise != 0, safe, run), jnp.where(self.noise != 0, jnp.nan, goal)
        if self.outline.level.moves and self.outline.level.bends:
            crossing = jnp.minimum(size / jnp.abs(drift), (size / self.noise) ** 2)
            short = _SHORT * jnp.minimum(self._life(), jnp.where(size > 1e-99, crossing, jnp.inf))
            run, goal = jnp.minimum(run, short), jnp.where(short < 2 * run, jnp.nan, goal)
        return jnp.minimum(run, self._time_left()), jnp.where(self._time_left() < run, jnp.nan, goal)

    def _life(self) -> Array:
        """The time within which the machine likely has an event, or the discount halves."""
        laws = [e.law for mode in self.modes for e in mode.events if isinstance(e.law, Law)]
        halving = [] if self.model.discount is None else [0.7 / self.model.discount]
        return table([np.inf, *halving, *(law.age_at(jnp.array(0.7)) for law in laws)]).min()

    def _moved(self, run: Array, draw: Array) -> State:
        state, discount = self.state, self.model.discount
        run = run if discount is None else jnp.minimum(run, FADED / discount)
        # The drift at the middle of the step makes it of second order.
        drift = self._pace_at(state.age + self.speed * run / 2, state.level + self.pace.drift * run / 2).drift
        drift, shock = jnp.where(drift == 0, self.pace.drift, drift), self.noise * jnp.sqrt(run) * self.noises[0]
        moments = self.moments(run, draw)
        share = moments / jnp.maximum(run, 1e-300)
        bridge = share * shock + self.noise * jnp.sqrt(jnp.maximum(moments * (1 - share), 0.0)) * self.noises[1]
        on_the_way = jnp.clip(state.level + drift * moments + bridge, *self.model.level_range)
        rate = jax.vmap(self._pace_at)(state.age + self.speed * moments, on_the_way).cost_rate.mean()
        return state._replace(
            age=state.age + self.speed * run,
            time=state.time + run,
            cost=state.cost + rate * self.present(state.time, run),
            level=jnp.clip(state.level + drift * run + shock, *self.model.level_range),
        )

    def through_job(
        self, parts: Parts, row: Array | int, outcome: Array, stop: State, down: Array
    ) -> tuple[Array, Array]:
        ages = jnp.full(len(self.modes), stop.age)
        levels = jnp.broadcast_to(parts.next_level(ages), parts.bundle.shape).ravel()
        for slot, end in enumerate(parts.outcomes):
            if end and end.draw:
                law, origin = end.draw.law_at(jnp.maximum(stop.age, 1e-100)), stop.level * end.draw.add
                room = jnp.minimum(self.model.level_range[1] - origin, 1e100)
                stays = -jnp.expm1(-law.cumulative_hazard(room))
                levels = levels.at[slot].set(origin + jnp.minimum(law.age_at(-jnp.log1p(-self.draw * stays)), room))
        level = jnp.clip(self.own(levels.reshape(parts.bundle.shape)[row], 1)[outcome], *self.model.level_range)
        drift = self.own(parts.by_jump(table([jump and jump.drift for jump in parts.jumps]))[row])
        on_the_way = level + drift * self.moments(down, self.draw)
        rates = values([jump and jump.cost_rate for jump in parts.jumps], on_the_way[None], on_the_way[None])
        return jnp.clip(level + drift * down, *self.model.level_range), self.own(parts.by_jump(rates)[row]).mean()
