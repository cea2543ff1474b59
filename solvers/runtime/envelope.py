"""Derivatives of an optimum by the envelope theorem: the solution is held still, and only its price moves."""

from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.errors import InputError, SolveError
from overhaul.solvers.runtime.compiled import Kernel, Structure, pack
from overhaul.solvers.runtime.method import Arrays, Found, HostMethod, Method


def _gradient(structure: Structure, numbers: Array, found: Found) -> Array:
    model, method = structure.filled(numbers)
    return jnp.array(jax.tree.leaves(jax.grad(method.reprice)(model, found)), float)


_kernel = Kernel(_gradient, static=1)


def gradient(model: Any, method: Method, found: Arrays) -> Any:
    """The derivative of the objective by each of the model's floats, in the order of its leaves."""
    if isinstance(method, HostMethod):
        return method.slopes(model, found)
    return _kernel(*pack((model, method)), dict(found))


def differentiable(model: Any, method: Method) -> tuple[Array, Array]:
    """The objective, which is NaN if the solve did not converge, and its error."""
    if isinstance(method, HostMethod):
        return _called_back(model, method)
    model, solver = jax.tree.map(lambda leaf: jnp.asarray(leaf, float), (model, method))
    found = solver.run(lax.stop_gradient(model))
    moving = solver.reprice(model, found)
    objective = found["objective"] + (moving - lax.stop_gradient(moving))
    return objective * jnp.where(found["converged"], 1.0, jnp.nan), found["objective_error"]


def _called_back(model: Any, method: HostMethod) -> tuple[Array, Array]:
    leaves, tree = jax.tree.flatten(model)
    structure = Structure(tree, tuple(map(jnp.shape, leaves)))

    def on_host(numbers: Array, with_slopes: bool) -> Array:
        """The objective, its error, and perhaps its slopes: as bits, since a callback may lack float64."""
        bits = jax.ShapeDtypeStruct((2 + with_slopes * structure.size, 2), jnp.uint32)
        solve = partial(_solved, structure, method, with_slopes)
        found = jax.pure_callback(solve, bits, lax.bitcast_convert_type(numbers, jnp.uint32), vmap_method="sequential")
        return lax.bitcast_convert_type(found, jnp.float64)

    @jax.custom_jvp
    def optimal(numbers: Array) -> Array:
        return on_host(numbers, with_slopes=False)

    @optimal.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        found = on_host(*primals, with_slopes=True)
        return found[:2], jnp.array([found[2:] @ tangents[0], 0.0])

    objective, error = optimal(jnp.hstack([jnp.zeros(0), *map(jnp.ravel, leaves)]))
    return objective, error


def _solved(structure: Structure, method: HostMethod, with_slopes: bool, bits: Any) -> Any:
    model = structure.filled(np.array(bits).view(float).ravel())
    outputs = np.full(2 + with_slopes * structure.size, np.nan)
    with suppress(InputError, SolveError):
        found = method.solve(model)
        if found["converged"]:
            slopes = method.slopes(model, found) if with_slopes else ()
            outputs[:] = found["objective"], found["objective_error"], *slopes
    return outputs.view(np.uint32).reshape(-1, 2)
