"""The commands that work on a fleet."""

from pathlib import Path
from typing import Annotated, Any

import typer

import overhaul
from overhaul.cli.common import Changes, Delivery, Json, ModelFile, Plot, study_at
from overhaul.cli.records import Columns, DateOrder, Decimal, Encoding, Sheet, TimeUnit, mapped
from overhaul.control.errors import InputError, in_file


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
        work_list = overhaul.advise(study.model, fleet, fit=study.fit, **study.options | reading.table())
    deliver(work_list)
