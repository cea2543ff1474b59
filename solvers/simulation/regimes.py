"""The ways in which a running machine can move its level: each drift, and between two the mix that holds it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from overhaul.control.language.dynamics import Mode
from overhaul.control.language.outline import item
from overhaul.control.language.stacking import values

_IDLE = 1e-7  # the share of its mode's speed at which a machine that does not age is taken to age
_NO_SPEED = 1e-30  # where the mode's own speed is 0


class Regime(NamedTuple):
    """Arrays by mode."""

    drift: Array
    cost_rate: Array
    age_speed: Array
    open: Array


def regimes_of(modes: Sequence[Mode], age: Array, level: Array) -> list[Regime]:
    """Drift k has the number 2k, and its mix with the next has 2k + 1."""

    def here(numbers: Sequence[object]) -> Array:
        return values(numbers, age[None], level[None])

    running = here([mode.cost_rate for mode in modes])
    usual_speed = here([mode.age_speed for mode in modes])
    plain = []
    for number in range(max(len(mode.drifts) for mode in modes)):
        drifts = [item(mode.drifts, number) or mode.drifts[-1] for mode in modes]
        has_own_speed = jnp.array([drift.age_speed is not None for drift in drifts])
        speed = jnp.where(has_own_speed, here([drift.age_speed for drift in drifts]), usual_speed)
        regime = Regime(
            drift=here([drift.rate for drift in drifts]),
            cost_rate=running + here([drift.cost_rate for drift in drifts]),
            age_speed=jnp.maximum(speed, _IDLE * usual_speed + _NO_SPEED),
            open=jnp.ones(len(modes), bool),
        )
        plain.append(regime)
    return [plain[0], *(regime for up, down in pairwise(plain) for regime in (_holding(up, down), down))]


def _holding(up: Regime, down: Regime) -> Regime:
    can = (up.drift > 0) & (down.drift < 0)
    share_up = jnp.where(can, down.drift, 0.0) / jnp.where(can, down.drift - up.drift, 1.0)
    return Regime(
        drift=0 * share_up,
        cost_rate=down.cost_rate + share_up * (up.cost_rate - down.cost_rate),
        age_speed=down.age_speed + share_up * (up.age_speed - down.age_speed),
        open=can,
    )
