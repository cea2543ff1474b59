"""The rows of cells in a CSV, TSV or xlsx file, before any of them has a meaning."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from overhaul.control.errors import InputError, suggestion
from overhaul.records.tables.text import code_page, decode, unicode_form

MOST_BYTES, MOST_ROWS, MOST_CELLS = 250_000_000, 5_000_000, 20_000_000
TOP = 100  # the header is sought in this many rows
Rows = Sequence[Sequence[Any]]
Score = Callable[[Sequence[Any]], int]
"""How many of the expected column names a row holds."""


class Sheet(NamedTuple):
    """Rows of cells, empty ones included, so that they keep the numbers that a spreadsheet shows."""

    rows: Rows
    separator: str = ""
    guessed_encoding: str = ""


def read_sheet(path: Path, score: Score, sheet: str | None, encoding: str | None) -> Sheet:
    """The cells of a file, whose format is told by its content and not by its name."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError("", f"cannot be read ({error.strerror}); check the path") from None
    check_size(size=len(data))
    if data.startswith(b"PK\x03\x04"):
        return Sheet(_workbook_rows(data, score, sheet))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("", "is an old .xls workbook, or has a password; save it as plain .xlsx or CSV")
    encoding = encoding or unicode_form(data)
    guess = "" if encoding else code_page(data)
    return _text_sheet(decode(data, encoding or guess), score)._replace(guessed_encoding=guess)


def check_size(size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table that would exhaust the memory."""
    for found, most, what in ((size, MOST_BYTES, "bytes"), (rows, MOST_ROWS, "rows"), (cells, MOST_CELLS, "cells")):
        if found > most:
            raise InputError("", f"is over the limit of {most:,} {what}; drop the columns or rows that are not needed")


def _text_sheet(text: str, score: Score) -> Sheet:
    text = text.replace("\0", "").rstrip("\x1a")  # padding, and DOS's end of file
    text = re.sub(r"(?m)^```\w*", "", text) if text.startswith("```") else text
    separator = max(",;\t|", key=lambda separator: _fitness(text[:100_000], separator, score))
    check_size(rows=max(text.count("\n"), text.count("\r")) - TOP, cells=text.count(separator))
    rows: list[Sequence[str]] = []
    try:
        rows.extend(map(tuple, _split(text, separator)))
    except csv.Error:
        raise InputError(f"row {len(rows) + 1}", "has a quote that is never closed; close or remove it") from None
    if '"' in text:
        _check_quotes(rows, separator)
    return Sheet(rows, separator)


def _split(text: str, separator: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _fitness(text: str, separator: str, score: Score) -> tuple[int, int]:
    """The right separator uncovers the most expected names, and then the widest row of words."""
    rows = list(islice(_split(text, separator), TOP))
    return max(((score(row), sum(any(map(str.isalpha, cell)) for cell in row)) for row in rows), default=(0, 0))


def _check_quotes(rows: Rows, separator: str) -> None:
    """A stray quote swallows the rows after it into one cell, and they would vanish in silence."""
    for number, row in enumerate(rows, 1):
        for cell in row:
            if "\n" in cell or "\r" in cell:
                widest = max(line.count(separator) for line in cell.splitlines()[1:] or [""])
                if widest >= max(len(row) - 1, 1) and re.search(rf"\d *{re.escape(separator)} *[\dFSfs]", cell):
                    raise InputError(f"row {number}", "has a quote that runs over the rows below; close or remove it")


def _workbook_rows(data: bytes, score: Score, name: str | None) -> Rows:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(size=sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        rows, cells = [], 0
        for row in _chosen_sheet(book, score, name).iter_rows(values_only=True):
            rows.append(row)
            cells += len(row)
            check_size(rows=len(rows), cells=cells)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InputError("", "is damaged, or is not an xlsx workbook; save it again as .xlsx or CSV") from error
    return rows


def _chosen_sheet(book: Any, score: Score, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some writers state a size that is too small
    if name is not None:
        if name not in sheets:
            raise InputError("sheet", f"{name!r:.60} is not in the workbook; {suggestion(name, sheets)}")
        return sheets[name]
    scores = {
        title: max(map(score, islice(sheet.iter_rows(values_only=True), TOP)), default=0)
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
    }
    best = max(scores, key=lambda title: scores[title])
    rivals = [title for title, found in scores.items() if found >= max(min(scores[best], 2), 1)]
    if len(rivals) > 1:
        raise InputError("sheet", f"is needed, as several sheets hold such a table; name one of {rivals!r:.200}")
    return sheets[best]
