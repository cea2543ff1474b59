"""A model's modes with each number, function and law replaced by the place of its column in a table.

Once the tables are filled in, the same records hold arrays by row and level. Plain numbers stay as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import is_exactly
from overhaul.control.language import dynamics
from overhaul.control.language.functions import coordinates, corners_of, mapped, value_at
from overhaul.control.language.levels import Draw
from overhaul.control.language.stacking import is_open, next_count
from overhaul.control.language.triggers import Clock, Limit
from overhaul.control.laws import Exponential
from overhaul.control.laws.frozen import native

Kind = Literal["number", "time", "plain_time", "function", "hazard", "spread", "aged_spread", "quantiles"]


@dataclass(frozen=True)
class Column:
    kind: Kind
    number: int


class Outcome(NamedTuple):
    """Its `age` is None if the next age is the share `age_kept`, and its `level` is None if that stays or is drawn."""

    mode: int
    chance: Any
    cost: Any
    count: Any
    age_kept: Any
    age: Any
    level: Any
    draw: Any
    adds: bool  # whether the draw is added to the level

    @property
    def renews(self) -> bool:
        """Whether it surely lands at age 0."""
        return is_exactly(self.age_kept if self.age is None else self.age, 0)


class Job(NamedTuple):
    cost: Any
    cost_rate: Any
    time: Any  # discounted
    plain_time: Any


class Slide(NamedTuple):
    """What the level does during a job."""

    drift: Any
    cost_rate: Any
    duration: Any  # None if it is exponential


class Jump(NamedTuple):
    name: str
    is_open: Any
    cost: Any
    job: Job
    slide: Slide | None
    outcomes: list[Outcome]
    is_aged: bool  # whether it depends on the age at which it starts


class Event(NamedTuple):
    """It has one of a `hazard`, the age of a `clock`, and the level of a `limit`."""

    name: str
    cost: Any
    jumps: list[Jump]
    is_aged: bool
    forgets_level: bool  # whether its one jump draws a new level, and nothing in it depends on the old
    hazard: Any = None
    clock: Any = None
    repeats: bool = False
    limit: Any = None
    side: float = 0.0


class Call(NamedTuple):
    jump: Jump
    rate: Any  # None if it starts at once


class Drift(NamedTuple):
    rate: Any
    cost_rate: Any
    age_speed: Any


class Mode(NamedTuple):
    events: list[Event]
    calls: list[Call]
    drifts: list[Drift]
    cost_rate: Any
    noise: Any
    age_speed: Any
    control: tuple[Any, Any] | None  # its range


class Machine(NamedTuple):
    modes: list[Mode]
    discount: Any
    level_start: Any
    level_range: tuple[Any, Any]
    corners: list[Any]
    draws_by_age: bool  # whether some draw that is no mere shift depends on the age
    read: str  # the names of the coordinates that its functions take
    variants: Sequence[tuple[float, list[Mode]]] = ()  # the modes, with the control at each of some shares of its range


class Cell(NamedTuple):
    """Where the functions are wanted: at one row, for some levels."""

    age: Array
    width: Array
    levels: Array


class Description:
    """The `machine` at one count, and the things that its columns stand for."""

    def __init__(self, model: dynamics.Dynamics, count: Array, upwind: bool = False, share: Any = 0.5) -> None:
        self.numbers: list[Any] = []
        self.jobs: list[Any] = []
        self.functions: list[Callable[[Cell], Array]] = []
        self.hazards: list[Any] = []  # those of the age alone
        self.lives: list[tuple[Any, Any]] = []  # each hazard at the level's start, and the speed of its mode
        self.spreads: list[Any] = []
        self.aged_spreads: list[Any] = []
        self.draws: list[Draw] = []  # those that are no mere shift
        self.named = dynamics.modes_at(model, count, share)
        self.model = model
        self.count = count
        self.upwind = upwind
        self._read: set[str] = set()
        self._corners: dict[int, list[Any]] = {}
        modes = [self._mode(number, mode) for number, mode in enumerate(self.named.values())]
        low, high = map(self._number, model.level_range)
        corners = [self._number(age) for ages in self._corners.values() for age in ages]
        self.machine = Machine(
            modes=modes,
            discount=0.0 if model.discount is None else self._number(model.discount),
            level_start=self._number(model.level_start),
            level_range=(low, high),
            corners=corners,
            draws_by_age=any(map(_is_aged, self.draws)),
            read=" ".join(sorted(self._read)),
        )

    def _number(self, given: Any) -> Any:
        if not isinstance(given, Array):
            return None if given is None else float(given)
        return _listed("number", self.numbers, given)

    def _varying(self, given: Any, running: bool = False) -> Any:
        """What holds while the machine is `running` is taken in the middle of the cell."""
        if not callable(given):
            return self._number(given)
        self._corners[id(given)] = corners_of(given)
        self._read.update(coordinates(given))
        share = 0.5 if running and not self.upwind else 0.0
        return _listed("function", self.functions, lambda at: value_at(given, at.age + share * at.width, at.levels))

    def _mode(self, number: int, mode: dynamics.Mode) -> Mode:
        age_speed = self._varying(mode.age_speed, running=True)
        drifts = [
            Drift(
                rate=self._varying(drift.rate, running=True),
                cost_rate=self._varying(drift.cost_rate, running=True),
                age_speed=age_speed if drift.age_speed is None else self._number(drift.age_speed),
            )
            for drift in mode.drifts
        ]
        return Mode(
            events=[self._event(number, event, mode.age_speed) for event in mode.events],
            calls=[self._call(number, call) for call in mode.interventions],
            drifts=drifts,
            cost_rate=self._varying(mode.cost_rate, running=True),
            noise=self._varying(mode.noise, running=True),
            age_speed=age_speed,
            control=(self._number(mode.control.low), self._number(mode.control.high)) if mode.control else None,
        )

    def _call(self, mode: int, call: dynamics.Intervention) -> Call:
        return Call(self._jump(mode, call.jump), None if is_exactly(call.rate, jnp.inf) else self._number(call.rate))

    def _event(self, mode: int, event: dynamics.Event, speed: Any) -> Event:
        jumps = [self._jump(mode, jump) for jump in event.jumps]
        is_aged = _is_aged(event.cost) or any(jump.is_aged for jump in jumps)
        found = Event(event.name, self._varying(event.cost), jumps, is_aged, _forgets_level(event))
        law = event.law
        if isinstance(law, Clock):
            return found._replace(clock=self._number(law.age), repeats=law.repeats)
        if isinstance(law, Limit):
            return found._replace(limit=self._number(law.level), side=law.side)
        new = native(law(self.model.level_start)) if callable(law) else law
        if callable(speed):
            speed = value_at(speed, new.age_at(jnp.log(2.0)), self.model.level_start)
        self.lives.append((new, speed))
        self._corners[id(law)] = corners_of(new)
        if not callable(law):
            return found._replace(hazard=_listed("hazard", self.hazards, law))
        self._read.add("level")

        def by_level(at: Cell) -> Array:
            return jax.vmap(lambda level: hazard_in(native(law(level)), at.age, at.width, self.upwind))(at.levels)

        return found._replace(hazard=_listed("function", self.functions, by_level))

    def _jump(self, mode: int, jump: dynamics.Jump) -> Jump:
        outcomes = [self._outcome(mode, landing) for landing in jump.landings()]
        slides = not (is_exactly(jump.drift, 0) and is_exactly(jump.cost_rate, 0))
        return Jump(
            name=jump.name,
            is_open=self._number(is_open(jump, self.count, self.model.max_count)),
            cost=self._varying(jump.cost),
            job=self._job(jump.job),
            slide=self._slide(jump) if slides else None,
            outcomes=outcomes,
            is_aged=any(map(_is_aged, _numbers_of(jump))) or not all(outcome.renews for outcome in outcomes),
        )

    def _job(self, job: Any) -> Job:
        cost = self._varying(mapped(job, lambda job: job.cost))
        cost_rate = self._varying(mapped(job, lambda job: job.cost_rate))
        if callable(job):
            time = self._varying(mapped(job, lambda job: job.time(self.model.discount)))
            return Job(cost, cost_rate, time, plain_time=self._varying(mapped(job, lambda job: job.time())))
        time = _listed("time", self.jobs, job)
        return Job(cost, cost_rate, time, plain_time=Column("plain_time", time.number))

    def _slide(self, jump: dynamics.Jump) -> Slide:
        assert not callable(jump.job)
        law = jump.job.duration
        is_exponential = law is None or (isinstance(law, Exponential) and law.location is None)
        duration = None if is_exponential else _listed("spread", self.spreads, law)
        return Slide(self._number(jump.drift), self._varying(jump.cost_rate), duration)

    def _outcome(self, mode: int, outcome: dynamics.Outcome) -> Outcome:
        draw = outcome.draw
        return Outcome(
            mode=mode if outcome.to is None else list(self.named).index(outcome.to),
            chance=self._varying(outcome.chance),
            cost=self._varying(outcome.cost),
            count=self._number(next_count(outcome.count, self.count)),
            age_kept=self._number(outcome.age_kept),
            age=self._varying(outcome.age),
            level=None if draw else self._varying(outcome.level),
            draw=self._spread(draw) if draw else None,
            adds=bool(draw and draw.add),
        )

    def _spread(self, draw: Draw) -> Column:
        if not draw.is_shift:
            return _listed("quantiles", self.draws, draw)
        if callable(draw.law):
            return _listed("aged_spread", self.aged_spreads, draw)
        return _listed("spread", self.spreads, draw.law)


def _listed(kind: Kind, items: list[Any], item: Any) -> Column:
    """The column of an item, which is added to its list unless it is there."""
    number = next((number for number, known in enumerate(items) if known is item), len(items))
    items[number:] = items[number:] or [item]
    return Column(kind, number)


def _numbers_of(jump: dynamics.Jump) -> list[Any]:
    by_outcome = [number for end in jump.landings() for number in (end.chance, end.cost, end.age, end.level)]
    return [jump.job, jump.cost, *by_outcome]


def _forgets_level(event: dynamics.Event) -> bool:
    jump, *others = event.jumps
    draws_anew = all(end.draw and not end.draw.add for end in jump.landings())
    reads_level = any("level" in coordinates(number) for number in (event.cost, *_numbers_of(jump)))
    return draws_anew and not (others or reads_level)


def _is_aged(given: Any) -> bool:
    return "age" in coordinates(given)


def hazard_in(law: Any, age: Array, width: Array, upwind: bool) -> Array:
    """A cell's mean hazard; or, for the `upwind` scheme, that at its node, unless it is infinite at age 0."""
    before, after = law.cumulative_hazard(jnp.stack([age, age + width]))
    mean = jnp.maximum(after - before, 0.0) / width
    if not upwind:
        return jnp.asarray(mean)
    near, nearer = law.hazard(jnp.where(age > 0, age, jnp.array([1e-30, 1e-60]) * width))
    return jnp.where(nearer > 1.000001 * near, mean, nearer)
