"""The pieces that reports are made of."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import xarray as xr
from rich import box
from rich.table import Table

from overhaul.plots.text import printable

Report = Iterator[str | Table]


def figure(value: Any, digits: int = 4) -> str:
    """A number to `digits` significant digits, with no exponent in the everyday range. `inf` is "never"."""
    value = float(value)
    if value == math.inf:
        return "never"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table whose cells are plain text."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in header:
        made.add_column(printable(title), overflow="fold")
    for row in rows:
        made.add_row(*map(printable, row))
    return made


def preface(result: xr.Dataset) -> Report:
    """What a result rests on: how its table was read, and the fitted law. Its warnings go to standard error."""
    lines = [line for key in ("read", "fitted") for line in result.attrs.get(key, "").split("\n") if line]
    yield from map(printable, [*lines, ""] if lines else [])


def headline(result: xr.Dataset) -> str:
    """The objective by its long name, to one digit more than its error leaves sure."""
    objective = result["objective"]
    name = objective.attrs["long_name"]
    value, error = float(objective), float(result["objective_error"])
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2 if value and error else 9
    return f"{name[0].upper()}{name[1:]}: {figure(value, min(max(known, 2), 9))} ± {figure(error, 1)}"


def split(result: xr.Dataset) -> Table:
    """The objective by component, without those that are 0."""
    parts = result["components"]
    rows = [(name, figure(part, 6)) for name, part in zip(parts["component"].values, parts.values, strict=True) if part]
    return table(["component", "profit" if result.attrs["sense"] == "max" else "cost"], rows)
