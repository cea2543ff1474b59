"""The chance that a machine in service fails before its next PM starts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.laws import Law
from overhaul.solvers.runtime.compiled import call

_BLOCK = 64  # machines in one call, so that one compilation serves every fleet
# The trapezoid rule for the mean over a unit exponential, in its logarithm; fine enough for a steep hazard.
_LEVELS = np.exp(np.arange(-25, 3.5, 0.025))
_WEIGHTS = _LEVELS * np.exp(-_LEVELS) / np.sum(_LEVELS * np.exp(-_LEVELS))


def risks(model: Dynamics, count: Any, age: NDArray[np.float64], windows: NDArray[np.float64]) -> Any:
    blocks = np.resize(np.arange(len(age)), (-(-len(age) // _BLOCK), _BLOCK))
    found = [call(_block_risks, model, count[rows].astype(float), age[rows], windows[rows]) for rows in blocks]
    return np.concatenate(found)[: len(age)].T


def _block_risks(model: Dynamics, count: Array, age: Array, windows: Array) -> Array:
    return jax.vmap(_risk, (None, 0, 0, 0))(model, count.astype(int), age, windows)


def _risk(model: Dynamics, count: Array, age: Array, windows: Array) -> Array:
    """The chance of a failure before PM starts, the hazard now, and the cumulative hazard so far.

    The crew comes at the call rate while the age is in a window. If PM starts at the age A, the machine has worked
    until then with probability exp(-(H(A) - H(age)) / age_speed).
    """
    mode, *_ = model.modes(count).values()
    laws, speed = [event.law for event in mode.events if isinstance(event.law, Law)], mode.age_speed

    def level(age: Array) -> Array:
        return sum((law.cumulative_hazard(age) for law in laws), jnp.zeros_like(age))

    per_age = (mode.interventions[0].rate if mode.interventions else jnp.inf) / speed
    spared, waiting = jnp.zeros(()), jnp.ones(())
    for start, end in windows:
        ahead = jnp.isfinite(start) & (end > age)
        start = jnp.where(ahead, jnp.maximum(start, age), age)
        comes = jnp.where(ahead, -jnp.expm1(-per_age * (end - start)), 0.0)
        wait = -jnp.log1p(jnp.maximum(comes * np.expm1(-_LEVELS), 1e-16 - 1)) / per_age  # given that it comes
        worn = jnp.maximum(level(start + wait) - level(age), 0.0)
        spared += waiting * comes * (1 - jnp.sum(_WEIGHTS * -jnp.expm1(-worn / speed)))
        waiting *= 1 - comes
    return jnp.stack([jnp.clip(1 - spared, 0, 1), sum(law.hazard(age) for law in laws), level(age) / speed])
