"""The one reader of tables: from a file or a `DataFrame` to its header and its columns."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from overhaul.control.errors import InputError, in_file, suggestion
from overhaul.records.tables import sheets
from overhaul.records.tables.account import Account
from overhaul.records.tables.delimited import text_sheet
from overhaul.records.tables.numerals import as_text, bare
from overhaul.records.tables.sheets import TOP, Origin, Score, Sheet, check_size
from overhaul.records.tables.table import Reading, Table
from overhaul.records.tables.workbooks import workbook_sheet

Cells = tuple[list[str], list[NDArray[Any]], NDArray[Any]]
"""The headings, the columns, and the rows' labels."""

_BATCH = 500  # rows at a time, so that a long file is never held as Python strings
_TOTALS = {"total", "totals", "sum", "grandtotal"}


def read_table(source: Any, known: Collection[str], reading: Reading | None = None, checked: bool = True) -> Table:
    """The table in a CSV, TSV or xlsx file, or in a pandas `DataFrame`.

    The header is the row that holds most of the `known` names, in any letter case or spacing. Those columns
    get the known spelling, and others keep their own. Call it, and use the table, under `faults_in(source)`.
    Unless it is `checked`, a heading that `columns` gives may be missing.
    """
    reading = reading or Reading()
    names = _names(known, reading.columns or {})

    def score(row: Sequence[Any]) -> int:
        return len({bare(cell) for cell in row[:1000] if isinstance(cell, str)} & names.keys())

    if isinstance(source, str | os.PathLike):
        sheet = _read_sheet(Path(source), score, reading)
        origin = sheet.origin
        headings, columns, labels = _of_sheet(sheet, score)
    else:
        origin = Origin("a DataFrame")
        headings, columns, labels = _of_frame(source)
    if len(labels) == 0:
        raise InputError("", "has no rows of data; it needs a header, and a row for each record below it")
    account = Account(headings, len(labels), [origin.description])
    table = Table(columns, labels, _places(headings, names, reading.columns or {}), reading, origin, account)
    if checked:
        check_mapped(table)
    return table


def check_mapped(table: Table) -> None:
    """Refuse a table that lacks a heading which `columns` gives."""
    for name, heading in (table.reading.columns or {}).items():
        if heading and name not in table:
            header = f"the header has {table.account.headings!r:.300}"
            raise InputError("columns", f"no column is headed {heading!r:.60}; {header}")


def faults_in(source: Any) -> AbstractContextManager[None]:
    """Name the table in the faults of a block."""
    return in_file(source if isinstance(source, str | os.PathLike) else "the table")


def _read_sheet(path: Path, score: Score, reading: Reading) -> Sheet:
    """The cells of a file, whose format is told by its content and not by its name."""
    try:
        with path.open("rb") as file:
            data = file.read(sheets.MOST_BYTES + 1)
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror}); check the path") from None
    check_size(size=len(data))
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheet(data, score, reading.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("", "is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    return text_sheet(data, score, reading.encoding)


def _names(known: Collection[str], mapped: Mapping[str, str]) -> dict[str, str]:
    for name in mapped:
        if name not in known:
            raise InputError("columns", f"{name!r:.60} is not a column that is read; {suggestion(name, known)}")
    own = {bare(heading): name for name, heading in mapped.items() if heading}
    return {bare(name): name for name in known if name not in mapped} | own


def _places(headings: list[str], names: Mapping[str, str], mapped: Mapping[str, str]) -> dict[str, list[int]]:
    # A heading that is mapped to the letter leaves its near namesakes alone: "Time (h)" beside "Time (d)".
    exact = {heading: name for name, heading in mapped.items() if heading and heading in headings}
    places: dict[str, list[int]] = {}
    for place, heading in enumerate(headings):
        name = exact.get(heading) or names.get(bare(heading))
        if name in exact.values() and heading not in exact:
            continue
        if name or (heading and heading not in mapped):
            places.setdefault(name or heading, []).append(place)
    return places


def _of_sheet(sheet: Sheet, score: Score) -> Cells:
    rows = iter(sheet.rows)
    separator = sheet.origin.separator
    top = list(islice(rows, TOP)) or [[]]
    # With no known name anywhere, the fullest row is the one to quote in the message.
    ranks = [(score(row), 0 if score(row) else sum(bool(as_text(cell)) for cell in row)) for row in top]
    header = ranks.index(max(ranks))
    headings = [as_text(cell) for cell in top[header]]
    width = max((place + 1 for place, heading in enumerate(headings) if heading), default=0)
    records = _records(chain(top[header + 1 :], rows), header + 1, len(headings), width, separator)
    kind = np.dtypes.StringDType() if separator else np.dtype(object)
    labels: list[int] = []
    parts: list[list[NDArray[Any]]] = [[np.empty(0, kind)] for _ in range(width)]
    while batch := list(islice(records, _BATCH)):
        labels.extend(number for number, _ in batch)
        check_size(cells=width * len(labels))
        columns = zip_longest(headings[:width], *(row for _, row in batch), fillvalue="")
        for part, (_, *cells) in zip(parts, columns, strict=False):
            part.append(np.array(cells, kind))
    whole = [np.concatenate(parts.pop(0)) for _ in range(width)]
    if labels and _TOTALS & {bare(as_text(column[-1])).rstrip(":") for column in whole[:2]}:
        raise InputError(f"row {labels[-1]}", "is a row of totals, which would count as a record; delete it")
    return headings[:width], whole, np.array(labels)


def _records(
    rows: Iterator[Sequence[Any]], header: int, length: int, width: int, separator: str
) -> Iterator[tuple[int, Sequence[Any]]]:
    """The rows below a header of `length` cells, `width` of them in use, with their numbers. Empty ones are dropped."""
    for number, row in enumerate(rows, header + 1):
        if separator and len(row) > length and "".join(row[width:]).strip():
            remedy = f"quote any cell that holds {separator!r}, such as a number with a decimal comma"
            raise InputError(f"row {number}", f"has more cells than the header in row {header}; {remedy}")
        if "".join(row).strip() if separator else any(map(as_text, row)):
            yield number, row


def _of_frame(frame: Any) -> Cells:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError("", f"must be a path or a pandas DataFrame, not {type(frame).__name__}")
    check_size(rows=len(frame))
    headed = [(as_text(heading), column) for heading, column in frame.items()]
    for level, name in enumerate(frame.index.names):  # an index is a column too, unless it only numbers the rows
        column = frame.index.get_level_values(level)
        heading = as_text(name) or "index"
        numbering = name is None and frame.index.nlevels == 1 and column.dtype.kind in "iu"
        if not numbering and bare(heading) not in {bare(other) for other, _ in headed}:
            headed.append((heading, column))
    filled = np.any([np.zeros(len(frame), bool), *(np.asarray(column.notna()) for _, column in headed)], axis=0)
    rows = slice(None) if filled.all() else filled
    columns = [
        column.to_numpy()[rows]
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        else np.where(column.notna(), column.astype(object), np.array(None))[rows]
        for _, column in headed
    ]
    return [heading for heading, _ in headed], columns, frame.index.to_numpy()[rows]
