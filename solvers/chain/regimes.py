"""The ways in which the controller can run a mode: each drift and the mixes between, or each value of its control."""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from overhaul.solvers.chain.described import Drift, Machine, Mode
from overhaul.solvers.process.process import Floats

_IDLE = 1e-7  # the share of its mode's top speed at which a machine that does not age is taken to age
_NO_SPEED = 1e-30  # stands for the top speed of a mode that never ages


class Regime(NamedTuple):
    """Each is a number, or an array by row and level."""

    drift: Any
    noise: Any
    cost_rate: Any
    age_speed: Any
    hazards: list[Any]  # by event; None for a clock or a limit
    control: Any = 0.0  # as a share of its range
    is_open: Any = True


def regimes_of(machine: Machine, mode: int, given: Floats | None) -> list[Regime]:
    """Drift k has the number 2k, and its mix with the next 2k + 1. A control that is `given` leaves one regime."""
    own = machine.modes[mode]
    if own.control is None:
        plain = _ageing([_regime(own, drift) for drift in own.drifts], own.age_speed)
        return [plain[0], *(regime for up, down in pairwise(plain) for regime in (_holding(up, down), down))]
    variants = [(share, modes[mode]) for share, modes in machine.variants]
    steered = _ageing([_regime(each, each.drifts[0])._replace(control=share) for share, each in variants], 0.0)
    return steered if given is None else [_between(steered, given)]


def _regime(mode: Mode, drift: Drift) -> Regime:
    return Regime(
        drift=drift.rate,
        noise=mode.noise,
        cost_rate=mode.cost_rate + drift.cost_rate,
        age_speed=drift.age_speed,
        hazards=[event.hazard for event in mode.events],
    )


def _ageing(regimes: list[Regime], usual_speed: Any) -> list[Regime]:
    """With no speed of 0, as a cell must be passed in a finite time."""
    top_speed = max(np.max(usual_speed), *(np.max(regime.age_speed) for regime in regimes)) or _NO_SPEED
    floors = [np.where(regime.age_speed > 0, regime.age_speed, _IDLE * top_speed) for regime in regimes]
    return [regime._replace(age_speed=speed) for regime, speed in zip(regimes, floors, strict=True)]


def _holding(up: Regime, down: Regime) -> Regime:
    """The mix that holds the level still. The HJB equation is linear in a mix, so no other is needed."""
    is_open = np.logical_and(up.drift > 0, down.drift < 0)
    share_up = np.where(is_open, down.drift, 0.0) / np.where(is_open, down.drift - up.drift, 1.0)
    cost_rate = down.cost_rate + share_up * (up.cost_rate - down.cost_rate)
    age_speed = down.age_speed + share_up * (up.age_speed - down.age_speed)
    return down._replace(drift=0.0, cost_rate=cost_rate, age_speed=age_speed, is_open=is_open)


def _between(regimes: list[Regime], control: Floats) -> Regime:
    """Interpolated to each node's own control."""
    shares = [regime.control for regime in regimes]
    weights = [np.interp(control, shares, hat) for hat in np.eye(len(regimes))]

    def mixed(*values: Any) -> Any:
        return sum(weight * np.where(weight > 0, value, 0.0) for weight, value in zip(weights, values, strict=True))

    regime: Regime = jax.tree.map(mixed, *regimes)
    return regime._replace(is_open=True)
