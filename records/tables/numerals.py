"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Number
from typing import Any

_PATTERN = r"[+-]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{decimal}]\d*)?(e[+-]?\d+)?"
_STYLES = {mark: re.compile(_PATTERN.format(decimal=mark, group=other), re.I) for mark, other in (".,", ",.")}
_UNGROUP = {mark: str.maketrans(mark, ".", other + " '’") for mark, other in (".,", ",.")}


def tidy(cell: str) -> str:
    """A cell's text with plain digits, spaces and minus signs, and no invisible marks."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    return cell.strip()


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
