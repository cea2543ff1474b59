"""What a report is made of: sections of sentences, tables and pictures. They know nothing of where they are shown."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units


@dataclass(frozen=True)
class Table:
    """Cells of plain text."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Picture:
    """A figure of a result, which is drawn only where it can be shown.

    Attributes:
        name: As for `plot`.
        apart: Whether an overview comes as its panels, which a narrow screen can stack.
    """

    result: xr.Dataset
    name: str | None = None
    apart: bool = False


Part = str | Table | Picture


@dataclass(frozen=True)
class Section:
    """Parts that are read together.

    Attributes:
        role: "advice" if it says what to do, which a summary repeats; "paste" if it is text for a model file;
            "reading" if it says how a table was read.
    """

    parts: Sequence[Part]
    role: Literal["advice", "paste", "reading"] | None = None


Report = Iterator[Section]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table of anything, with users' text made safe to show."""
    return Table(tuple(map(printable, header)), tuple(tuple(map(printable, row)) for row in rows))


def preface(result: xr.Dataset) -> Report:
    """What a result rests on: how its table was read, and the fitted law. Its warnings go to standard error."""
    lines = [line for key in ("read", "fitted") for line in result.attrs.get(key, "").split("\n") if line]
    if lines:
        yield Section([*map(printable, lines)], role="reading")


def headline(result: xr.Dataset) -> str:
    """The objective by its long name, to one digit more than its error leaves sure."""
    units = Units.of(result)
    name = units.objective_name(result)
    value = float(result["objective"])
    error = float(result["objective_error"])
    known = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2 if value and error else 9
    amount = units.objective(result, value, min(max(known, 2), 6 if units.currency else 9))
    return f"{name[0].upper()}{name[1:]}: {amount} ± {figure(error, 1)}"


def opening(result: xr.Dataset) -> Section:
    """How the report of a policy begins."""
    return Section([Picture(result, apart=True), headline(result)])


def amounts(result: xr.Dataset, word: str = "") -> str:
    """The heading of a column of parts of the objective."""
    return Units.of(result).of_objective(result, word or ("profit" if result.attrs["sense"] == "max" else "cost"))


def split(result: xr.Dataset) -> Table:
    """The objective by component, without those that are 0."""
    parts = result["components"]
    rows = [(name, figure(part, 6)) for name, part in zip(parts["component"].values, parts.values, strict=True) if part]
    return table(["component", amounts(result)], rows)
