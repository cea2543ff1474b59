"""Derivatives of the optimal objective, taken at the solver's fixed point."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from overhaul.control.errors import InputError, SolveError
from overhaul.control.model import Model
from overhaul.results.datasets import dataset, provenance
from overhaul.solvers.runtime.driver import layout_of
from overhaul.solvers.runtime.envelope import differentiable, gradient
from overhaul.solvers.runtime.method import Layout, Variable
from overhaul.studies.kinds import form_of
from overhaul.tasks.solve import settled


def sensitivity(model: Model, **options: Any) -> xr.Dataset:
    """How the optimal objective J moves with each continuous parameter θ.

    By the envelope theorem the policy may be held still, so one reverse pass gives all derivatives.

    Args:
        model: A model.
        **options: As for `solve`.

    Returns:
        Over the dimension `parameter`: its `value`, the `derivative` dJ/dθ, and the `elasticity` (θ/|J|) dJ/dθ.
    """
    method, found = settled(model, form_of(model).solver(model, options))
    derivative = gradient(model, method, found)
    paths, values = zip(*jax.tree.leaves_with_path(model), strict=True)
    names = [jax.tree_util.keystr(path, simple=True, separator=".") for path in paths]
    if not np.isfinite(derivative).all():
        raise SolveError(f"the objective has no finite derivative by {names[np.isfinite(derivative).argmin()]} here")
    with np.errstate(all="ignore"):
        elasticity = derivative * np.array(values) / np.abs(found["objective"])
    own = layout_of(model, method).variables
    variables = {
        **{name: own[name] for name in ("objective", "objective_error")},
        "value": Variable("value of the parameter", ("parameter",)),
        "derivative": Variable("derivative of the optimal objective", ("parameter",)),
        "elasticity": Variable("% change of the optimal objective for 1% more", ("parameter",)),
    }
    arrays = {**found, "value": np.array(values), "derivative": derivative, "elasticity": elasticity}
    return dataset(Layout(variables, {"parameter": names}, {}), arrays, provenance("sensitivity", model, options))


def optimum(model: Model, **options: Any) -> Callable[[Model], tuple[Array, Array]]:
    """A pure function from a model to its optimal objective and that value's error, for `jit`, `vmap` and `grad`.

    The function takes models that differ from `model` only in their floats, and keeps the grid size that suits
    `model`, so check the error that it returns. Its objective is NaN if the solve did not converge. Call it, and
    any transformation of it, under `jax.enable_x64(True)`.

    Args:
        model: The model that fixes all array shapes.
        **options: As for `solve`.
    """
    method, _ = settled(model, form_of(model).solver(model, options))
    structure = jax.tree.structure(model)

    def optimal(model: Model) -> tuple[Array, Array]:
        if jnp.zeros(()).dtype != jnp.float64:
            raise InputError("optimum", "needs float64; call its function under `with jax.enable_x64(True):`")
        if jax.tree.structure(model) != structure:  # type: ignore[operator]
            raise InputError("model", "differs in more than its floats from the one given to optimum; call that again")
        return differentiable(model, method)

    return optimal
