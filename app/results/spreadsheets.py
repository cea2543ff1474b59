"""A work list as a CSV or xlsx file, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Callable
from typing import Any

import xarray as xr

from overhaul.control.errors import InputError

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_XLSX_ROWS = 1_048_576


def _rows(advice: xr.Dataset) -> list[list[Any]]:
    if advice.attrs.get("task") != "advise":
        raise InputError("result", "is not a work list, so it is no single table; end the name with .nc")
    names = ["unit", *(str(name) for name, column in advice.data_vars.items() if column.dims == ("unit",))]
    return [names, *([*map(_cell, row)] for row in zip(*(advice[name].values.tolist() for name in names), strict=True))]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _CONTROL.sub(lambda char: ascii(char[0])[1:-1], value)
    return "never" if value == math.inf else value


def _as_csv(advice: xr.Dataset) -> bytes:
    text = io.StringIO()
    for row in _rows(advice):
        # A spreadsheet would run such a name as a formula, even in quotes; and in some locales it splits at ";".
        guarded = [re.sub(r"(^|;)(?= *[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        csv.writer(text).writerow(guarded)
    # Without the byte-order mark, Excel takes UTF-8 for a legacy code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _as_xlsx(advice: xr.Dataset) -> bytes:
    import openpyxl

    if advice.sizes.get("unit", 0) >= _MOST_XLSX_ROWS:
        raise InputError("result", f"has more rows than the {_MOST_XLSX_ROWS:,} of a sheet; end the name with .csv")
    book, content = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "work list", "B2"
    for row in _rows(advice):
        sheet.append(row)
    for column in sheet.columns:
        sheet.column_dimensions[column[0].column_letter].width = 16
        for cell in column:
            if isinstance(cell.value, str):
                cell.data_type, cell.quotePrefix = "s", True  # neither a formula now, nor after an edit
    book.save(content)
    return content.getvalue()


SPREADSHEETS: dict[str, Callable[[xr.Dataset], bytes]] = {".csv": _as_csv, ".xlsx": _as_xlsx}
