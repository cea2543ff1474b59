"""The command that writes a report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from overhaul.cli.common import Changes, ModelFile, study_at
from overhaul.cli.records import Columns, DateOrder, Decimal, Encoding, Sheet, TimeUnit, mapped
from overhaul.control.errors import in_file
from overhaul.files import check_target, write_whole


def report(
    path: ModelFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    fleet: Annotated[Path | None, typer.Argument(metavar="[FLEET.csv]", help="Add its work list.")] = None,
    changes: Changes = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> None:
    """Write one page to send to the person who decides.

    It has the advice, what it saves and how sure it is, and then the figures and tables behind it.
    """
    check_target(output, (".html", ".htm"))
    from importlib.metadata import version

    from rich.console import Console

    from overhaul.page.findings import findings_of
    from overhaul.page.render import render
    from overhaul.page.sections import sections_of
    from overhaul.page.summary import summary_of
    from overhaul.records.tables.table import Reading

    flags: dict[str, Any] = {"time_unit": time_unit, "date_order": date_order, "decimal": decimal, "sheet": sheet}
    reading, study = Reading(columns=mapped(columns), encoding=encoding, **flags), study_at(path, changes)
    with in_file(path), Console(stderr=True).status("Solving, and trying the alternatives"):
        found = findings_of(study, fleet, reading.table())
    # Names without their folders, as the page is sent to others.
    given = {"model file": path.name, "fleet": fleet and fleet.name, "--set": " ".join(changes or [])}
    sources = {name: str(value) for name, value in given.items() if value} | {"overhaul": version("overhaul")}
    write_whole(output, render(path.stem, summary_of(found), found.cautions, sections_of(found, sources)).encode())
    if found.best["status"]:
        raise typer.Exit(1)
