"""The commands that read records."""

from pathlib import Path
from typing import Annotated, Any

import typer

import overhaul
from overhaul.cli.common import Changes, Delivery, Json, ModelFile, Output, Plot, study_at
from overhaul.control.errors import InputError, in_file

Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="Read a column under another heading. May repeat."),
]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="For ages from dates: hours, days, years, ...")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy", help="How to read 03/04/2020.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where 1,234 is ambiguous.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="A legacy code page, such as cp1251.")]


def mapped(columns: list[str] | None) -> dict[str, Any] | None:
    """The headings that `--column` gives, by name."""
    headings = {}
    for text in columns or []:
        name, _, heading = (part.strip() for part in text.partition("="))
        if not name or not heading:
            raise InputError("--column", f"{text!r} is not NAME=HEADING; write it as in --column time=Hours")
        headings[name] = heading
    return headings or None


def fit(
    path: Annotated[Path, typer.Argument(metavar="RECORDS.csv", help="A lifetime table or an event log.")],
    law: Annotated[str | None, typer.Option(metavar="NAME", help="One law, such as weibull; or rank all.")] = None,
    confidence: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    age_kept: Annotated[float | None, typer.Option(help="In a log, hold a repair's age_kept at this.")] = None,
    pm_age_kept: Annotated[float, typer.Option(help="In a log, the part of its age that a PM keeps.")] = 0.0,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    output: Output = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Fit a lifetime law to failure records (CSV, TSV or xlsx).

    A lifetime table has the columns time and event (1 failed, 0 still running). An event log has unit, time and
    event (failure, pm, replacement or end). `overhaul example pump-failures.csv` prints one.
    """
    deliver = Delivery(output, plot, json)
    reading = {"time_unit": time_unit, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    options = {"confidence": confidence, "age_kept": age_kept, "pm_age_kept": pm_age_kept}
    deliver(overhaul.fit(path, law, columns=mapped(columns), encoding=encoding, **reading, **options))


def advise(
    path: ModelFile,
    fleet: Annotated[Path, typer.Argument(metavar="FLEET.csv", help="A row for each machine.")],
    changes: Changes = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.xlsx", help="Save the list (.csv, .xlsx or .nc).")
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Make a work list for a fleet, most urgent first.

    The fleet (CSV, TSV or xlsx) has the columns unit, age and failures (so far).
    `overhaul example pump-fleet.csv` prints one.
    """
    from overhaul.records.tables.table import Reading
    from overhaul.spreadsheets import SPREADSHEETS

    deliver = Delivery(output, plot, json, (*SPREADSHEETS, ".nc"))
    if output is not None and output.exists() and fleet.exists() and output.samefile(fleet):
        raise InputError("--output", "would overwrite the fleet; give the work list another name")
    flags: dict[str, Any] = {"time_unit": time_unit, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    reading = Reading(columns=mapped(columns), encoding=encoding, **flags)
    study = study_at(path, changes)
    with in_file(path):
        work_list = overhaul.advise(study.model, fleet, **study.options | reading.table())
    deliver(work_list)
