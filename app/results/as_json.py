"""A result as strict JSON."""

import json
from typing import Any

import numpy as np
import xarray as xr


def as_json(result: xr.Dataset) -> str:
    """One object with every variable and coordinate by its name. What is not finite (never) becomes `null`."""
    about = {key: result.attrs[key] for key in ("kind", "sense") if key in result.attrs}
    if "units" in result.attrs:  # each by its own name, as a fit has a number of `units`
        about |= json.loads(result.attrs["units"])
    about |= {key: result.attrs[key] for key in ("today",) if key in result.attrs}
    values = {str(name): _strict(variable.values) for name, variable in result.variables.items()}
    return json.dumps({**about, **values}, allow_nan=False)


def _strict(values: Any) -> Any:
    if values.dtype.kind == "f":
        return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    return values.tolist()
