"""The objective against one threshold, which shows how flat an optimum is."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from overhaul.control.errors import InputError, suggestion
from overhaul.control.model import Model
from overhaul.forms.dynamics.form import HJB
from overhaul.results.datasets import policy_table, provenance
from overhaul.solvers.runtime.method import Form
from overhaul.studies.kinds import form_of
from overhaul.tasks.solve import Policy, evaluate, settled

_VALUES = 46  # that are tried by default: steps of 5% from a quarter of the policy's own value to 2.5 times it
_VALUES_WITH_LEVEL = 16  # each of which takes a hundred times as long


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
    if key.endswith("_every") and key not in policy_table(policy):
        policy = {**policy_table(policy), key: np.inf}
    base = evaluate(model, policy, **options)
    table = dict(policy_table(base))
    known = [*table, *(name for name in map(str, base.data_vars) if name.endswith(("_after", "_level")))]
    known = [name for name in dict.fromkeys(known) if name not in base.coords]
    if key not in known:
        raise InputError("key", f"{key!r} is not a key of this policy; {suggestion(key, known)}")
    is_list = base[key].ndim and base[key].dims[0] not in ("age", base.attrs.get("level"))
    if is_list and not 0 <= at < len(base[key]):
        raise InputError("at", f"must be from 0 to {len(base[key]) - 1}, not {at}")
    item = at if is_list else ...
    given = _usual(base, base[key][item])
    tried = _around(base, key, given, _is_whole(model, key)) if values is None else np.atleast_1d(values)
    form = _brief(form_of(model))
    pricers = (form.pricer(model, _moved(base, table, key, value, item), options) for value in tried.tolist())
    priced = [settled(model, pricer)[1] for pricer in pricers]
    names = ("objective", "objective_error")
    variables = {name: (key, [found[name] for found in priced], base[name].attrs) for name in names}
    long_name = f"{key} at {base[key].dims[0]} = {at}" if is_list and len(base[key]) > 1 else key
    attrs = {**provenance("profile", model, options), "varied": key}
    result = xr.Dataset(variables, {key: (key, tried, {"long_name": long_name})}, attrs)
    return result.assign(given=given, given_objective=base["objective"])


def _brief(form: Form) -> Form:
    return replace(form, brief=True) if isinstance(form, HJB) else form


def _usual(base: xr.Dataset, own: xr.DataArray) -> float:
    """The least of an item's values; of a table by level, those where the machine mostly is."""
    if base.attrs.get("level") in own.dims:
        own = own[..., min(int(np.searchsorted(base["time_below"].values, 0.5)), own.shape[-1] - 1)]
    return float(own.min())


def _is_whole(model: Model, key: str) -> bool:
    """A result cannot tell: it holds a whole key as a float if that may be never."""
    declared = getattr(getattr(form_of(model), "evaluator", None), "keys", {})
    return key in declared and bool(declared[key].whole)


def _around(base: xr.Dataset, key: str, given: float, whole: bool) -> np.ndarray:
    level = base.attrs.get("level")
    many = _VALUES_WITH_LEVEL if level or key.endswith("_every") else _VALUES
    if key.endswith("_after"):
        return np.arange(base.sizes[base.attrs["count"]])
    if whole or base[key].dtype.kind == "i":
        return np.unique(np.linspace(1, 3 * given + 3 if given < np.inf else 40, 40).astype(int))
    if level and key.endswith("_level"):
        return np.unique(np.quantile(base[level].values, np.linspace(0.1, 0.98, many)))
    if key == base.attrs.get("control") or (not 0 < given < np.inf and "age" not in base.coords):
        raise InputError("values", f"is needed, as {key} is {given:g} in this policy; list the values to try")
    if 0 < given < np.inf:
        return given * np.linspace(0.25, 2.5, many)
    return np.linspace(0.025, 1, min(many, 40)) * float(base["age"][-1])


def _moved(base: xr.Dataset, table: dict[str, Any], key: str, value: float, item: Any) -> dict[str, Any]:
    jump, _, end = key.rpartition("_")
    without_ages = {name: ages for name, ages in table.items() if name not in (f"{jump}_age", f"{jump}_ages")}
    if end == "after":  # the count alone then decides
        return {**without_ages, key: value}
    moved = np.array(base[key].values, float)
    moved[item] = value
    if key not in table:  # a jump's level, which then decides alone
        return {**without_ages, key: moved.tolist()}
    return {**{name: ages for name, ages in table.items() if name != f"{key}s"}, key: moved.tolist()}
