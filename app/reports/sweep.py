"""A sweep or a profile as a table."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Part, Picture, Report, Section, table
from overhaul.solvers.runtime.driver import Status

_MOST_ROWS = 50


def report(result: xr.Dataset) -> Report:
    yield Section([Picture(result), *_points(result)])


def _points(result: xr.Dataset) -> Iterator[Part]:
    objective = result["objective"]
    keys = list(dict.fromkeys([*map(str, objective.dims), *result.attrs["varied"].split()]))
    # What is one number at each point: a list of policy keys would not fit in a row.
    policy = [*result.attrs.get("policy", "").split(), *(name for name in map(str, result) if name.endswith("_after"))]
    shown = [name for name in policy if name in result and result[name].size == objective.size]
    troubled = "status" in result and bool(result["status"].any())
    rows = []
    for index in islice(np.ndindex(objective.shape), _MOST_ROWS):
        point = result[["objective", *shown, *["status"] * troubled]].isel(
            dict(zip(objective.dims, index, strict=True))
        )
        row = [*(_label(point[key].values.item()) for key in keys), _cell(point["objective"], 7)]
        row += [_cell(point[name], 4) for name in shown]
        rows.append([*row, Status(int(point["status"])).name.lower().replace("_", " ")] if troubled else row)
    yield table([*keys, "objective", *shown, *["status"] * troubled], rows)
    if objective.size > _MOST_ROWS:
        yield f"... and {objective.size - _MOST_ROWS:,} more points; -o and --json give them all."


def _label(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cell(variable: xr.DataArray, digits: int) -> str:
    value = variable.values.item()
    return "" if np.isnan(value) else figure(value, digits)
