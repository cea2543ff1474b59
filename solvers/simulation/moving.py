"""The continuous process when the state has a level.

A step runs at one regime, and ends at the latest where the policy may change on its path, at a switch, or at
a limit. So a level with a constant drift is followed exactly. A noisy one takes steps that shrink near such a place.
Where a drift, a noise or a hazard changes with a moving level, steps are short beside a life.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from overhaul.control.language.dynamics import Dynamics, Mode
from overhaul.control.language.outline import CALLS, RESPONSES, Motion
from overhaul.control.language.parts import Parts
from overhaul.control.language.stacking import each, table, values
from overhaul.control.language.triggers import Clock, Limit
from overhaul.control.laws import Law
from overhaul.policies.levels import LevelPolicy, nearest
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import pick
from overhaul.solvers.simulation.process import FADED, NONE, Landing, Process, State, Step
from overhaul.solvers.simulation.regimes import Regime, regimes_of

_NUDGE = 1e-11  # of the level's size: how far past a place a step ends, so that it counts as crossed
_SIGHT = 64  # cells of the policy's table that a step may cross; looking at more costs more than the steps it saves
_SHORT = 1 / 200  # of a life, or of the time to cross the level's size: the longest step on a path that curves
_NEAREST = 2e-4  # of the level's size: a noisy step does not shrink below this, near a place that ends the run
_NEAR = 2e-2  # or near one where only a rate changes, at which the level may linger
_DEVIATIONS = 4  # of a noisy step that fit before the nearest place, so that it hardly ever crosses one unseen
_AT_EDGE = 1e-3  # of its age: from so near, a noisy step may run right up to an edge of the policy
_DRIFTS = 3  # and so many times its drift
_HALF = 0.7  # about log 2: the cumulative hazard at a median
_NO_SIZE = 1e-100  # stands for the size of a level at which nothing lies but 0


class Moving(Process):
    """A machine with a level in one state, under a policy."""

    strata = 2  # its steps are short, and each moment costs a logarithm

    def __init__(self, model: Dynamics, keys: Keys, policy: LevelPolicy, state: State) -> None:
        super().__init__(model, keys, policy.windows_at(state.level), state)
        self.policy = policy
        self.motion = self.outline.level or Motion(drifts=(), moves=False, noisy=False, curves=False)
        self.modes = [mode.at(state.level) for mode in self._steered()]
        self.switches = policy.switches[:, state.count, state.mode, nearest(policy.ages, state.age)]
        self.number = self._regime_number()
        self.regime = self._regime_at(state.age, state.level)
        self.speed = self.regime.age_speed
        self.noise = self.own(values([mode.noise for mode in self.modes], state.age[None], state.level[None]))
        self.sides, self.limits = self._limits()
        if self.outline.is_steered:  # the speed at the middle of the step makes it of second order
            half = jnp.nan_to_num(self._free_run()[0], posinf=0.0) / 2
            middle = self._regime_at(state.age + self.speed * half, state.level + self.regime.drift * half)
            self.speed = middle.age_speed

    def _steered(self) -> list[Mode]:
        """The modes, under the control that the policy sets here."""
        if self.policy.controls is None:
            return self.modes
        state = self.state
        place = state.count, state.mode, nearest(self.policy.ages, state.age), nearest(self.policy.levels, state.level)
        modes = self.model.modes(state.count).values()
        return [
            mode.under(mode.control.share_of(self.policy.controls[place])) if mode.control else mode for mode in modes
        ]

    def _regimes(self, age: Array, level: Array) -> list[Regime]:
        regimes = regimes_of(self.modes, age, level)
        return list(jax.tree.map(self.own, regimes))

    def _regime_number(self) -> Array:
        """Drift k has the number 2k, and the mix that holds the level on the switch after it has 2k + 1."""
        level = self.state.level
        regimes = self._regimes(self.state.age, level)
        number = jnp.zeros((), int)
        for drift, switch in enumerate(self.switches):
            mix = 2 * drift + 1
            holds = (level == switch) & regimes[mix].open
            number = jnp.where(holds, mix, jnp.where(level >= switch, mix + 1, number))
        return number

    def _regime_at(self, age: Array, level: Array) -> Regime:
        regime: Regime = jax.tree.map(lambda *regimes: pick(self.number, regimes), *self._regimes(age, level))
        low, high = self.model.level_range
        at_bottom = (level <= low) & (regime.drift < 0)
        at_top = (level >= high) & (regime.drift > 0)
        return regime._replace(drift=jnp.where(at_bottom | at_top, 0.0, regime.drift))

    def _limits(self) -> tuple[Array, Array]:
        """By row: the side on which a limit fires its event, or 0; and its level."""
        found = [e.law if e and isinstance(e.law, Limit) else None for e in self.outline.events_of(self.modes)]
        sides = table([limit and limit.side for limit in found])
        levels = table([limit and limit.level for limit in found], np.inf)
        return self.own(sides.reshape(-1, len(self.modes)), 1), self.own(levels.reshape(-1, len(self.modes)), 1)

    def _reached(self, level: Array) -> Array:
        """By row, whether the level is at a limit or past it. One that is short of it by a rounding error is there."""
        return (self.sides != 0) & (self.sides * (level - self.limits) >= -_NUDGE * jnp.abs(self.limits))

    def step(self) -> Step:
        actions = self.actions(self.state.age)
        called = self.own(actions[CALLS][0])
        stop, row, is_call = self._run(called)
        reached = self._reached(stop.level)
        row = jnp.where(reached.any(), reached.argmax(), row)  # a limit comes before clocks and interventions
        self.windows = self.policy.windows_at(stop.level)[:, :, :, stop.count]
        self.parts = [Parts(self.outline, b, self.modes, stop.count, stop.level[None]) for b in self.outline.bundles]
        made = self.jump(stop, row, jnp.where(is_call, called, 0))
        return made._replace(luck=self._luck(stop, row), planned=self.own(actions[RESPONSES], 1))

    def _run(self, called: Array) -> tuple[State, Array, Array]:
        """Where the run stops, the row of the event that stops it, and whether the `called` job does."""
        age = self.state.age
        free_run, goal = self._free_run()
        at_limit = self._reached(self.state.level).any()
        edge = jnp.where(at_limit, age, jnp.minimum(self._next_edge(), self._next_point()))
        ages = jnp.maximum(jnp.hstack([self._call_age(called), self._event_ages(), edge]), age)
        first = jnp.argmin(ages)
        run = (jnp.min(ages) - age) / self.speed
        cut_short = (free_run < run) | (run == jnp.inf)
        stop = self._moved(jnp.minimum(run, free_run))
        # Whichever of the two ends the run is set exactly, so that rounding never leaves it short.
        stop = stop._replace(
            age=jnp.where(cut_short, stop.age, ages[first]),
            level=jnp.where(cut_short & jnp.isfinite(goal), goal, stop.level),
        )
        is_event = ~cut_short & (first > 0) & (first < len(ages) - 1)
        is_call = ~cut_short & (first == 0)
        return stop, jnp.where(is_event, first - 1, NONE), is_call

    def _luck(self, stop: State, row: Array) -> Array:
        """By row: whether the event came, less its cumulative hazard over the run, if that is continuous."""
        events = self.outline.events_of(self.modes)
        laws = [e.law if e and isinstance(e.law, Law) and not e.law.corners() else None for e in events]
        rises = each(lambda law: law.cumulative_hazard(stop.age) - law.cumulative_hazard(self.state.age), laws)
        came = jnp.repeat(jnp.arange(len(self.outline.events)) == row, len(self.modes))
        luck = jnp.where(np.array([law is not None for law in laws]), came - rises / self.speed, 0.0)
        return self.own(luck.reshape(-1, len(self.modes)), 1)

    def _next_point(self) -> Array:
        """The next age at which the switches change."""
        ages = self.policy.ages
        differs = (self.policy.switches[..., 1:] != self.policy.switches[..., :-1]).any(axis=0)
        changes = jnp.where(differs, (ages[1:] + ages[:-1]) / 2, jnp.inf)
        ahead = lax.cummin(jnp.pad(changes, ((0, 0), (0, 0), (0, 1)), constant_values=jnp.inf), 2, reverse=True)
        return ahead[self.state.count, self.state.mode, nearest(ages, self.state.age)]

    def _free_run(self) -> tuple[Array, Array]:
        """How long the level may move as it does now; and the level at which that ends if it is sure, or else NaN."""
        time_left = self._time_left()
        if not (self.motion.moves or self.outline.is_steered):
            return time_left, jnp.array(jnp.nan)
        level = self.state.level
        drift = self.regime.drift
        goals, size = self._goals()
        is_ahead = (goals - level) * drift > 0
        runs = jnp.where(is_ahead, (goals - level) / drift, jnp.inf)
        run = runs.min()
        goal = jnp.clip(jnp.where(run < jnp.inf, goals[runs.argmin()], jnp.nan), *self.model.level_range)
        if self.motion.noisy:
            room = self._room(goals, size)
            safe = jnp.minimum((room / _DEVIATIONS / self.noise) ** 2, room / _DRIFTS / jnp.abs(drift))
            if self._looks_ahead:
                is_short = self._sight() < self._next_edge()
                safe = jnp.minimum(safe, jnp.where(is_short, (self._sight() - self.state.age) / self.speed, jnp.inf))
            run = jnp.where(self.noise != 0, safe, run)
            goal = jnp.where(self.noise != 0, jnp.nan, goal)
        if self.motion.curves or self.outline.is_steered:
            crossing = jnp.minimum(size / jnp.abs(drift), (size / self.noise) ** 2)
            short = _SHORT * jnp.minimum(self._life(), jnp.where(size > 10 * _NO_SIZE, crossing, jnp.inf))
            run = jnp.minimum(run, short)
            goal = jnp.where(short < 2 * run, jnp.nan, goal)
        return jnp.minimum(run, time_left), jnp.where(time_left < run, jnp.nan, goal)

    def _room(self, goals: Array, size: Array) -> Array:
        """How far a noisy level is from the nearest place that it must not cross unseen."""
        ending = jnp.hstack([self.limits, self._instant_breaks()])
        to_ending, to_any = (jnp.min(jnp.abs(places - self.state.level)) for places in (ending, goals))
        return jnp.minimum(jnp.maximum(to_ending, _NEAREST * size), jnp.maximum(to_any, _NEAR * size))

    def _instant_breaks(self) -> Array:
        """The levels at which a job may start at once."""
        calls = range(1, len(self.outline.options(CALLS)) + 1)
        has_instant_call = jnp.array([self._call_rate(jnp.array(call)) == jnp.inf for call in calls]).any()
        return jnp.where(has_instant_call, self._breaks(), jnp.inf)

    def _short_of_limit(self, level: Array) -> Array:
        """A noisy step that ends past a limit has first met any threshold before that, however near."""
        start = self.state.level
        breaks = self._instant_breaks()
        is_on_the_way = ((breaks - start) * (level - breaks) > 0) & ~jax.vmap(self._reached)(breaks).any(axis=1)
        first = breaks[jnp.argmin(jnp.where(is_on_the_way, jnp.abs(breaks - start), jnp.inf))]
        just_past = first + jnp.sign(level - start) * _NUDGE * jnp.abs(first)
        return jnp.where(self._reached(level).any() & is_on_the_way.any(), just_past, level)

    def _within_range(self, level: Array) -> Array:
        """Noise is mirrored at an end, which is exact where there is no drift."""
        low, high = self.model.level_range
        if self.motion.noisy:
            mirrored = level + 2 * jnp.maximum(low - level, 0.0) - 2 * jnp.maximum(level - high, 0.0)
            level = jnp.where((self.noise != 0) & ~self._reached(level).any(), mirrored, level)
        return jnp.clip(level, low, high)

    def _goals(self) -> tuple[Array, Array]:
        """The levels at which a step must end, and the size of the largest level that matters."""
        places = jnp.hstack([self._breaks(), self.limits, table(list(self.model.level_range))])
        known = jnp.hstack([places, self.switches, self.state.level, self.model.level_start])
        size = jnp.max(jnp.abs(jnp.where(jnp.isfinite(known), known, 0.0))) + _NO_SIZE
        return jnp.hstack([places + jnp.sign(self.regime.drift) * _NUDGE * size, self.switches]), size

    def _breaks(self) -> Array:
        """The levels at which the policy's calls may change: the nearest two, or on a straight path those it meets."""
        is_straight = not (self.motion.noisy or self.motion.curves or self.outline.is_steered)
        if is_straight and len(self.policy.levels) > 1:
            return jnp.append(self.policy.steps, self._break_ahead())
        if self._looks_ahead:
            return jnp.append(self.policy.steps, self._breaks_soon())
        after = jnp.sum(self.policy.breaks <= self.state.level)
        return jnp.stack([self.policy.breaks[after - 1], self.policy.breaks[after]])

    @property
    def _looks_ahead(self) -> bool:
        """Whether a noisy level is under a table of ages, at each of whose points a step cannot afford to stop."""
        return self.motion.noisy and len(self.policy.levels) > 1 and not self.outline.ageless

    def _sight(self) -> Array:
        """The age up to which a noisy step looks, and may run: a part of the way to this level's next edge."""
        edge = self._next_edge()
        gap = edge - self.state.age
        return jnp.where(gap > _AT_EDGE * edge, self.state.age + gap / _DEVIATIONS, edge)

    def _breaks_soon(self) -> Array:
        """The nearest levels below and above at which something else is called within sight."""
        state = self.state
        starts, ends = jnp.moveaxis(self.policy.windows[self.calls][:, :, :, state.count, state.mode], 2, 0)
        is_called = ((starts < self._sight()) & (state.age < ends)).any(axis=1)
        changes = (is_called[:, 1:] != is_called[:, :-1]).any(axis=0)
        bounds = (self.policy.levels[1:] + self.policy.levels[:-1]) / 2
        below = jnp.max(jnp.where(changes & (bounds <= state.level), bounds, -jnp.inf))
        above = jnp.min(jnp.where(changes & (bounds > state.level), bounds, jnp.inf))
        return jnp.stack([below, above])

    def _break_ahead(self) -> Array:
        """The level at which the path enters the first cell of the table where the calls change, or leaves sight."""
        points = self.policy.levels
        bounds = jnp.hstack([-jnp.inf, (points[1:] + points[:-1]) / 2, jnp.inf])
        here = nearest(points, self.state.level).astype(int)
        rising = self.regime.drift > 0
        direction = jnp.where(rising, 1, -1)
        sight = min(_SIGHT, len(points))
        lowest = jnp.clip(here - jnp.where(rising, 0, sight - 1), 0, len(points) - sight)
        changes = self._changes(lax.dynamic_slice_in_dim(bounds, lowest, sight + 1), lowest, here)
        away = direction * (lowest + jnp.arange(sight) - here)
        first = here + direction * jnp.min(jnp.where(changes & (away > 0), away, sight))
        return bounds[jnp.clip(jnp.where(rising, first, first + 1), 0, len(points))]

    def _changes(self, bounds: Array, lowest: Array, here: Array) -> Array:
        """By cell between `bounds`, from the `lowest` on: whether the path's side of an edge differs from `here`."""
        state = self.state
        crossed = state.age + (bounds - state.level) * (self.speed / self.regime.drift)
        entered = jnp.minimum(crossed[1:], crossed[:-1])
        left = jnp.maximum(crossed[1:], crossed[:-1])
        changes = jnp.zeros(len(entered), bool)
        for edges in self.policy.windows[self.calls].reshape(-1, *self.policy.windows.shape[3:]):
            seen = lax.dynamic_slice(edges, (state.count, state.mode, lowest), (1, 1, len(entered))).ravel()
            now = seen[here - lowest]
            # Of two calls the later holds, so then it matters too by how much an edge is past.
            undone = seen > entered if self.calls.sum() == 1 else seen != now
            changes |= jnp.where(now <= state.age, undone, seen < left)
        return changes

    def _life(self) -> Array:
        """The time within which the machine likely has an event or a job, or the discount halves."""
        laws = [event.law for mode in self.modes for event in mode.events]
        medians = [law.age_at(jnp.array(_HALF)) for law in laws if isinstance(law, Law)]
        ticks = [jnp.where(law.age > 0, law.age, jnp.inf) for law in laws if isinstance(law, Clock)]
        ageing = table([self._next_edge(), *medians, *ticks]).min() / self.speed
        halving = [] if self.model.discount is None else [_HALF / self.model.discount]
        return table([ageing, *halving]).min()

    def _moved(self, run: Array) -> State:
        state = self.state
        discount = self.model.discount
        run = run if discount is None else jnp.minimum(run, FADED / discount)
        drift = self.regime.drift
        moments = self.moments(run)
        if self.motion.curves:  # the drift at the middle of the step makes it of second order
            middle = self._regime_at(state.age + self.speed * run / 2, state.level + drift * run / 2).drift
            drift = jnp.where(middle == 0, drift, middle)
        shock = bridge = jnp.zeros(())
        if self.motion.noisy:
            shock = self.noise * jnp.sqrt(run) * ndtri(self.draw())
            share = moments / jnp.maximum(run, 1e-300)
            spread = self.noise * jnp.sqrt(jnp.maximum(moments * (1 - share), 0.0))  # of a Brownian bridge
            bridge = share * shock + spread * ndtri(self.draw())
        on_the_way = jax.vmap(self._within_range)(state.level + drift * moments + bridge)
        rate = jax.vmap(self._regime_at)(state.age + self.speed * moments, on_the_way).cost_rate.mean()
        level = self._within_range(state.level + drift * run + shock)
        return state._replace(
            age=state.age + self.speed * run,
            time=state.time + run,
            cost=state.cost + rate * self.present(state.time, run),
            level=self._short_of_limit(level) if self.motion.noisy else level,
        )

    def next_level(self, parts: Parts, row: Array | int, outcome: Array, stop: State) -> Array:
        ages = jnp.full(len(self.modes), stop.age)
        levels = jnp.broadcast_to(parts.next_level(ages), parts.bundle.shape).ravel()
        for slot, end in enumerate(parts.outcomes):
            if end and end.draw:
                age = jnp.maximum(stop.age, 1e-100)  # at age 0 itself the law may be none
                drawn = end.draw.next_level(age, stop.level, self.model.level_range[1], self.draw())
                levels = levels.at[slot].set(drawn)
        return jnp.clip(self.own(levels.reshape(parts.bundle.shape)[row], 1)[outcome], *self.model.level_range)

    def through_job(self, landing: Landing) -> Landing:
        jumps = [jump for parts in self.parts for jump in parts.jumps] + [None]  # the last is for NONE
        drift = table([jump and jump.drift for jump in jumps])[landing.jump]
        on_the_way = landing.level + drift * self.moments(landing.down)
        rate = values([jump and jump.cost_rate for jump in jumps], on_the_way[None], on_the_way[None])[landing.jump]
        level = jnp.clip(landing.level + drift * landing.down, *self.model.level_range)
        return landing._replace(level=level, cost_rate=landing.cost_rate + rate.mean())
