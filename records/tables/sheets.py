"""Rows of cells, before any of them has a meaning."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from overhaul.control.errors import InputError

MOST_BYTES = 250_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 20_000_000
TOP = 100  # the header is sought in this many rows
Score = Callable[[Sequence[Any]], int]
"""How many of the expected column names a row holds."""

UNCALCULATED = "=?"
"""Stands for a formula whose value its workbook does not hold."""


class Origin(NamedTuple):
    """What a file says about all of its cells. `day_zero` is the day number of 1970-01-01 in a spreadsheet."""

    description: str
    separator: str = ""
    guessed_encoding: str = ""
    day_zero: int = 25_569
    uncalculated: bool = False


class Sheet(NamedTuple):
    """Rows of cells, empty ones included, so that they keep the numbers that a spreadsheet shows."""

    rows: Iterable[Sequence[Any]]
    origin: Origin


def check_size(size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table that would exhaust the memory."""
    for found, most, what in ((size, MOST_BYTES, "bytes"), (rows, MOST_ROWS, "rows"), (cells, MOST_CELLS, "cells")):
        if found > most:
            raise InputError("", f"is over the limit of {most:,} {what}; drop the columns or rows that are not needed")
