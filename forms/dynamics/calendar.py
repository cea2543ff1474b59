"""Whether a model is solved as it is written, or recast with the calendar as its level."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Age, Positive, checked_at
from overhaul.control.language.calendars import InBlocks, ToHorizon
from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.solvers.runtime.compiled import per_structure


class Block(NamedTuple):
    """A policy's `<job>_every`."""

    job: str
    period: float


class Posed(NamedTuple):
    """The keys of a model as it is written, and as it is solved: with a `horizon` or a `block`, it has a calendar."""

    own_keys: Keys
    keys: Keys
    horizon: float | None = None
    block: Block | None = None


def posed_with(model: Dynamics, horizon: Any, policy: Mapping[str, Any] = {}) -> Posed:
    keys = per_structure(Keys.of, model)
    blocks = [name for name in keys.calls if f"{name}_every" in policy and f"{name}_every" != keys.outline.control]
    needs = ["solver.horizon"] * (horizon is not None) + [f"policy.{name}_every" for name in blocks]
    if not needs:
        return Posed(keys, keys)
    _check_calendar(keys, needs)
    if horizon is not None:
        recast_keys = per_structure(Keys.of, ToHorizon.of(model, 1.0))
        return Posed(keys, recast_keys, horizon=checked_at(needs[0], Positive, horizon))
    period = policy[f"{blocks[0]}_every"]
    if checked_at(needs[0], Age, period) == np.inf:
        return Posed(keys, keys, block=Block(blocks[0], np.inf))
    block = Block(blocks[0], checked_at(needs[0], Positive, period))
    return Posed(keys, per_structure(Keys.of, InBlocks.of(model, *block, keys.outline.jobs_take_time)), block=block)


def _check_calendar(keys: Keys, needs: list[str]) -> None:
    """`needs` are the keys that need one. A state has room for one level."""
    if keys.outline.level:
        raise InputError(
            needs[0], f"needs the calendar as a level, and this model's is its {keys.level_name}; remove it"
        )
    if len(needs) > 1:
        raise InputError(needs[0], f"cannot be given with {needs[1]}, as each needs a calendar; remove one of the two")
    if keys.outline.jobs_vary:
        raise InputError(
            needs[0], "cannot follow a job that is a function of the state; write its down period as a mode"
        )
