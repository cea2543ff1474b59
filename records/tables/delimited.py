"""The rows of a CSV or TSV file. A stray quotation mark would swallow the rows below it, so it is refused."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from overhaul.control.errors import InputError
from overhaul.records.tables.sheets import TOP, Origin, Score, Sheet, check_size
from overhaul.records.tables.text import code_page, decode, unicode_form

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n|\Z)")
_FIGURES = re.compile(r"[\W_]*\d[\d\W_T]*")  # a number or a date


def text_sheet(data: bytes, score: Score, encoding: str | None) -> Sheet:
    """The rows of a text file, with the encoding and the separator that fit it."""
    encoding = encoding or unicode_form(data)
    guess = "" if encoding else code_page(data)
    text = decode(data, encoding or guess).replace("\0", "").rstrip("\x1a")  # padding, and DOS's end of file
    text = re.sub(r"(?m)^```\w*", "", text) if text.startswith("```") else text
    separator = max(_SEPARATORS, key=lambda separator: _fitness(text[:100_000], separator, score))
    check_size(rows=max(text.count("\n"), text.count("\r")) - TOP, cells=text.count(separator))
    description = f"{encoding or f'{guess} (a guess)'} text with {_SEPARATORS[separator]}"
    return Sheet(_rows(text, separator), Origin(description, separator, guess))


def _fitness(text: str, separator: str, score: Score) -> tuple[int, int]:
    """The right separator uncovers the most expected names, and then the widest row of words."""
    rows = islice(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True), TOP)
    return max(((score(row), sum(any(map(str.isalpha, cell)) for cell in row)) for row in rows), default=(0, 0))


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    """Python's `csv` takes an open quote in silence, and has a limit on a cell that only a global setting lifts."""
    cell = re.compile(rf' *(?:"((?:[^"]++|"")*+)")?([^{separator}\r\n]*+)([{separator}]|\r\n?|\n|\Z)')
    plain_cell = rf'(?:"[^"\r\n]*+"|[^"{separator}\r\n]*+)'
    plainly_quoted = re.compile(rf"{plain_cell}(?:[{separator}]{plain_cell})*+[\r\n]*")
    at = 0
    number = 0
    width = 0
    while at < len(text) and (line := _LINE.match(text, at)):
        number += 1
        end = line.end()
        if '"' not in line[0]:
            row = line[0].rstrip("\r\n").split(separator)
        elif len(line[0]) < csv.field_size_limit() and plainly_quoted.fullmatch(line[0]):  # the usual export, quickly
            row = next(csv.reader((line[0],), delimiter=separator))
        else:
            row, end = _quoted_row(cell, text, at, number)
            if end > line.end() and _holds_rows(text[at:end], separator, min(len(row), width or len(row))):
                raise InputError(f"row {number}", "has a quote that runs over the rows below; close or remove it")
        at = end
        width = max(width, len(row))
        yield row


def _quoted_row(cell: re.Pattern[str], text: str, at: int, number: int) -> tuple[list[str], int]:
    """The cells of the row that starts at `at`, and where it ends."""
    row = []
    for found in cell.finditer(text, at):
        quoted, rest, ending = found.groups()
        closed_by_chance = quoted and rest.strip() and ("\n" in quoted or "\r" in quoted)
        if closed_by_chance or (quoted is None and rest.startswith('"')):
            raise InputError(f"row {number}", "has a quote that is never closed; close or remove it")
        row.append(quoted.replace('""', '"') + rest if quoted else rest)
        if ending not in _SEPARATORS:
            break
    return row, found.end()


def _holds_rows(lines: str, separator: str, width: int) -> bool:
    """Whether the first line of a row, and a further one, would pass for rows of their own."""
    first, *rows = (line.split(separator) for line in lines.splitlines())
    return len(first) >= width and any(len(row) >= width and any(map(_FIGURES.fullmatch, row)) for row in rows)
