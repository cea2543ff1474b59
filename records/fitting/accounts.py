"""The attributes of a fit that say how its records were read."""

from overhaul.records.fitting.curves import Variables
from overhaul.records.formats.records import Records
from overhaul.records.formats.register import Register
from overhaul.records.formats.rows import File
from overhaul.records.runs import FAILED_WITHIN, Log, Paths, Runs
from overhaul.records.tables.dates import time_unit


def row_counts(records: Records) -> Variables:
    """The rows that were used, and the others."""
    accounts = [file.account for file in records.rows.files if not file.is_register]
    return {
        "rows": ((), sum(account.rows_used for account in accounts), "rows that were used"),
        "rows_left_out": ((), sum(account.left_out.total() for account in accounts), "rows that were left out"),
    }


def how_read(records: Records, register: Register | None, variables: Variables) -> dict[str, str]:
    """`records`, `read` and `warnings`; and `time_unit` and `today`, where they are known."""
    history = records.history
    files = [file for file in records.rows.files if not file.is_register]
    kind = {Log: "event log", Paths: "table of readings"}.get(type(history), "lifetime table")
    if isinstance(history, Runs) and (history.outcome == FAILED_WITHIN).any():
        kind += " with inspections"
    unit, *others = dict.fromkeys(filter(None, map(time_unit, files))) or [None]
    if others:
        records.rows.warn(f"the files have times in {unit} and in {others[0]}; convert them to one time_unit")
    counts = [f"{name} {variables[name][1]:,}" for name in ("rows", "units", "failures") if name in variables]
    article = "an" if kind == "event log" else "a"
    opening = f"Read as {article} {kind}: {', '.join(counts)}, times in {unit or 'its own unit'}"
    known = {"time_unit": unit, "today": records.standing.today if records.standing else None}
    return {"records": kind, **accounts(opening, files, register), **{key: text for key, text in known.items() if text}}


def accounts(opening: str, files: list[File], register: Register | None) -> dict[str, str]:
    """`read` and `warnings`."""
    titled = [(file.name, file.account) for file in files]
    if register:
        titled.append((f"{register.file.name}, a register", register.file.account))
    lines = [opening]
    for title, account in titled:
        if len(titled) > 1:
            lines.append(f"{title}:")
        lines += [f"  {line}" for line in account.lines()]
    doubts = [doubt for _, account in titled for doubt in account.warnings]
    return {"read": "\n".join(lines), "warnings": "\n".join(doubts)}
