"""The shape of a model's dynamics, apart from its numbers, and the check that it is complete."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp

from overhaul.control.errors import InputError, suggestion, within
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Fraction, Number, Positive, Rate, checked_at, is_exactly
from overhaul.control.language.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.laws import Constant, Law, Uniform


@dataclass(frozen=True)
class Arc:
    """One jump out of one mode. `event` numbers the mode's event that offers it, and is None for an intervention."""

    name: str
    source: int
    target: int
    event: int | None
    age: Literal["zero", "part", "same"]
    count: Literal["keep", "add", "reset"]
    instant: bool


class Choice(NamedTuple):
    """The arcs among which the controller picks, by number: an event's jumps, or None and a mode's interventions."""

    mode: int
    options: tuple[int | None, ...]

    @property
    def calls(self) -> bool:
        return self.options[0] is None


@jax.tree_util.register_static
@dataclass(frozen=True)
class Outline:
    """The graph of a model. A mode's choices are its events', in order, and then that of its interventions."""

    modes: tuple[str | bool, ...]
    counts: int
    arcs: tuple[Arc, ...]
    choices: tuple[Choice, ...]
    events: tuple[tuple[str, ...], ...]

    @property
    def jobs(self) -> list[str]:
        """The names of the jumps."""
        return list(dict.fromkeys(arc.name for arc in self.arcs))

    @property
    def optional(self) -> list[int]:
        """The arcs that are taken only if a policy says so."""
        return [arc for choice in self.choices for arc in choice.options[1:] if arc is not None]


def jumps_of(modes: Mapping[Any, Mode]) -> list[Jump]:
    """All jumps, in the order of the outline's arcs."""
    return [jump for mode in modes.values() for _, jump, _ in _offers(mode)]


def _offers(mode: Mode) -> Iterator[tuple[int | None, Jump, bool]]:
    for number, event in enumerate(mode.events):
        yield from ((number, jump, False) for jump in event.jumps)
    yield from ((None, call.jump, is_exactly(call.rate, math.inf)) for call in mode.interventions)


def outline_of(model: Dynamics) -> Outline:
    """Trace the model's `modes` once. Raises `InputError` for whatever is missing or inconsistent."""
    try:
        outline: Outline = jax.eval_shape(lambda model: _outline(model, model.modes(jnp.zeros((), int))), model)
    except NotImplementedError:
        raise InputError(type(model).__name__, "has no dynamics; give it a method modes(self, count)") from None
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        remedy = "use jax.numpy there, and jnp.where in place of if"
        raise InputError(f"{type(model).__name__}.modes", f"needs the value of a traced number; {remedy}") from error
    return outline


def _outline(model: Dynamics, modes: Mapping[Any, Mode]) -> Outline:
    if not isinstance(modes, Mapping) or not modes:
        raise InputError(f"{type(model).__name__}.modes", "must return a dict with at least one Mode, by name")
    if type(model.max_count) is not int or model.max_count < 0:
        raise InputError(f"{type(model).__name__}.max_count", "must be an int of 0 or more")
    names, arcs, choices = list(modes), list[Arc](), []
    for source, (name, mode) in enumerate(modes.items()):
        with within(f"mode {name!r}"):
            _check_mode(mode, names, model.count_name)
        for event, jump, instant in _offers(mode):
            age: Literal["zero", "part", "same"]
            age = "zero" if is_exactly(jump.age_kept, 0) else "same" if is_exactly(jump.age_kept, 1) else "part"
            arcs.append(
                Arc(
                    jump.name,
                    source,
                    names.index(name if jump.to is None else jump.to),
                    event,
                    age,
                    jump.count,
                    instant,
                )
            )
        for event in [*range(len(mode.events)), None]:
            options = tuple(n for n, arc in enumerate(arcs) if (arc.source, arc.event) == (source, event))
            choices.append(Choice(source, (None, *options) if event is None else options))
    _check_reach(names, arcs)
    events = tuple(tuple(event.name for event in mode.events) for mode in modes.values())
    return Outline(tuple(names), model.max_count + 1, tuple(arcs), tuple(choices), events)


def _require(holds: object, key: str, problem: str) -> None:
    if not holds:
        raise InputError(key, problem)


def _all_are(items: object, kind: type) -> bool:
    return isinstance(items, list | tuple) and all(isinstance(item, kind) for item in items)


def _check_mode(mode: Mode, names: list[str], count_name: str) -> None:
    _require(isinstance(mode, Mode), "", "must be a Mode")
    _require(_all_are(mode.events, Event) and mode.events, "events", "must be a list with at least one Event")
    _require(_all_are(mode.interventions, Intervention), "interventions", "must be a list of Intervention(jump)")
    checked_at("age_speed", Positive, mode.age_speed)
    checked_at("cost_rate", Number, mode.cost_rate)
    for event in mode.events:
        key = f"event {event.name!r}"
        lifetime = isinstance(event.law, Law) and not isinstance(event.law, Uniform | Constant)
        _require(lifetime, key, "needs a law with a hazard; declare it as a field of type overhaul.Lifetime")
        _require(_all_are(event.jumps, Jump) and event.jumps, key, "needs a list with at least one Jump")
        ends = any(jump.count != "add" for jump in event.jumps)
        _require(ends, key, f'has no jump at the last count of {count_name}; add one with count="keep" or "reset"')
    _require(all(isinstance(call.jump, Jump) for call in mode.interventions), "interventions", "each need a Jump")
    for call in mode.interventions:
        checked_at(f"intervention {call.jump.name!r}.rate", Rate, call.rate)
    for _, jump, _ in _offers(mode):
        key = f"jump {jump.name!r}"
        checked_at(f"{key}.age_kept", Fraction, jump.age_kept)
        _require(str(jump.name).isidentifier(), key, "needs a name of letters, digits and underscores")
        _require(isinstance(jump.job, Job), key, "needs a Job as its job")
        _require(
            jump.to in (None, *names),
            key,
            f"leads to no known mode {jump.to!r}; {suggestion(jump.to, map(str, names))}",
        )
        _require(jump.count in ("keep", "add", "reset"), key, 'needs count="keep", "add" or "reset"')
    chosen = [jump.name for event in mode.events for jump in event.jumps[1:]]
    chosen += [call.jump.name for call in mode.interventions]
    _require(len(set(chosen)) == len(chosen), "", "offers two choices of one name; name them apart")


def _check_reach(names: list[str], arcs: list[Arc]) -> None:
    reached = {0}
    for _ in names:
        reached |= {arc.target for arc in arcs if arc.source in reached}
    for number, name in enumerate(names):
        _require(number in reached, f"mode {name!r}", f"cannot be reached from {names[0]!r}; add a jump to it")
