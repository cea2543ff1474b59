"""What happens in one cell while the machine runs: the rates at which it moves on in age and level, or jumps.

A step ends by one of these rates, so each has the chance rate · time, where time = 1/(Σ rates + discount).
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from overhaul.control.language.triggers import hairs_past
from overhaul.solvers.chain.described import Event, Mode
from overhaul.solvers.chain.grid import Grid
from overhaul.solvers.process.process import Flags, Floats

_IDLE = 1e-7  # the share of its mode's speed at which a machine that does not age is taken to age
_AT_ONCE = 1e150  # in place of an infinite rate
_SUDDEN = 1e-6  # the least chance in a thin cell that is a step of the cumulative hazard, and not its slope


class Pace(NamedTuple):
    """One way to move the level."""

    drift: Any
    cost_rate: Any
    age_speed: Any
    is_open: Any


def paces_of(mode: Mode) -> list[Pace]:
    """Drift k has the number 2k, and its mix with the next, which holds the level still, has 2k + 1."""
    slowest = _IDLE * mode.age_speed
    plain = [
        Pace(drift.rate, mode.cost_rate + drift.cost_rate, np.maximum(drift.age_speed, slowest), True)
        for drift in mode.drifts
    ]
    return [plain[0], *(pace for up, down in pairwise(plain) for pace in (_holding(up, down), down))]


def _holding(up: Pace, down: Pace) -> Pace:
    is_open = np.logical_and(up.drift > 0, down.drift < 0)
    share_up = np.where(is_open, down.drift, 0.0) / np.where(is_open, down.drift - up.drift, 1.0)
    cost_rate = down.cost_rate + share_up * (up.cost_rate - down.cost_rate)
    return Pace(0.0, cost_rate, down.age_speed + share_up * (up.age_speed - down.age_speed), is_open)


class Ticks(NamedTuple):
    """A clock's ticks, by row."""

    sure: Flags  # whether the row's cell is that of a tick
    rate: Floats  # in a unit of age, of the ticks that have no cells and so come at random


def ticks_of(event: Event, rank: int, grid: Grid, most: int) -> Ticks:
    """The first `most` ticks have cells, as far as the grid reaches. `triggers.Clock` says where."""
    age, width, is_last = grid.age[:, None], grid.width[:, None], grid.is_last[:, None]
    middle = hairs_past(event.clock, 4 * rank + 0.5)
    if not event.repeats:
        return Ticks((age < middle) & (age + width >= middle) & ~is_last, np.zeros(age.shape))
    before, after = (np.minimum(np.floor(edge / middle), most) for edge in (age, age + width))
    late = np.clip(age + width - most * event.clock, 0.0, width)
    return Ticks((after > before) & ~is_last, np.where(is_last, 1.0, late / width) / event.clock)


class Course(NamedTuple):
    """The chances of one step, by row and level."""

    time: Floats
    onward: Floats  # to the next age
    up: Floats
    down: Floats
    rises: Floats  # up and onward at once
    falls: Floats
    rests: Floats  # 1 where nothing can ever happen
    fires: list[Floats]  # by event
    call: Floats
    lag: Floats  # where in the cell a jump starts on average, from 0 to 1
    leave: Floats  # the chance of one, or of the discount, before the cell's end


def course_of(
    mode: Mode, pace: Pace, call: Any, ticks: dict[int, Ticks], grid: Grid, discount: float, upwind: bool
) -> Course:
    """While an intervention is called at the rate `call`, which is 0 for none.

    With the cell's mean hazard, the chance to pass it is exp(-d), where d is all that ends it times its span. The rate
    d/(exp(d) - 1)/span has that chance and the true mean time. The upwind scheme has the rate 1/span.
    """
    is_thin, is_last = grid.is_thin[:, None], grid.is_last[:, None]
    span = grid.width[:, None] / pace.age_speed
    rates = [_rate_of(event, ticks.get(number), pace, span, is_thin) for number, event in enumerate(mode.events)]
    call = np.where(is_thin, 0.0, np.minimum(call, _AT_ONCE))
    ending = sum(rates) + call + discount
    passing, lag = (1.0, np.zeros(span.shape)) if upwind else _exactly(ending * span)
    onward = np.where(is_last, 0.0, passing / span)
    up, down = (np.where(is_thin, 0.0, rate) for rate in level_rates(grid.levels, pace.drift, mode.noise))
    # Age and level move in one step as often as they can, which blurs the level least.
    rises, falls = (
        (0.0, 0.0)
        if upwind
        else (np.minimum(rate, onward) * ~is_thin for rate in level_rates(grid.levels, pace.drift, 0.0))
    )
    onward, up, down = onward - rises - falls, up - rises, down - falls
    total = ending + onward + up + down + rises + falls
    rests = total == 0
    time = np.where(rests, span, 1 / np.where(rests, 1.0, total))
    fires, onward = [rate * time for rate in rates], onward * time
    for number, (sure, _) in ticks.items():
        fires[number] = fires[number] + sure * onward
        onward, lag = np.where(sure, 0.0, onward), np.where(sure, 1.0, lag)
    return Course(
        time=np.where(is_thin, 0.0, time),
        onward=onward,
        up=up * time,
        down=down * time,
        rises=rises * time,
        falls=falls * time,
        rests=1.0 * rests,
        fires=fires,
        call=call * time,
        lag=lag,
        leave=-np.expm1(-ending * span),
    )


def _rate_of(event: Event, ticks: Ticks | None, pace: Pace, span: Floats, is_thin: Flags) -> Any:
    if ticks is not None:
        return ~is_thin * ticks.rate * pace.age_speed
    if event.hazard is None:
        return 0.0
    hazard = np.minimum(event.hazard, _AT_ONCE**1.9)
    return np.where(is_thin & (hazard * span < _SUDDEN), 0.0, hazard)


def _exactly(decay: Floats) -> tuple[Floats, Floats]:
    """d/(exp(d) - 1); and the mean share of the cell at which it ends, if it does."""
    decay = np.clip(decay, 1e-300, 1e300)
    passing = decay * np.exp(-decay) / -np.expm1(-decay)
    return passing, np.where(decay > 1e-4, (1 - passing) / decay, 0.5 - decay / 12)


def level_rates(levels: Floats, drift: Any, noise: Any) -> tuple[Any, Any]:
    """Kushner and Dupuis's rates of a step up and of a step down. The level stops at both ends of its range."""
    if len(levels) == 1:
        return 0.0, 0.0
    widths = np.diff(levels)
    spread = noise**2 / (np.append(widths, 0.0) + np.append(0.0, widths))
    up = (np.maximum(drift, 0.0) + spread) / np.append(widths, np.inf)
    down = (np.maximum(-drift, 0.0) + spread) / np.append(np.inf, widths)
    return up, down
