"""A work list or a forecast as a CSV or xlsx file, in which users' text stays text."""

import csv
import io
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MOST_XLSX_ROWS = 1_048_576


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
    return columns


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
    import openpyxl

    rows = _rows(result)
    if len(rows) > _MOST_XLSX_ROWS:
        raise InputError("result", f"has more rows than the {_MOST_XLSX_ROWS:,} of a sheet; end the name with .csv")
    book, content = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title = _TABLES[result.attrs["task"]].title
    sheet.freeze_panes = "B2"
    for row in rows:
        sheet.append(row)
    for column in sheet.columns:
        sheet.column_dimensions[column[0].column_letter].width = 16
        for cell in column:
            if isinstance(cell.value, str):
                cell.data_type, cell.quotePrefix = "s", True  # neither a formula now, nor after an edit
    book.save(content)
    return content.getvalue()


SPREADSHEETS: dict[str, Callable[[xr.Dataset], bytes]] = {".csv": _as_csv, ".xlsx": _as_xlsx}
