"""A cycle of production runs in words."""

from collections.abc import Iterator
from itertools import groupby

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Part, Report, table
from overhaul.reports.search import framed


def report(result: xr.Dataset) -> Report:
    return framed(result, _policy(result))


def _policy(result: xr.Dataset) -> Iterator[Part]:
    runs = int(result["runs"])
    when = "every run" if runs == 1 else f"{runs} runs, with a PM after each run before the last"
    yield f"Replace the machine after {when}."
    columns = (result[name].values for name in ("run_ages", "lot_size", "mean_run_time", "breakdown_probability"))
    cells = [_cells(*run) for run in zip(*columns, strict=True)]
    rows = []
    for row, alike in groupby(range(1, runs + 1), lambda run: cells[run - 1]):
        first, *rest = alike
        rows.append((f"{first} to {rest[-1]}" if rest else first, *row))
    of_time = Units.of(result).of_time
    yield table(["run", of_time("stop at age"), "planned lot", of_time("mean run time"), "breaks down"], rows)


def _cells(age: float, lot: float, mean: float, breakdown: float) -> tuple[str, ...]:
    return figure(age), figure(lot).replace("never", "no limit"), figure(mean), f"{breakdown:.1%}"
