"""Text from bytes, in whichever encoding an editor or a spreadsheet saved it."""

import codecs
import re

from overhaul.control.errors import InputError

# The mark of UTF-32 starts with that of UTF-16, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark."""
    encoding = encoding or unicode_form(data) or code_page(data)
    try:
        if encoding == "utf-8":
            return _STRAY.sub(_western, data.decode(encoding, "surrogateescape")).lstrip("\ufeff")
        return data.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError("encoding", f"{encoding!r:.60} is not known; use a name such as cp1252 or utf-8") from None
    except UnicodeError:
        raise InputError("", f"is not valid {encoding} text; save it again as UTF-8") from None


def _western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def unicode_form(data: bytes) -> str | None:
    """The Unicode encoding of `data`, or None if it is in a legacy code page."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 every digit and separator has a zero byte, always on the same side.
    even = data[:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if abs(even - odd) > len(data[:4096]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def code_page(data: bytes) -> str:
    """The likeliest legacy code page. It is a guess, but one that changes no digit and no ASCII name."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    text = sample.decode("utf-8", "surrogateescape")
    if 2 * len(_STRAY.findall(text)) <= sum(not char.isascii() for char in text):
        return "utf-8"  # with a few letters typed in an older editor
    # Lone accents are Western far more often than not, and too few for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return "latin-1" if best is None else best.encoding
