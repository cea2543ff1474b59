"""The one reader of tables, for records, fleets and sweeps: named columns that remember the user's row numbers."""

import os
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from overhaul.control.errors import InputError, in_file, suggestion
from overhaul.control.keys.spec import Spec
from overhaul.records.tables.numerals import as_number, customary_mark, marks, settled_mark, tidy
from overhaul.records.tables.sheets import TOP, Sheet, check_size, read_sheet

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
T = TypeVar("T")


class Reading(Spec):
    """What a table cannot always say of itself.

    Attributes:
        columns: The table's own heading for each expected name, as in `{"time": "Hours run"}`.
        time_unit: The unit of ages that are taken from dates.
        date_order: Whether 03/04/2020 is day first ("dmy") or month first ("mdy").
        decimal: The decimal mark.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
    """

    columns: dict[str, str] | None = None
    time_unit: Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Table:
    """Columns of cells by name. `rows` has each row's number in the file, or its label in a `DataFrame`."""

    columns: Mapping[str, NDArray[Any]]
    rows: NDArray[Any]
    reading: Reading
    separator: str = ""
    guessed_encoding: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, name: str) -> NDArray[Any]:
        """A column as it was read."""
        if name not in self:
            found = ", ".join(f"{heading!r:.40}" for heading in list(self.columns)[:20])
            remedy = f"rename one, or map it with --column {name}=HEADING (`columns` in Python or a model file)"
            raise InputError("", f"has no column {name}, only {found}; {remedy}")
        return self.columns[name]

    def refuse(self, bad: Flags, name: str, problem: str) -> None:
        """Raise `InputError` for the first `bad` row, if there is one, quoting its cell in the column `name`."""
        if bad.any():
            first, others = int(bad.argmax()), int(bad.sum()) - 1
            cell = _text(self.cells(name)[first])
            shown = f"{cell!r:.60}" if cell else "an empty cell"
            more = f" ({others:,} more like it)" if others else ""
            raise InputError(f"row {self.rows[first]}, {name}", f"{shown} {problem}{more}")

    def empty(self, name: str) -> Flags:
        """Which cells of a column are empty."""
        cells = self.cells(name)
        if cells.dtype.kind in "biuf":
            return np.asarray(np.isnan(cells))
        return np.array([not _text(cell) for cell in cells], bool)

    def numbers(self, name: str, empty: float | None = None) -> Floats:
        """A column of numbers, which may be infinite. Empty cells are refused, unless `empty` gives their value."""
        values = self._numbers(name)
        bad = np.isnan(values)
        if empty is not None and bad.any():
            blank = self.empty(name)
            values, bad = np.where(blank, empty, values), bad & ~blank
        self.refuse(bad, name, "is not a number; write one as the other rows do, or delete the row")
        return values

    def _numbers(self, name: str) -> Floats:
        cells = self.cells(name)
        if cells.dtype.kind in "iuf":
            return cells.astype(float)
        mark = self._decimal_mark(name)
        if mark == "." and self.separator:
            with suppress(ValueError):  # the usual file is read at the speed of C
                return cells.astype(float)
        return np.array([as_number(cell, mark) for cell in cells], float)

    def _decimal_mark(self, name: str) -> str:
        cells = self.columns[name]
        mark = self.reading.decimal or settled_mark(cells)
        if mark or not any(map(marks, cells)):
            return mark or "."
        others = {settled_mark(column[:1000]) for other, column in self.columns.items() if other != "unit"} - {None}
        mark = others.pop() if len(others) == 1 else customary_mark(cells, self.separator)
        if mark is None:
            problem = "is ambiguous: its mark may be a decimal or part thousands; give --decimal . or --decimal ,"
            self.refuse(np.array([bool(marks(cell)) for cell in cells]), name, problem)
        return mark or "."

    def texts(self, name: str) -> list[str]:
        """A column of names, none of them empty."""
        texts = [_text(cell) for cell in self.cells(name)]
        self.refuse(np.array([not text for text in texts]), name, "is not a name; give one in every row")
        if self.guessed_encoding and not all(map(str.isascii, texts)):
            remedy = "if names look wrong, give --encoding or save it as UTF-8"
            warnings.warn(
                f"the file states no encoding, and was read as {self.guessed_encoding}; {remedy}", stacklevel=2
            )
        return texts

    def choices(self, name: str, meanings: Mapping[str, T], remedy: str) -> NDArray[Any]:
        """The meaning of each cell in a column of words, whatever its letter case."""
        import pandas as pd

        codes, cells = pd.factorize(self.cells(name), use_na_sentinel=False)
        words = [re.sub(r"[.,]0+$", "", _key(_text(cell))) for cell in cells]
        self.refuse(np.array([word not in meanings for word in words])[codes], name, f"is not known; {remedy}")
        found: NDArray[Any] = np.array([meanings[word] for word in words])[codes]
        return found


def read_table(source: Any, known: Collection[str], reading: Reading | None = None) -> Table:
    """The table in a CSV, TSV or xlsx file, or in a pandas `DataFrame`.

    The header is the row that holds most of the `known` names, in any letter case or spacing. Those columns
    get the known spelling, and others keep their own. Call it, and use the table, under `faults_in(source)`.
    """
    reading = reading or Reading()
    names = _names(known, reading.columns or {})
    if isinstance(source, str | os.PathLike):

        def score(row: Sequence[Any]) -> int:
            return len({_key(cell) for cell in row[:1000] if isinstance(cell, str)} & names.keys())

        sheet = read_sheet(Path(source), score, reading.sheet, reading.encoding)
        # With no known name anywhere, the fullest row is the one to quote in the message.
        ranks = [(score(row), 0 if score(row) else sum(bool(_text(cell)) for cell in row)) for row in sheet.rows[:TOP]]
        headings, columns, rows = _below_header(sheet, ranks.index(max(ranks)) if ranks else 0)
    else:
        sheet, (headings, columns, rows) = Sheet([]), _of_frame(source)
    if len(rows) == 0:
        raise InputError("", "has no rows of data; it needs a header, and a row for each record below it")
    named = _named(headings, columns, names, reading.columns or {})
    return Table(named, rows, reading, sheet.separator, sheet.guessed_encoding)


def faults_in(source: Any) -> AbstractContextManager[None]:
    """Name the table in the faults of a block."""
    return in_file(source if isinstance(source, str | os.PathLike) else "the table")


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell)


def _key(heading: str) -> str:
    """A heading without its case, its spacing, and a unit in brackets at its end."""
    return re.sub(r"[\s_]+|(?<=\w)-", "", re.sub(r"(?<=.)[(\[][^(\[]*[)\]]$", "", tidy(heading[:200]))).casefold()


def _names(known: Collection[str], mapped: Mapping[str, str]) -> dict[str, str]:
    for name in mapped:
        if name not in known:
            raise InputError("columns", f"{name!r:.60} is not a column that is read; {suggestion(name, known)}")
    return {_key(name): name for name in known if name not in mapped} | {_key(to): name for name, to in mapped.items()}


def _named(
    headings: list[str], columns: list[NDArray[Any]], names: Mapping[str, str], mapped: Mapping[str, str]
) -> dict[str, NDArray[Any]]:
    # A heading that is mapped to the letter leaves its near namesakes alone: "Time (h)" beside "Time (d)".
    exact = {to: name for name, to in mapped.items() if to in headings}
    named: dict[str, NDArray[Any]] = {}
    for heading, column in zip(headings, columns, strict=True):
        name = exact.get(heading) or names.get(_key(heading))
        if name in exact.values() and heading not in exact:
            continue
        if name in named:
            raise InputError("", f"has two columns that could be {name}; rename one of them")
        if name or (heading and heading not in mapped):
            named[name or heading] = column
    for name, heading in mapped.items():
        if name not in named:
            raise InputError("columns", f"no column is headed {heading!r:.60}; the header has {headings!r:.300}")
    return named


def _below_header(sheet: Sheet, header: int) -> tuple[list[str], list[NDArray[Any]], NDArray[Any]]:
    headings = [_text(cell) for row in sheet.rows[header : header + 1] for cell in row]
    width = max((i + 1 for i, heading in enumerate(headings) if heading), default=0)
    numbers, rows = [], []
    for number, row in enumerate(sheet.rows[header + 1 :], header + 2):
        if not ("".join(row).strip() if sheet.separator else any(map(_text, row))):
            continue
        if sheet.separator and len(row) > len(headings) and "".join(row[width:]).strip():
            remedy = f"quote any cell that holds {sheet.separator!r}, such as a number with a decimal comma"
            raise InputError(f"row {number}", f"has more cells than the header in row {header + 1}; {remedy}")
        numbers.append(number)
        rows.append(row)
    if rows and {"total", "totals", "sum", "grandtotal"} & {_key(_text(cell)).rstrip(":") for cell in rows[-1][:2]}:
        raise InputError(f"row {numbers[-1]}", "is a row of totals, which would count as a record; delete it")
    check_size(cells=width * len(rows))
    columns = [np.array([row[i] if i < len(row) else "" for row in rows], object) for i in range(width)]
    return headings[:width], columns, np.array(numbers)


def _of_frame(frame: Any) -> tuple[list[str], list[NDArray[Any]], NDArray[Any]]:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError("", f"must be a path or a pandas DataFrame, not {type(frame).__name__}")
    check_size(rows=len(frame))
    frame = frame.dropna(how="all")
    columns = [
        column.to_numpy()
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        else column.astype(object).where(column.notna(), None).to_numpy()
        for _, column in frame.items()
    ]
    return list(map(_text, frame.columns)), columns, frame.index.to_numpy()
