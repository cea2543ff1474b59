"""Cells as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5; durations; and names."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Number
from typing import Any

_PATTERN = r"[+-]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{decimal}]\d*)?(e[+-]?\d+)?"
_STYLES = {mark: re.compile(_PATTERN.format(decimal=mark, group=other), re.I) for mark, other in (".,", ",.")}
_UNGROUP = {mark: str.maketrans(mark, ".", other + " '’") for mark, other in (".,", ",.")}
_DURATION = re.compile(r"(?=.)(?:(\d+) days?,? ?)?(?:(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?")


def tidy(cell: str) -> str:
    """A cell's text with plain digits, spaces and minus signs, and no invisible marks."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    return cell.strip()


def as_text(cell: Any) -> str:
    """A cell as its user would type it."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(cell).removesuffix(".0")
    return "" if cell is None else str(cell)


class Padded(int):
    """A whole number that a workbook shows with leading zeros, as its `text`."""

    text: str


def shown(cell: Any) -> str:
    """A cell as a name."""
    return cell.text if isinstance(cell, Padded) else as_text(cell)


def identity(cell: Any) -> str:
    """A name or a code is the same however it is spaced or capitalised, or with a full stop; and 1.0 is 1."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", " ".join(tidy(as_text(cell)).split()).casefold().removesuffix("."))


def bare(heading: str) -> str:
    """A heading without its case, its spacing, and a unit in brackets at its end."""
    return re.sub(r"[\s_]+|(?<=\w)-", "", re.sub(r"(?<=.)[(\[][^(\[]*[)\]]$", "", tidy(heading[:200]))).casefold()


def as_number(cell: Any, decimal: str) -> float:
    """The number in a cell whose decimal mark is `decimal`, or NaN."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Number) and not isinstance(cell, bool | complex) else math.nan  # type: ignore[arg-type]
    text = tidy(cell)
    if _STYLES[decimal].fullmatch(text):
        return float(text.translate(_UNGROUP[decimal]))
    return math.inf if text.lower() in ("inf", "infinity") else math.nan


def marks(cell: Any) -> str:
    """The decimal marks under which a cell is a number: both for 1,234, and none if it makes no difference."""
    if not isinstance(cell, str) or not ("." in (text := tidy(cell)) or "," in text):
        return ""
    return "".join(mark for mark, style in _STYLES.items() if style.fullmatch(text))


def settled_mark(cells: Iterable[Any]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    return next((found for found in map(marks, cells) if len(found) == 1), None)


def customary_mark(cells: Iterable[Any], separator: str) -> str | None:
    """The decimal mark of cells such as 1.234 or 1,234, where custom leaves no doubt.

    Semicolons come with decimal commas. But 1,234 beside 987 looks like thousands even there.
    """
    texts = [tidy(cell) for cell in cells if isinstance(cell, str)]
    if separator == ";":
        return "," if all("," in text or text in ("", "0") for text in texts) else None
    return None if any("," in text for text in texts) else "."


def as_seconds(cell: Any) -> float:
    """The length of a duration, or NaN. In text it is hours and minutes, as in 26:30 or 1 days 02:30:00."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if not isinstance(cell, str | datetime.time) or not (found := _DURATION.fullmatch(tidy(str(cell)))):
        return math.nan
    parts = [float((part or "0").replace(",", ".")) for part in found.groups()]
    return sum(part * seconds for part, seconds in zip(parts, (86400, 3600, 60, 1), strict=True))
