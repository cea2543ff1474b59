"""Users' text, made safe to show in a figure, a terminal or a spreadsheet."""

from unicodedata import category


def printable(text: object) -> str:
    """The text with its control characters spelt out. A no-break space is none."""
    return "".join(char if char.isprintable() or category(char) == "Zs" else repr(char)[1:-1] for char in str(text))
