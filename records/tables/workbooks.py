"""The rows of an xlsx workbook, as a person sees them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from overhaul.control.errors import InputError, suggestion
from overhaul.records.tables.numerals import Padded
from overhaul.records.tables.sheets import TOP, UNCALCULATED, Origin, Score, Sheet, check_size

Grid = list[list[Any]]

_TOKEN = r'"[^"]*"|\\.|[-0# /]'  # of a number's format: a text, a letter, a digit, or a mark between digits


def workbook_sheet(data: bytes, score: Score, name: str | None) -> Sheet:
    """The rows of the sheet `name`, or of the only one that holds such a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and such, which hold no value
            check_size(size=sum(member.file_size for member in archive.infolist()))
            return _sheet(data, archive, score, name)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise InputError("", "is damaged, or is not an xlsx workbook; save it again as .xlsx or CSV") from error


def _sheet(data: bytes, archive: zipfile.ZipFile, score: Score, name: str | None) -> Sheet:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheet = _chosen_sheet(book, score, name)
    rows = []
    cells = 0
    padding = set(filter(_pads, book._number_formats))
    for row in sheet.iter_rows(values_only=not padding):  # values alone are quicker to read
        rows.append([_value(cell, padding) for cell in row] if padding else list(row))
        cells += len(row)
        check_size(rows=len(rows), cells=cells)
    # openpyxl's quick reader drops merges and formulas, so those come from the sheet's own XML.
    xml = archive.read(sheet._worksheet_path)
    settings = b"".join(archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    stale = list(_uncalculated(xml, bool(re.search(rb"fullCalcOnLoad=.(1|true)", settings))))
    for down, across in stale:
        _put(rows, down, across, UNCALCULATED)
    _fill_merged(rows, xml)
    hidden = len(re.findall(rb"<(?:\w+:)?row [^>]*hidden=.(?:1|true)", xml))
    description = f"sheet {sheet.title!r} of a workbook" + (f", with its {hidden:,} hidden rows" if hidden else "")
    day_zero = 24_107 if book.epoch.year == 1904 else 25_569
    return Sheet(rows, Origin(description, day_zero=day_zero, uncalculated=bool(stale)))


def _pads(form: str) -> bool:
    """Whether a format gives whole numbers leading zeros, as 000000 and "P-"0000 do."""
    positive = form.partition(";")[0]
    return bool(re.fullmatch(f"({_TOKEN})+", positive)) and re.findall(_TOKEN, positive).count("0") > 1


def _value(cell: Any, padding: set[str]) -> Any:
    """The cell's value, which keeps its text too if its format is one of `padding`."""
    is_whole = type(cell.value) in (int, float) and cell.value >= 0 and cell.value % 1 == 0
    if not is_whole or cell.number_format not in padding:
        return cell.value
    number = Padded(cell.value)
    tokens = [token for token in re.findall(_TOKEN, cell.number_format.partition(";")[0]) if token != "#"]
    digits = str(number).zfill(tokens.count("0"))
    spare = len(digits) - tokens.count("0")  # which the first place takes
    places = iter([digits[: spare + 1], *digits[spare + 1 :]])
    number.text = "".join(next(places) if token == "0" else token.strip('"').removeprefix("\\") for token in tokens)
    return number


def _uncalculated(xml: bytes, left_to_the_reader: bool) -> Iterator[tuple[int, int]]:
    """The formulas that hold no value; or that hold 0, in a workbook whose writer asks for it to be calculated."""
    from openpyxl.utils import coordinate_to_tuple

    if not re.search(rb"<(\w+:)?f[ >/]", xml):
        return
    down = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        down = int(row.get("r", down + 1))
        across = 0
        for cell in row:
            across = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else across + 1
            value = cell.findtext("{*}v") or ""
            lacking = value in ("", "0") if left_to_the_reader else not value and cell.get("t") != "str"
            if lacking and cell.find("{*}f") is not None:
                yield down - 1, across - 1
        row.clear()


def _fill_merged(rows: Grid, xml: bytes) -> None:
    """A cell that is merged downward belongs to each of its rows. A row with nothing of its own stays empty."""
    from openpyxl.utils import range_boundaries

    for span in re.findall(rb"<(?:\w+:)?mergeCell [^>]*ref=.([A-Z]+\d+:[A-Z]+\d+)", xml):
        left, top, _, bottom = range_boundaries(span.decode())
        if top <= len(rows) and left <= len(rows[top - 1]):
            for down in range(top, min(bottom, len(rows))):
                if any(cell is not None for cell in rows[down]):
                    _put(rows, down, left - 1, rows[top - 1][left - 1])


def _put(rows: Grid, down: int, across: int, value: Any) -> None:
    rows[down].extend([None] * (across + 1 - len(rows[down])))
    rows[down][across] = value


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
