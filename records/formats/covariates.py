"""Covariates: columns of numbers as they are, and columns of words as a 0 or 1 for each value but the first."""

from functools import partial
from typing import NamedTuple

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.rows import File, Rows, grouped
from overhaul.records.tables.table import Floats, distinct

MOST_COVARIATES = 100


class Covariates(NamedTuple):
    """A column of `values` for each name. `levels` has the values of each column of words, the baseline first."""

    names: list[str]
    values: Floats
    levels: dict[str, list[str]]


def covariates(rows: Rows, headings: list[str]) -> Covariates:
    """The covariates of every row."""
    columns: dict[str, Floats] = {}
    levels: dict[str, list[str]] = {}
    for heading in dict.fromkeys(headings):
        numbers = rows.each(partial(as_numbers, heading=heading))
        if not np.isnan(numbers).any():
            columns[heading] = numbers
            continue
        group, words = grouped(rows.each(partial(_words, heading=heading)))
        if not 1 < len(words) <= MOST_COVARIATES:
            problem = f"{heading!r:.60} has {len(words):,} different words, where 2 to {MOST_COVARIATES} can be fitted"
            raise InputError("covariates", f"{problem}; leave it out, or write numbers")
        levels[heading] = words
        columns |= {f"{heading}={word}": (group == level) * 1.0 for level, word in enumerate(words) if level}
    if len(columns) > MOST_COVARIATES:
        raise InputError(
            "covariates", f"make {len(columns)} coefficients, over the limit of {MOST_COVARIATES}; name fewer"
        )
    return Covariates(list(columns), np.array(list(columns.values())).reshape(-1, len(rows)), levels)


def as_numbers(file: File, heading: str) -> Floats:
    """The column's numbers, or NaN if it is one of words. A slip among numbers must not turn them all into words."""
    place = file.headed(heading, "covariates")
    cells = file.cells(place)
    numbers = cells.astype(float) if cells.dtype.kind == "b" else file.numbers_or_nan(place)
    if (words := np.isnan(numbers)).any():
        file.refuse(file.empty(place), place, "is no value; give one, or leave such rows out with --skip-incomplete")
        if len(np.unique(numbers[~words])) > len(distinct(cells[words])[1]):
            remedy = "correct it or, if the numbers are names too, put a letter before each"
            file.refuse(words, place, f"is not a number, as most values of this covariate are; {remedy}")
    file.refuse(np.abs(numbers) > 1e50, place, "is out of range (within ±1e50)")
    return numbers


def _words(file: File, heading: str) -> object:
    return np.array(file.texts(file.headed(heading, "covariates")), object)
