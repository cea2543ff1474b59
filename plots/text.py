"""Numbers and users' text, as a figure, a terminal or a page shows them."""

import math
from typing import Any
from unicodedata import category


def figure(value: Any, digits: int = 4) -> str:
    """A number to `digits` significant digits, with no exponent in the everyday range. `inf` is "never"."""
    value = float(value)
    if value == math.inf:
        return "never"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e12 else f"{value:.{digits}g}"


def printable(text: object) -> str:
    """The text with its control characters spelt out. A no-break space is none."""
    return "".join(char if char.isprintable() or category(char) == "Zs" else repr(char)[1:-1] for char in str(text))
