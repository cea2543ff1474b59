"""What happened in each row, from the known words or from a site's own codes; and by which mode it failed."""

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.formats.rows import File, Rows, grouped
from overhaul.records.runs import END, FAILURE, PM, REPLACEMENT, RETIRED, START
from overhaul.records.tables.numerals import as_text, identity
from overhaul.records.tables.table import NO, YES, Flags, Whole, as_word, distinct

# A row may hold several events, so each is a bit.
FAILS, SERVICED, REPLACED = (1 << bit for bit in (FAILURE, PM, REPLACEMENT))
ENDS, STARTS, RETIRES = (1 << bit for bit in (END, START, RETIRED))
RUNS_ON, SKIPPED = (1 << bit for bit in (RETIRED + 1, RETIRED + 2))
JOBS = FAILS | SERVICED | REPLACED
_WORDS = {
    **dict.fromkeys((*YES, "f", "fail", "failed", "failure"), FAILS),
    **dict.fromkeys((*NO, "s", "suspended", "suspension", "c", "censored", "running"), RUNS_ON),
    "end": ENDS,
    "pm": SERVICED,
    "replacement": REPLACED,
}
_EVENTS = _WORDS | {"start": STARTS, "retired": RETIRES}  # in a column of failure modes, these two are modes


def tells_events(file: File) -> bool:
    """Whether anything says what happened in the file's rows."""
    return bool(file.reading.event) or any(name in file for name in ("event", "censored", "failure_mode"))


def events(file: File) -> Whole:
    """The events of each row, as a sum of bits."""
    if not tells_events(file):
        found = ", ".join(f"{heading!r:.40}" for heading in file.account.headings[:20])
        remedy = "map one with --column event=HEADING or, if every row is a failure, give --event failure"
        if "unit" in file:
            remedy += "; if these are readings of wear, map those with --column reading=HEADING instead"
        raise InputError("", f"has no column event, only {found}; {remedy}")
    if "censored" in file:
        meanings = {**dict.fromkeys(YES, RUNS_ON), **dict.fromkeys(NO, FAILS)}
        implied = file.choices("censored", meanings, "write 1 for a unit still running and 0 for a failure")
        if "event" not in file:
            return implied
    if "event" not in file:
        return np.full(len(file), _meaning("event", file.reading.event)) if file.reading.event else _by_mode(file)
    stated = _coded(file, "event", _EVENTS)
    if not stated.all():
        file.refuse(file.empty("event") & (stated == 0), "event", "is no event; give one, or add --skip-incomplete")
    unknown = ", ".join(dict.fromkeys(f"{as_text(cell)!r:.30}" for cell in file.peek("event")[stated == 0][:1000]))
    remedy = f"write failure, running, pm, replacement, end, start or retired; or say what each of {unknown:.300} means"
    file.refuse(stated == 0, "event", f"is not known; {remedy}, as in --events CODE=failure or CODE=skip")
    if "censored" in file:
        clash = (stated & FAILS) != (implied & FAILS)
        file.refuse(clash, "censored", "disagrees with the column event, which is 1 for a failure; keep one column")
    return stated


def marks_watch(file: File) -> Flags:
    """The rows that only end or start a watch, or retire their unit. A code that is not known is no fault here."""
    if "event" in file:
        stated = _coded(file, "event", _EVENTS)
    else:
        stated = np.full(len(file), _meaning("event", file.reading.event) if file.reading.event else 0)
    return np.asarray((stated > 0) & (stated & ~(ENDS | STARTS | RETIRES) == 0))


def _meaning(option: str, words: list[str]) -> int:
    bits = [(_EVENTS | {"skip": SKIPPED}).get(as_word(word), 0) for word in words]
    alone = len(bits) == 1 or not {RUNS_ON, SKIPPED} & set(bits)
    if not (bits and all(bits) and alone and len(set(bits)) == len(bits)):
        remedy = "give failure, running, pm, replacement, end, start, retired or skip, or a list: failure, replacement"
        raise InputError(option, f"{', '.join(words)!r:.60} is not an event; {remedy}")
    return sum(bits)


def _coded(file: File, name: str, known: dict[str, int]) -> Whole:
    """The meaning of each cell, or 0. The site's own codes go before the known words."""
    own = {identity(code): _meaning(f"events.{code}", words) for code, words in (file.reading.events or {}).items()}
    codes, cells = distinct(file.cells(name))
    return np.array([own.get(identity(cell)) or known.get(as_word(cell), 0) for cell in cells])[codes]


def _by_mode(file: File) -> Whole:
    """With no other word on it, a row is a failure if it names a mode."""
    stated = _coded(file, "failure_mode", _WORDS)
    cells = file.peek("failure_mode")
    found = np.where(file.empty("failure_mode"), RUNS_ON, np.where(stated == 0, FAILS, stated))
    letters = [{as_word(cell) for cell in distinct(cells[found == bit])[1]} for bit in (FAILS, RUNS_ON)]
    doubtful = (letters[1] & set("cns")) - set(map(identity, file.reading.events or {}))
    if doubtful and any(len(mode) == 1 and mode.isalpha() for mode in letters[0]):
        letter = min(doubtful).upper()
        remedy = f"settle it with --events {letter}=failure or --events {letter}=running"
        file.account.warn(f"the failure mode {letter} is read as a unit that still runs, but may be a mode; {remedy}")
    return found


def failure_modes(rows: Rows, failed: Flags) -> tuple[Whole, list[str]]:
    """The mode of each row that is a failure, and the modes' names. With no such column, there is one, with no name."""
    mode = np.zeros(len(rows), int)
    if "failure_mode" not in rows or not failed.any():
        return mode, [""]
    rows.refuse(failed & rows.each(lacks_mode), "failure_mode", "is no mode, but the row is a failure; name its mode")
    mode[failed], names = grouped(
        rows.each(lambda file: file.cells("failure_mode") if "failure_mode" in file else None)[failed]
    )
    return mode, names


def lacks_mode(file: File) -> Flags:
    """The rows that name no failure mode."""
    if "failure_mode" not in file:
        return np.ones(len(file), bool)
    codes, cells = distinct(file.cells("failure_mode"))
    running = np.array([len(word) > 2 and _WORDS.get(word) == RUNS_ON for word in map(as_word, cells)])
    return np.asarray(file.empty("failure_mode") | running[codes])
