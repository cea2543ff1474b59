"""The check of the numbers that a model's `modes` works out.

They are known only inside a kernel, which tests them all at once. If one fails, the host finds which, and names it.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.errors import InputError
from overhaul.control.language.dynamics import Dynamics, Jump, Mode, modes_at
from overhaul.control.language.functions import mapped, value_at
from overhaul.control.language.levels import Draw
from overhaul.control.language.stacking import is_open, table
from overhaul.control.language.triggers import Clock
from overhaul.control.laws import Law, Normal

_DEMANDS: dict[str, Callable[[Any], Any]] = {
    "must be a finite number": lambda x: abs(x) < np.inf,
    "must be above 0 and finite": lambda x: (x > 0) & (x < np.inf),
    "must be above 0": lambda x: x > 0,
    "must be 0 or more": lambda x: x >= 0,
    "must be 0 or more, and finite": lambda x: (x >= 0) & (x < np.inf),
    "must be from 0 to 1": lambda x: (x >= -1e-12) & (x <= 1 + 1e-12),
    "must add up to 1": lambda x: abs(x - 1) <= 1e-9,
    "must be a whole number": lambda x: x % 1 == 0,
    "must be 1 or more: keep the count from 0 to max_count, as with jnp.minimum": lambda x: x >= 1,
}
_FINITE, _POSITIVE, _ABOVE_0, _NOT_NEGATIVE, _SIZE, _SHARE, _TOTAL, _WHOLE, _SOME = _DEMANDS


class Claim(NamedTuple):
    """A number of the model, or a function's values by age, and what is demanded of it."""

    key: str
    demand: str
    value: Any


def claims(model: Dynamics, modes: Mapping[Any, Mode], count: Array, ages: Array, levels: Array) -> Iterator[Claim]:
    """All that must hold at one count."""

    def at(given: Any) -> Any:
        return value_at(given, ages, levels) if callable(given) else given

    low, high = model.level_range
    yield Claim("level_start", _FINITE, model.level_start)
    yield Claim("the distance from level_start to the low end of level_range", _NOT_NEGATIVE, model.level_start - low)
    yield Claim("the distance from level_start to the high end of level_range", _NOT_NEGATIVE, high - model.level_start)
    for name, mode in modes.items():
        for key, demand, value in _of_mode(mode.at(model.level_start), at, count, model.max_count):
            yield Claim(f"mode {name!r}.{key}", demand, value)


def _of_mode(mode: Mode, at: Callable[[Any], Any], count: Array, last: int) -> Iterator[Claim]:
    may_stop = callable(mode.age_speed) or mode.control is not None
    yield Claim("age_speed", _SIZE if may_stop else _POSITIVE, at(mode.age_speed))
    if mode.control is not None:
        yield Claim("the distance from control.low to control.high", _SIZE, mode.control.high - mode.control.low)
    yield Claim("cost_rate", _FINITE, at(mode.cost_rate))
    yield Claim("noise", _FINITE, at(mode.noise))
    for drift in mode.drifts:
        yield from (Claim(f"drift.{key}", _FINITE, at(getattr(drift, key))) for key in ("rate", "cost_rate"))
        yield Claim("drift.age_speed", _SIZE, 0.0 if drift.age_speed is None else drift.age_speed)
    for higher, lower in pairwise(mode.drifts):
        yield Claim(
            f"drift {higher.name!r} less the next, {lower.name!r},", _NOT_NEGATIVE, at(higher.rate) - at(lower.rate)
        )
    for event in mode.events:
        key = f"event {event.name!r}"
        yield Claim(f"{key}.cost", _FINITE, at(event.cost))
        if isinstance(event.law, Clock):
            yield Claim(f"{key}.age", _ABOVE_0 if event.law.repeats else _NOT_NEGATIVE, event.law.age)
        elif isinstance(event.law, Law):
            yield from _of_law(key, event.law)
        for jump in event.jumps:
            yield from _of_jump(jump, at)
        if any(not isinstance(outcome.count, str) for jump in event.jumps for outcome in jump.landings()):
            yield Claim(f"{key}.open jumps", _SOME, sum(1.0 * is_open(jump, count, last) for jump in event.jumps))
    for call in mode.interventions:
        yield Claim(f"intervention {call.jump.name!r}.rate", _NOT_NEGATIVE, call.rate)
        yield from _of_jump(call.jump, at)


def _of_law(key: str, law: Law) -> Iterator[Claim]:
    for name, value in vars(law).items():
        if isinstance(value, Law):
            yield from _of_law(key, value)
        elif isinstance(value, float | Array):
            signed = name == "mu" or (name == "mean" and isinstance(law, Normal))
            demand = _FINITE if signed else _ABOVE_0 if name in ("shape", "sigma", "scale") else _NOT_NEGATIVE
            yield Claim(f"{key}.{name}", demand, value)


def _of_jump(jump: Jump, at: Callable[[Any], Any]) -> Iterator[Claim]:
    key = f"jump {jump.name!r}"
    job = jump.job
    outcomes = jump.landings()
    for name, cost in (
        ("cost", at(jump.cost)),
        ("cost_rate", at(jump.cost_rate)),
        ("drift", jump.drift),
        ("job.cost", at(mapped(job, lambda job: job.cost))),
        ("job.cost_rate", at(mapped(job, lambda job: job.cost_rate))),
    ):
        yield Claim(f"{key}.{name}", _FINITE, cost)
    if callable(job):
        yield Claim(f"{key}.job.mean_time", _SIZE, at(mapped(job, lambda job: job.time())))
    elif job.mean_time is not None:
        yield Claim(f"{key}.job.mean_time", _SIZE, job.mean_time)
    elif job.duration is not None:
        yield from _of_law(f"{key}.job.duration", job.duration)
    for outcome in outcomes:
        yield Claim(f"{key}.chance", _SHARE, at(outcome.chance))
        yield Claim(f"{key}.cost", _FINITE, at(outcome.cost))
        if outcome.age is None:
            yield Claim(f"{key}.age_kept", _SHARE, outcome.age_kept)
        else:
            yield Claim(f"{key}.age", _SIZE, at(outcome.age))
        if outcome.level is not None and not outcome.draw:
            yield Claim(f"{key}.level", _FINITE, at(outcome.level))
        if outcome.draw and not outcome.draw.is_shift:
            yield Claim(f"{key}.level, at the median draw,", _FINITE, at(_at_median(outcome.draw)))
        if not isinstance(outcome.count, str):
            yield Claim(f"{key}.count", _WHOLE, outcome.count)
    yield Claim(f"{key}.chances", _TOTAL, sum(at(outcome.chance) for outcome in outcomes))


def _at_median(draw: Draw) -> Callable[..., Array]:
    return lambda age, level: draw.next_level(jnp.maximum(age, 1e-100), level, jnp.inf, 0.5)


def check_known(made: Iterator[Claim]) -> None:
    """Refuse a bad number that is written into the model, and so is known before any kernel runs."""
    for key, demand, value in made:
        if not isinstance(value, Array) and not _DEMANDS[demand](value):
            raise InputError(key, f"{demand}, not {value:.10g}")


def holds_at(model: Dynamics, modes: Mapping[Any, Mode], count: Array, ages: Array, levels: Array) -> Array:
    """Whether every claim holds at one count."""
    made = [claim for claim in claims(model, modes, count, ages, levels) if isinstance(claim.value, Array)]
    holds = [jnp.all(_DEMANDS[claim.demand](claim.value)) for claim in made if claim.value.ndim]
    for demand, test in _DEMANDS.items():
        if numbers := [claim.value for claim in made if claim.demand == demand and not claim.value.ndim]:
            holds.append(jnp.all(test(table(numbers))))
    return jnp.all(jnp.array(holds, bool))


def is_sound(model: Dynamics, ages: Array, levels: Array | None = None) -> Array:
    """Whether every claim holds in the states with these `ages` and `levels`, which are by count and node."""

    def at_count(count: Array, ages: Array, levels: Array) -> Array:
        return holds_at(model, modes_at(model, count), count, ages, levels)

    return jnp.all(jax.vmap(at_count)(jnp.arange(len(ages)), ages, 0 * ages if levels is None else levels))


def check_sound(model: Dynamics, ages: Any, levels: Any = None, share: float = 0.5) -> None:
    """Name the first claim that fails, on the host."""
    made: list[Claim] = []

    def at_count(count: Array, ages: Array, levels: Array) -> list[Any]:
        made.extend(claims(model, modes_at(model, count, share), count, ages, levels))
        return [claim.value for claim in made]

    with jax.enable_x64(True):
        found = [
            np.asarray(values)
            for values in jax.vmap(at_count)(jnp.arange(len(ages)), ages, 0 * ages if levels is None else levels)
        ]
    for claim, values in zip(made, found, strict=True):
        with np.errstate(invalid="ignore"):
            failures = np.argwhere(~_DEMANDS[claim.demand](values))
        for count, *node in failures:
            state = [f"{model.count_name} = {count}"] * (len(ages) > 1) + [f"age {ages[count, n]:.6g}" for n in node]
            state += [f"{model.level_name} {levels[count, n]:.6g}" for n in node if levels is not None]
            where = f" at {' and '.join(state)}" if state else ""
            raise InputError(claim.key, f"is {values[count, *node]:.10g}{where}, but {claim.demand}")
