"""Results as xarray datasets, and policies read back from them."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError
from overhaul.control.keys.spec import Spec, plain
from overhaul.control.model import Model, units_of
from overhaul.results.assembly import assembled
from overhaul.solvers.runtime.driver import Status
from overhaul.solvers.runtime.method import Arrays, Layout, Variable

FORMAT_VERSION = 1
STATUS_ATTRS = {
    "long_name": "outcome of the solve",
    "flag_values": np.array(list(Status), np.int8),
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def provenance(task: str, model: Model, options: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say what made a result."""
    kind = model.kind or type(model).__name__
    return {
        "overhaul_format": FORMAT_VERSION,
        "task": task,
        "kind": kind,
        "sense": model.sense,
        "model": json.dumps({"model": kind, **model.table()}, default=repr),
        "options": json.dumps(plain(dict(options)), default=repr),
        **unit_attrs(units_of(model)),
    }


def unit_attrs(units: Mapping[str, str]) -> dict[str, str]:
    """The attribute `units`, which holds `time_unit` and `currency` as JSON, if either is known."""
    return {"units": json.dumps(units, ensure_ascii=False)} if units else {}


def dataset(layout: Layout, found: Arrays, attrs: Mapping[str, Any]) -> xr.Dataset:
    """A single result."""
    variables = {
        name: _variable(variable.dims, _unpadded(variable, found[name]), {"long_name": variable.long_name})
        for name, variable in layout.variables.items()
        if not (variable.ragged and variable.detail and np.isnan(found[name]).all())
    }
    if "status" in found:
        variables["status"] = _variable((), np.array(found["status"]), dict(STATUS_ATTRS))
    return assembled(variables, layout.coords, {**attrs, **layout.attrs})


_variable = partial(xr.Variable, fastpath=True)  # these are NumPy arrays already


def _unpadded(variable: Variable, values: Any) -> Any:
    """A copy that the user may write to, without the padding of a ragged variable."""
    if variable.ragged:
        return values[~np.isnan(values).all(axis=tuple(range(1, values.ndim)))]
    return np.array(values)


def policy_table(policy: Any) -> Mapping[str, Any]:
    """The keys of a policy that is given as a result, as a mapping, or not at all."""
    if isinstance(policy, xr.Dataset):
        if "policy" not in policy.attrs or "objective" not in policy or policy["objective"].ndim:
            raise InputError("policy", "must be the result of one solve; from a sweep, pick one point with .sel")
        if not np.isfinite(policy["objective"].values):
            raise InputError("policy", "is a point that has no result; see its status")
        # Windows are there only if the ages beside them do not say all.
        keys = [key for key in policy.attrs["policy"].split() if key in policy or key.removesuffix("s") not in policy]
        for key in set(keys) - set(policy.variables):
            raise InputError("policy", f"lacks {key}; pass the whole result")
        return {key: _listed(policy[key].values) for key in keys}
    if isinstance(policy, Spec):
        return policy.table()
    if not isinstance(policy, Mapping | None):
        raise InputError("policy", f"must be a dict of policy keys or a result, not a {type(policy).__name__}")
    return policy or {}


def _listed(values: Any) -> Any:
    """As lists, without the NaN that pads a point of a sweep."""
    return _unpadded(Variable("", ragged=values.ndim > 0 and values.size > 0), values).tolist()
