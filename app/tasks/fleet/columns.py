"""A fleet: one row for each machine, as it stands today."""

from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from overhaul.records.tables.dates import time_unit
from overhaul.records.tables.table import NO, YES, Floats, Table, Whole, as_word

COLUMNS = ("unit", "age", "failures", "serviced", "installed", "date")


def units(table: Table, noun: str = "machine") -> list[str]:
    """The rows' names."""
    import pandas as pd

    names = table.texts("unit")
    table.refuse(
        pd.Index(names).duplicated(),
        "unit",
        f"is in an earlier row too; give each {noun} one row, and a name of its own",
    )
    return names


def modes(table: Table, column: str, names: Sequence[Any]) -> Whole:
    """Each machine's mode, as its place among the `names`. With no such column, or no choice, it is the first."""
    if len(names) < 2 or column not in table:
        return np.zeros(len(table), int)
    if all(isinstance(name, bool) for name in names):
        meanings = dict.fromkeys(YES, names.index(True)) | dict.fromkeys(NO, names.index(False))
        return table.choices(column, meanings, "write yes or no")
    meanings = {as_word(name): place for place, name in enumerate(names)}
    return table.choices(column, meanings, f"write one of {', '.join(map(str, names))}")


def covariate_headings(names: Collection[str]) -> list[str]:
    """All that a column of these covariates may be headed."""
    return [*(name.partition("=")[0] for name in names), *names, *map("covariates.{}".format, names)]


def covariates(table: Table, names: Collection[str]) -> dict[str, Floats]:
    """Those that have a column. One that is called `site=North` is 1 where the column `site` says so, and else 0."""
    found = {}
    for name in names:
        for column in (column for column in (name, f"covariates.{name}") if column in table):
            found[name] = table.numbers(column)
            table.refuse(np.abs(found[name]) > 1e50, column, "is out of range (within ±1e50)")
    levels: dict[str, dict[str, str]] = {}
    for name in names:
        column, _, level = name.partition("=")
        if level and name not in found and column in table:
            levels.setdefault(column, {})[name] = as_word(level)
    for column, known in levels.items():
        words = np.array([as_word(text.replace(".", "_")) for text in table.texts(column)])
        others = ~np.isin(words, list(known.values()))
        # The baseline has no coefficient, so its name is not known; but there can be only one.
        problem = f"has no coefficient, nor has {table.texts(column)[others.argmax()]!r:.60}, and only one value may"
        table.refuse(others & (words != words[others.argmax()]), column, f"{problem} be the baseline; correct it")
        found |= {name: 1.0 * (words == word) for name, word in known.items()}
    return found


def warn_of_near_misses(table: Table, known: Collection[str]) -> None:
    """A column that was meant to set a key, but is passed over, would give wrong numbers in silence."""
    for heading in table.account.unused.values():
        if nearest := get_close_matches(heading.lower(), known, n=1, cutoff=0.8):
            table.account.warn(f"the column {heading!r:.60} is not used; if it is to set {nearest[0]}, rename it so")


def how_read(table: Table, counted: str = "machines") -> dict[str, str]:
    """The attributes `read` and `warnings` of a result, once all that is needed has been taken from the table."""
    unit = time_unit(table) or "the model's unit"
    lines = [f"Read as a fleet: {counted} {len(table):,}, ages in {unit}", *table.account.lines()]
    return {"read": "\n  ".join(lines), "warnings": "\n".join(table.account.warnings)}
