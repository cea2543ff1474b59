"""Derivatives of an optimum by the envelope theorem: the solution is held still, and only its price moves."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.solvers.runtime.compiled import Kernel, Structure, pack
from overhaul.solvers.runtime.method import Arrays, Found, Method


def _gradient(structure: Structure, numbers: Array, found: Found) -> Array:
    model, method = structure.filled(numbers)
    return jnp.array(jax.tree.leaves(jax.grad(method.reprice)(model, found)), float)


_kernel = Kernel(_gradient, static=1)


def gradient(model: Any, method: Method, found: Arrays) -> Any:
    """The derivative of the objective by each of the model's floats, in the order of its leaves."""
    return _kernel(*pack((model, method)), dict(found))


def differentiable(model: Any, method: Method) -> tuple[Array, Array]:
    """The objective, which is NaN if the solve did not converge, and its error."""
    model, solver = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), (model, method))
    found = solver.run(lax.stop_gradient(model))
    moving = solver.reprice(model, found)
    objective = found["objective"] + (moving - lax.stop_gradient(moving))
    return objective * jnp.where(found["converged"], 1.0, jnp.nan), found["objective_error"]
