"""A policy with a level, in words: its thresholds where the level is low, usual and high."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.reports.parts import Report, Section, opening
from overhaul.reports.thresholds import by_state, control, long_run, when

_SHARES = (0.02, 0.25, 0.5, 0.75, 0.98)  # of the time, below the levels that are shown
_AGES = 4  # at which a drift's level is shown
_TINY = 1e-3  # of the largest level shown: a node's way to say 0

Cell = Callable[[xr.Dataset], str]
Columns = dict[str, dict[str, int]]
"""The title of each, and its place in the result."""


def report(result: xr.Dataset) -> Report:
    yield opening(result)
    at_shutdowns = {"pm": "At a shutdown, do PM"} if result.attrs["level"] == "since_shutdown" else {}
    yield from policy(result, at_shutdowns)
    yield from long_run(result)


def policy(result: xr.Dataset, titles: dict[str, str]) -> Report:
    """A table for each drift, for the control, and for each jump that the policy has a choice of."""

    def section(title: str, columns: Columns, cell: Cell) -> Section:
        return Section([f"{printable(title)}:", by_state(result, columns, cell)])

    for key in (key for key in result.attrs["policy"].split() if key.endswith("_level")):
        title = titles.get(key, result[key].attrs["long_name"])
        yield section(title, _by_age(result, key), lambda state, key=key: figure(state[key], 3))  # type: ignore[misc]
    yield from control(result, _by_level(result, _usual(result)))
    for name in result["decision"].values[::-1]:
        ages = result[f"{name}_age"]
        if not (np.isinf(ages).all() or (ages == 0).all()):
            yield section(titles.get(name) or name, *_of_jump(result, name))


def _of_jump(result: xr.Dataset, name: str) -> tuple[Columns, Cell]:
    """A coordinate that makes no difference is left out."""
    level = result.attrs["level"]
    ages = result[f"{name}_age"]
    floor = result.get(f"{name}_level")
    if result["is_threshold"] and (ages == ages[..., 0]).all():
        return {f"any {level}": {level: 0}}, lambda state: when(state, name)
    if result["is_threshold"] and floor is not None and (ages == xr.where(result[level] >= floor, 0, np.inf)).all():
        return {"any age": {}}, lambda state: _from_level(state, name)
    nodes = sorted({*_usual(result), *_changes(ages, result["time_below"])})
    return _by_level(result, nodes), lambda state: when(state, name)


def _from_level(state: xr.Dataset, name: str) -> str:
    floor = float(state[f"{name}_level"])
    return f"from {state.attrs['level']} {figure(floor)} up" if floor < np.inf else "never"


def _usual(result: xr.Dataset) -> list[int]:
    """Where the machine stays at one level, as when only jumps take it elsewhere, all levels are shown alike."""
    last = result.sizes[result.attrs["level"]] - 1
    nodes = np.unique(np.searchsorted(result["time_below"].values, _SHARES).clip(max=last))
    return [*(nodes if len(nodes) > 1 else np.linspace(0, last / 2, len(_SHARES)).astype(int))]


def _by_level(result: xr.Dataset, nodes: list[int]) -> Columns:
    level = result.attrs["level"]
    values = result[level].values[nodes]
    rounded = np.where(np.abs(values) > _TINY * np.abs(values).max(), values, 0.0)
    words = result[level].attrs.get("long_name", level)
    worded = Units.of(result).time if level == "time_left" or level.startswith("since_") else figure
    return {f"{words} {worded(value, 3)}": {level: node} for value, node in zip(rounded, nodes, strict=True)}


def _by_age(result: xr.Dataset, key: str) -> Columns:
    if (result[key] == result[key].isel(age=0)).all():
        return {"any age": {"age": 0}}
    nodes = np.linspace(0, result.sizes["age"] - 1, _AGES + 1).astype(int)[:-1]
    return {f"age {Units.of(result).time(result['age'][node], 3)}": {"age": node} for node in nodes}


def _changes(ages: xr.DataArray, time_below: xr.DataArray) -> list[int]:
    """The levels, nearest to the usual ones, at which a new machine's job is first taken at once."""
    at_once = ages.values.reshape(-1, ages.shape[-1])[0] == 0
    usual = int(np.searchsorted(time_below.values, 0.5))
    below = np.flatnonzero(at_once[:usual])
    above = usual + np.flatnonzero(at_once[usual:])
    return [*below[-1:], *above[:1]]
