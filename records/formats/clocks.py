"""The time of each row of a log, on its own unit's clock."""

import math
from typing import NamedTuple

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.rows import File, Rows
from overhaul.records.tables.dates import DAY, age_column, ages, date_order, moment, moments, unit_seconds
from overhaul.records.tables.numerals import as_number, as_text
from overhaul.records.tables.table import Flags, Floats, Whole


class Clocks(NamedTuple):
    """`time` and `dated` are by row. The rest are by unit: a clock starts at the installation, if that is `known`."""

    time: Floats
    dated: Flags
    known: Flags
    entry: Floats
    zero: Floats  # the date at which each clock starts, in seconds
    seconds: float | None  # in a unit of time, if every clock has such a date


def is_dated(file: File, name: str = "time") -> bool:
    """Whether the file gives these ages as dates."""
    return age_column(file, name) != name


def clocks(rows: Rows, unit: Whole, otherwise: str = "") -> Clocks:
    """The clocks of a log. A unit's `installed` and `entry` need to stand in only one of its rows.

    `otherwise` ends the remedy for rows that disagree on those.
    """
    time = rows.each(lambda file: np.nan if is_dated(file) else ages(file, "time"))
    entry = rows.each(lambda file: ages(file, "entry", optional=True) if "entry" in file else np.nan)
    dated = np.isnan(time)
    known = np.ones(unit.max() + 1, bool)
    zero = np.full(len(known), np.nan)
    if dated.any() or any(is_dated(file, "entry") for file in rows.files):
        date, entered = (_dates(rows, name) for name in ("time", "entry"))
        installed = rows.each(lambda file: moments(file, "installed", True) if "installed" in file else np.nan)
        installed = _by_unit(rows, unit, installed, "installed", otherwise)
        np.fmin.at(zero, unit, np.fmin(date, entered))
        known = np.isfinite(installed) | np.isnan(zero)
        zero = np.where(np.isnan(installed), zero, installed)
        problem = "is an age, but its unit has dates too, and no date installed to tie them together; add that column"
        rows.refuse(~dated & ~known[unit], "time", problem)
        rows.refuse(date < zero[unit], "time", "is before the date installed; correct one of them")
        seconds = unit_seconds(rows.files[0])
        time = np.where(dated, (date - zero[unit]) / seconds, time)
        entry = np.fmax(entry, np.maximum(entered - zero[unit], 0) / seconds)
    entry = _by_unit(rows, unit, entry, "entry", otherwise)
    rows.refuse(
        known[unit] & (time < entry[unit]), "time", "is before its unit's entry; correct one, or delete the row"
    )
    on_calendar = np.isfinite(zero).all()
    return Clocks(time, dated, known, entry, zero, unit_seconds(rows.files[0]) if on_calendar else None)


def _dates(rows: Rows, name: str) -> Floats:
    return rows.each(
        lambda file: moments(file, age_column(file, name), name == "entry") if is_dated(file, name) else np.nan
    )


def _by_unit(rows: Rows, unit: Whole, values: Floats, name: str, otherwise: str) -> Floats:
    """The one value that a unit's rows state, or NaN."""
    stated = np.full(unit.max() + 1, np.nan)
    np.fmin.at(stated, unit, values)
    remedy = f"a unit has only one, so correct it{otherwise}"
    rows.refuse(values > stated[unit], name, f"differs from that in another row of its unit; {remedy}")
    return stated


class Bound(NamedTuple):
    """`since` or `until`: its `time` on each unit's clock, and its `date` in seconds, or NaN.

    A date holds its whole day, so an event may be later than it by `grace`.
    """

    time: Floats
    date: float = math.nan
    grace: float = 0.0


def bound(rows: Rows, clocks: Clocks, option: str, given: float | str) -> Bound:
    """The moment that an option gives."""
    dated = [file for file in rows.files if is_dated(file)]
    date = moment(given, date_order(dated[0], given, option)) if dated else math.nan
    if math.isfinite(date):
        seconds = unit_seconds(dated[0])
        return Bound((date - clocks.zero) / seconds, date, (DAY - 1e-3) / seconds * (date % DAY == 0))
    number = as_number(given, ".")
    if 0 <= number <= 1e50 and clocks.known.all():
        return Bound(np.full(len(clocks.known), number))
    wanted = "a date, such as 2024-12-31" if dated else "a time of 0 or more, as the log has times and not dates"
    raise InputError(option, f"must be {wanted}, not {as_text(given)!r:.60}")
