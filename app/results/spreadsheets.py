"""A work list or a forecast as a CSV or xlsx file, in which users' text stays text."""

import csv
import datetime
import io
import json
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_XLSX_ROWS = 1_048_576
_WIDTHS = (16, 50)  # of a column, in letters
_DATES = ("due", "start")
_SHARES = ("failure_chance", "failure_within", "availability")


class _Table(NamedTuple):
    title: str
    dim: str  # along which its rows lie


_TABLES = {"advise": _Table("work list", "unit"), "forecast": _Table("forecast", "period")}


def _columns(result: xr.Dataset) -> dict[str, list[Any]]:
    """Each variable along the rows. One with further dimensions has a column for each label, as `jobs (pm)`."""
    if result.attrs.get("task") not in _TABLES:
        raise InputError("result", "is no work list and no forecast, so it is no single table; end the name with .nc")
    usual = _TABLES[result.attrs["task"]].dim
    dim = result[usual].dims[0] if usual in result.variables else usual
    columns = {usual: result[usual].values.tolist()}
    for name, variable in result.variables.items():
        others = [other for other in variable.dims if other != dim]
        if dim not in variable.dims or "unit" in others or name in (dim, usual):
            continue
        for place in np.ndindex(*(result.sizes[other] for other in others)):
            at = dict(zip(others, place, strict=True))
            labels = ", ".join(str(result[other].values[index]) for other, index in at.items())
            columns[f"{name} ({labels})" if labels else str(name)] = variable.isel(at).values.tolist()
    units = json.loads(result.attrs.get("units", "{}"))
    return columns | {name: [unit] * len(columns[usual]) for name, unit in units.items()}


def _rows(result: xr.Dataset) -> list[list[Any]]:
    columns = _columns(result)
    return [[*map(_cell, row)] for row in (columns, *zip(*columns.values(), strict=True))]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _CONTROL.sub(lambda char: ascii(char[0])[1:-1], value)
    return "never" if value == math.inf else value


def _as_csv(result: xr.Dataset) -> bytes:
    text = io.StringIO()
    for row in _rows(result):
        # A spreadsheet would run such a name as a formula, even in quotes; and in some locales it splits at ";".
        guarded = [re.sub(r"(^|;)(?= *[=+@-])", r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        csv.writer(text).writerow(guarded)
    # Without the byte-order mark, Excel takes UTF-8 for a legacy code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _as_xlsx(result: xr.Dataset) -> bytes:
    """A sheet with a filter on each heading, which prints one page wide with those headings on every page."""
    import openpyxl
    from openpyxl.styles import Alignment, Font

    rows = _rows(result)
    if len(rows) > _MOST_XLSX_ROWS:
        raise InputError("result", f"has more rows than the {_MOST_XLSX_ROWS:,} of a sheet; end the name with .csv")
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = _TABLES[result.attrs["task"]].title
    sheet.freeze_panes = "B2"
    for row in rows:
        sheet.append(row)
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
    for heading, *cells in sheet.columns:
        heading.font = Font(bold=True)
        heading.alignment = Alignment(wrap_text=True, vertical="top")
        longest = max((len(cell.value) for cell in cells if isinstance(cell.value, str)), default=0)
        sheet.column_dimensions[heading.column_letter].width = np.clip(longest + 2, *_WIDTHS).item()
        for cell in (heading, *cells):
            _format(cell, "" if cell is heading else heading.value)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _format(cell: Any, heading: str) -> None:
    if heading in _DATES:
        cell.value = datetime.date.fromisoformat(cell.value) if cell.value else None
    elif isinstance(cell.value, str):
        cell.data_type = "s"
        cell.quotePrefix = True  # neither a formula now, nor after an edit
    elif isinstance(cell.value, float) and heading in _SHARES:
        cell.number_format = "0.0%"
    elif isinstance(cell.value, float) and abs(cell.value) >= 1:
        cell.number_format = "#,##0.0"


SPREADSHEETS: dict[str, Callable[[xr.Dataset], bytes]] = {".csv": _as_csv, ".xlsx": _as_xlsx}
