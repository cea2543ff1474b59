"""Ages from an installation date and a later date."""

import datetime
import math
import re
from typing import Any

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.tables.numerals import as_number, tidy
from overhaul.records.tables.table import Floats, Table

DATES = {"time": "date", "age": "date", "entry": "entry_date", "last_ok": "last_ok_date"}
"""The column of dates that may stand in for each column of ages."""

_DAY = 86400.0
_SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)(.*)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)(.*)")
_MONTH_NAMED = re.compile(r"(\d\d?\W*[a-z]{3,9}|[a-z]{3,9}\W*\d\d?)\W+\d{4}\b", re.I)


def has_ages(table: Table, name: str) -> bool:
    """Whether the table gives the ages `name`, as numbers or as dates."""
    return name in table or ("installed" in table and DATES[name] in table)


def age_column(table: Table, name: str) -> str:
    """The column that gives the ages `name`. Numbers go before dates."""
    return DATES[name] if name not in table and has_ages(table, name) else name


def ages(table: Table, name: str, optional: bool = False) -> Floats:
    """A column of ages, each finite and 0 or more. If it is `optional`, an empty cell is NaN."""
    column = age_column(table, name)
    if column == name:
        values = table.numbers(name, math.nan if optional else None)
        table.refuse(values < 0, name, "is negative; an age is 0 or more")
        table.refuse((values > 1e50) | ((values > 0) & (values < 1e-50)), name, "is out of range (1e-50 to 1e50)")
        return values
    if table.reading.time_unit is None:
        raise InputError("time_unit", f"is needed for ages from dates; give --time-unit as {', '.join(_SECONDS)}")
    order = table.reading.date_order or _date_order(table)
    elapsed = _seconds(table, column, order, optional) - _seconds(table, "installed", order, False)
    if name == "entry":
        elapsed = np.maximum(elapsed, 0.0)  # installed after the records began, and so watched from new
    table.refuse(elapsed < 0, column, "is before the date installed; correct one of them")
    return elapsed / _SECONDS[table.reading.time_unit]


def _date_order(table: Table) -> str:
    """The order of day and month, from any date whose day is above 12."""
    found = {
        name: [_YEAR_LAST.fullmatch(tidy(cell)) if isinstance(cell, str) else None for cell in table.cells(name)]
        for name in ("installed", *DATES.values())
        if name in table
    }
    for name, dates in found.items():
        short = np.array([bool(date and len(date[3]) == 2) for date in dates])
        table.refuse(short, name, "is ambiguous, as its year has two digits; give --date-order dmy or mdy")
    pairs = {(int(date[1]), int(date[2])) for dates in found.values() for date in dates if date}
    day_first, month_first = any(first > 12 for first, _ in pairs), any(second > 12 for _, second in pairs)
    if day_first == month_first:
        cause = "other rows have both orders" if day_first else "no row settles the order of day and month"
        for name, dates in found.items():
            unclear = np.array([bool(date and int(date[1]) != int(date[2])) for date in dates])
            table.refuse(unclear, name, f"is ambiguous, as {cause}; give --date-order dmy or mdy, or write 2020-04-03")
    return "mdy" if month_first else "dmy"


def _seconds(table: Table, name: str, order: str, optional: bool) -> Floats:
    import pandas as pd

    codes, cells = pd.factorize(table.cells(name), use_na_sentinel=False)
    seconds: Floats = np.array([_moment(cell, order) for cell in cells])[codes]
    bad = np.isnan(seconds) & ~table.empty(name) if optional else np.isnan(seconds)
    table.refuse(bad, name, "is not a date; write it as 2020-04-03 (for a running unit, the day it was last seen)")
    return seconds


def _moment(cell: Any, order: str) -> float:
    """Seconds since 1970, or NaN. A time with no zone is taken as UTC, so the computer's own zone never matters."""
    import pandas as pd

    serial = as_number(cell, ".")
    if 10_000 <= serial <= 80_000:  # a spreadsheet's day number, from 1927 to 2119; 2015 would be a year
        return (serial - 25_569) * _DAY
    try:
        if 1e7 <= serial < 1e8:
            cell = datetime.date.fromisoformat(f"{serial:.0f}")
        elif isinstance(cell, str):
            cell = _unambiguous(tidy(cell), order)
        elif not isinstance(cell, datetime.date):
            return math.nan
        return float(pd.Timestamp(cell).timestamp())
    except (ValueError, OverflowError):
        return math.nan


def _unambiguous(text: str, order: str) -> str:
    """A date in a form that pandas cannot misread: left alone, it swaps day and month, and fills in what is missing."""
    if parts := _YEAR_FIRST.fullmatch(text):
        return f"{datetime.date(*map(int, parts.groups()[:3]))}{parts[4]}"
    if parts := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, parts.groups()[:3])
        if year < 100:  # the latest such year that is not far in the future
            year += 100 * ((datetime.date.today().year + 1 - year) // 100)
        return f"{datetime.date(year, *((second, first) if order == 'dmy' else (first, second)))}{parts[4]}"
    if _MONTH_NAMED.match(text):
        return text
    raise ValueError(text)
