"""The ways in which a running machine can move its level: each drift, and between two the mix that holds it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from overhaul.control.language.dynamics import Mode
from overhaul.control.language.outline import Outline
from overhaul.control.language.stacking import table, values

_IDLE = 1e-7  # the share of its mode's speed at which a machine that does not age is taken to age


class Pace(NamedTuple):
    """Arrays by mode, and then as the states at which they were asked for."""

    drift: Array
    cost_rate: Array
    age_speed: Array
    open: Array


def paces_of(outline: Outline, modes: Sequence[Mode], ages: Array, levels: Array) -> list[Pace]:
    """Drift k has the number 2k, and its mix with the next has 2k + 1. `ages` is by mode first."""
    assert outline.level is not None
    running = values([mode.cost_rate for mode in modes], ages, levels)
    usual = table([mode.age_speed for mode in modes]).reshape(-1, *[1] * (ages.ndim - 1))
    plain = []
    for number in range(max(len(outline.level.drifts), 1)):
        drifts = [mode.drifts[min(number, len(mode.drifts) - 1)] for mode in modes]
        speeds = [
            mode.age_speed if own.age_speed is None else own.age_speed for mode, own in zip(modes, drifts, strict=True)
        ]
        rate, cost = (values([getattr(drift, key) for drift in drifts], ages, levels) for key in ("rate", "cost_rate"))
        plain.append(
            Pace(
                rate,
                running + cost,
                jnp.maximum(table(speeds).reshape(usual.shape), _IDLE * usual),
                jnp.ones(usual.shape, bool),
            )
        )
    return [plain[0], *(pace for up, down in pairwise(plain) for pace in (_holding(up, down), down))]


def _holding(up: Pace, down: Pace) -> Pace:
    can = (up.drift > 0) & (down.drift < 0)
    share_up = jnp.where(can, down.drift, 0.0) / jnp.where(can, down.drift - up.drift, 1.0)
    cost_rate = down.cost_rate + share_up * (up.cost_rate - down.cost_rate)
    return Pace(0 * share_up, cost_rate, down.age_speed + share_up * (up.age_speed - down.age_speed), can)
