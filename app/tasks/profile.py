"""The objective against one threshold, which shows how flat an optimum is."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from overhaul.control.errors import InputError, suggestion
from overhaul.control.model import Model
from overhaul.results.datasets import policy_table, provenance
from overhaul.studies.kinds import form_of
from overhaul.tasks.solve import Policy, evaluate


def profile(
    model: Model, policy: Policy, key: str = "pm_age", values: ArrayLike | None = None, *, at: int = 0, **options: Any
) -> xr.Dataset:
    """Price a policy for many values of one of its keys, with the others held.

    Args:
        model: A model.
        policy: As for `evaluate`; usually the result of `solve`.
        key: The policy key to move.
        values: The values to try; by default, a range around the policy's own.
        at: For a key that is a list, such as `pm_age` by failures, the item to move.
        **options: As for `solve`.

    Returns:
        The `objective` over `key`; and the policy's own value and objective, `given` and `given_objective`.
    """
    base = evaluate(model, policy, **options)
    table = dict(policy_table(base))
    known = [*table, *(name for name in map(str, base.data_vars) if name.endswith("_after"))]
    if key not in known:
        raise InputError("key", f"{key!r} is not a key of this policy; {suggestion(key, known)}")
    own = base[key].values
    if own.ndim and not 0 <= at < len(own):
        raise InputError("at", f"must be from 0 to {len(own) - 1}, not {at}")
    given = float(np.min(own[at] if own.ndim else own))
    tried = _around(base, key, given, _is_whole(model, key)) if values is None else np.atleast_1d(values)
    priced = [evaluate(model, _moved(table, key, value, at), **options) for value in tried.tolist()]
    result = xr.concat([each[["objective", "objective_error"]] for each in priced], xr.DataArray(tried, dims=key))
    result[key].attrs["long_name"] = f"{key} at {base[key].dims[0]} = {at}" if own.size > 1 else key
    result.attrs = {**provenance("profile", model, options), "varied": key}
    return result.assign(given=given, given_objective=base["objective"])


def _is_whole(model: Model, key: str) -> bool:
    """A result cannot tell: it holds a whole key as a float if that may be never."""
    declared = getattr(getattr(form_of(model), "evaluator", None), "keys", {})
    return key in declared and bool(declared[key].whole)


def _around(base: xr.Dataset, key: str, given: float, whole: bool) -> np.ndarray:
    if key.endswith("_after"):
        return np.arange(base.sizes[base.attrs["count"]])
    if whole or base[key].dtype.kind == "i":
        return np.unique(np.linspace(1, 3 * given + 3 if given < np.inf else 40, 40).astype(int))
    if 0 < given < np.inf:
        return given * np.linspace(0.25, 2.5, 46)
    if "age" not in base.coords:
        raise InputError("values", f"is needed, as {key} is {given:g} in this policy; list the values to try")
    return np.linspace(0.025, 1, 40) * float(base["age"][-1])


def _moved(table: dict[str, Any], key: str, value: float, at: int) -> dict[str, Any]:
    if key.endswith("_after"):
        # The count alone then decides, in place of the ages.
        return {**{name: ages for name, ages in table.items() if not name.startswith(key[:-5])}, key: value}
    moved = np.array(table[key], float)
    moved[(at,) * bool(moved.ndim)] = value
    return {**{name: ages for name, ages in table.items() if name != f"{key}s"}, key: moved.tolist()}
