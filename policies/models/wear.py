"""What lies ahead of parts in service, from their last readings."""

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.models.wear import Wear
from overhaul.policies.levels import LevelPolicy


def outlook(model: Wear, policy: LevelPolicy, reading: Array, age: Array) -> tuple[Array, Array, Array]:
    """A kernel, by part: its next job (inspection, PM or none), the time until that, and the chance of failing first.

    With S the survival from the reading, that chance is 1 - S(due) / S(age).
    """
    inspect_age, pm_age = jax.vmap(policy.windows_at, out_axes=-1)(reading)[:, 0, 0, 0, 0]
    due = jnp.maximum(jnp.minimum(inspect_age, pm_age), age)
    life = model.wear.life(reading)
    never = due == jnp.inf
    exposure = life.cumulative_hazard(jnp.where(never, age, due)) - life.cumulative_hazard(age)
    job = jnp.where(never, 2, pm_age <= inspect_age)
    failure_chance = jnp.where(never, 1.0, jnp.where(due > age, -jnp.expm1(-exposure), 0.0))
    return job, due - age, failure_chance
