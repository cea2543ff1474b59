"""A table with a row for each asset and a column for each key, as the values of a sweep."""

import warnings
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError
from overhaul.control.keys.spec import Spec
from overhaul.control.model import Model
from overhaul.records.tables.reader import faults_in, read_table
from overhaul.records.tables.table import Reading


def _dotted(table: Spec | dict[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in (vars(table) if isinstance(table, Spec) else table).items():
        if isinstance(value, Spec | dict):
            yield from _dotted(value, f"{prefix}{key}.")
        elif isinstance(value, tuple):
            yield from (f"{prefix}{key}.{item}" for item in range(len(value)))
        if not isinstance(value, str | bool):
            yield prefix + key


def read_fleet(path: Path, model: Model, reading: Reading) -> dict[str, xr.DataArray]:
    """The columns that name keys of `model`, along the dimension `unit`, which the column of that name labels."""
    keys = list(_dotted(model))
    with faults_in(path):
        table = read_table(path, ["unit", *keys], reading)
        others = [heading for heading in table.places if heading not in ("unit", *keys)]
        for heading in others:
            if nearest := get_close_matches(heading.lower(), keys, n=1, cutoff=0.8):
                raise InputError(heading, f"is not a key of the model; did you mean {nearest[0]}?")
        units = np.array(table.texts("unit") if "unit" in table else table.rows)
        if len(firsts := np.unique(units, return_index=True)[1]) < len(units):
            table.refuse(~np.isin(np.arange(len(units)), firsts), "unit", "comes twice; give each asset one row")
        columns = {
            key: xr.DataArray(table.numbers(key), {"unit": units}, "unit") for key in table.places if key in keys
        }
        if not columns:
            raise InputError("", f"has no column that is a key of the model; head one with a key such as {keys[-1]}")
    if others:
        warnings.warn(f"these columns are not keys of the model, and were left out: {', '.join(others)}", stacklevel=2)
    return columns
