"""A policy with a level, in words: its thresholds where the level is low, usual and high."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Report, Section, Table, opening, table
from overhaul.reports.thresholds import long_run, when

_SHARES = (0.02, 0.25, 0.5, 0.75, 0.98)
_MOST_ROWS = 12


def report(result: xr.Dataset) -> Report:
    yield opening(result)
    yield from policy(result, {})
    yield from long_run(result)


def policy(result: xr.Dataset, titles: dict[str, str]) -> Report:
    """A table for the drifts, and one for each jump that the policy has a choice of."""
    level = result.attrs["level"]
    for key in result.attrs["policy"].split():
        if key.endswith("_level"):
            points = np.linspace(0, result.sizes["age"] - 1, 5).astype(int)[:-1]
            same = (result[key] == result[key].isel(age=0)).all()
            columns = {"any age" if same else f"age {figure(result['age'][n], 3)}": {"age": n} for n in points}
            title = f"{titles.get(key, result[key].attrs['long_name'])}:"
            yield Section([title, _table(result, columns, lambda state, key=key: figure(state[key], 3))])
    nodes = np.searchsorted(result["time_below"].values, _SHARES).clip(max=result.sizes[level] - 1)
    for name in result["decision"].values[::-1]:
        ages = result[f"{name}_age"]
        if not (np.isinf(ages).all() or (ages == 0).all()):
            shown = sorted({*nodes, *_changes(ages, result["time_below"])})
            titled = zip(_rounded(result[level].values[shown]), shown, strict=True)
            columns = {f"{level} {text}": {level: n} for text, n in titled}
            title = f"{titles.get(name, name)}:"
            yield Section([title, _table(result, columns, lambda state, name=name: when(state, name))])


def _rounded(levels: np.ndarray) -> list[str]:
    """Three digits each. One that is tiny beside the others is a node's way to say 0."""
    return [figure(level * (abs(level) > 1e-3 * np.abs(levels).max()) + 0.0, 3) for level in levels]


def _changes(ages: xr.DataArray, time_below: xr.DataArray) -> list[int]:
    """The levels, nearest to the usual ones, at which a new machine's job is first taken at once."""
    at_once = ages.values.reshape(-1, ages.shape[-1])[0] == 0
    usual = int(np.searchsorted(time_below.values, 0.5))
    below, above = np.flatnonzero(at_once[:usual]), usual + np.flatnonzero(at_once[usual:])
    return [*below[-1:], *above[:1]]


def _table(result: xr.Dataset, columns: dict[str, dict[str, int]], cell: Callable[..., str]) -> Table:
    dims = [dim for dim in (result.attrs["count"], result.attrs["mode"]) if result.sizes.get(dim, 1) > 1]
    lone = {dim: 0 for dim in (result.attrs["count"], result.attrs["mode"]) if dim and dim not in dims}
    states = list(np.ndindex(*(result.sizes[dim] for dim in dims)))
    rows = []
    for state in (states[n] for n in np.unique(np.linspace(0, len(states) - 1, _MOST_ROWS).astype(int))):
        own = result.isel({**lone, **dict(zip(dims, state, strict=True))})
        rows.append([*(own[dim].item() for dim in dims), *(cell(own.isel(at)) for at in columns.values())])
    return table([*dims, *columns], rows)
