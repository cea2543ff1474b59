"""One cycle of a machine that goes out of control, event by event."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.models.quality_shift import QualityShift
from overhaul.policies.renewal.evaluator import Policy
from overhaul.policies.renewal.events import next_age, perform, until_over


class _Machine(NamedTuple):
    age: Array
    shifted: Array
    ledger: Array  # the cost less the revenue, and the time


def play(model: QualityShift, policy: Policy, key: Array) -> tuple[Array, Array]:
    """The profit and the length of one cycle."""
    pm_age = policy["pm_age"]
    if "minimal_ages" in policy:
        starts, ends = policy["minimal_ages"].T
    else:
        starts = jnp.minimum(policy["minimal_from"], pm_age)[None]
        ends = jnp.array([jnp.inf])

    def step(machine: _Machine, key: Array) -> tuple[_Machine, Array]:
        age = machine.age
        shifted = machine.shifted
        keys = jax.random.split(key, 3)
        lives = [next_age(state.lifetime, age, keys[0]) for state in (model.out_of_control, model.in_control)]
        failure = jnp.where(shifted, lives[0], lives[1])
        shift = jnp.where(shifted, jnp.inf, next_age(model.shift, age, keys[1]))
        minimal = jnp.min(jnp.where(ends > age, jnp.maximum(starts, age), jnp.inf))
        planned = jnp.where(shifted, minimal, jnp.maximum(pm_age, age))
        ages = jnp.stack([planned, shift, failure])
        is_planned, shifts, fails = jnp.argmin(ages) == jnp.arange(len(ages))
        time = ages.min() - age
        job = jnp.select(
            [fails, shifts, shifted],
            [perform(model.corrective, keys[2]), jnp.zeros(2), perform(model.minimal, keys[2])],
            perform(model.pm, keys[2]),
        )
        revenue_rate = jnp.where(shifted, model.out_of_control.revenue_rate, model.in_control.revenue_rate)
        ledger = machine.ledger + job + jnp.stack([-revenue_rate * time, time])
        gets_pm = is_planned & ~shifted
        return _Machine(age=ages.min(), shifted=shifts, ledger=ledger), fails | gets_pm

    new = _Machine(age=jnp.zeros(()), shifted=jnp.array(False), ledger=jnp.zeros(2))
    machine, unfinished = until_over(step, new, key)
    return unfinished - machine.ledger[0], machine.ledger[1]
