"""The command that writes a report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from overhaul.cli.common import Changes, ModelFile, study_at
from overhaul.cli.fleet import PERIOD, PERIODS, Budget, Delay, reading
from overhaul.cli.records import Columns, DateOrder, Decimal, Encoding, Sheet, TimeUnit
from overhaul.control.errors import InputError, in_file
from overhaul.results.whole_files import check_target, write_whole


def report(
    path: ModelFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    fleet: Annotated[Path | None, typer.Argument(metavar="[FLEET.csv]", help="Add its work list.")] = None,
    delay: Delay = None,
    budget: Budget = None,
    period: Annotated[float | None, PERIOD] = None,
    periods: Annotated[int | None, PERIODS] = None,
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
    window, horizon = _given(delay=delay, budget=budget), _given(period=period, periods=periods)
    for name in window if fleet is None else ():
        raise InputError(f"--{name}", "is for a work list; name a fleet after the model file")
    for name in {"period", "periods"} - horizon.keys() if horizon else ():
        raise InputError(f"--{name}", "is missing; a forecast needs both --period and --periods")
    from importlib.metadata import version

    from rich.console import Console

    from overhaul.reports.page.chapters import chapters_of
    from overhaul.reports.page.findings import findings_of
    from overhaul.reports.page.render import render
    from overhaul.reports.page.summary import summary_of

    how = reading(columns, time_unit=time_unit, date_order=date_order, decimal=decimal, sheet=sheet, encoding=encoding)
    study = study_at(path, changes)
    with in_file(path), Console(stderr=True).status("Solving, and trying the alternatives"):
        found = findings_of(study, fleet, how, window, horizon)
    # Names without their folders, as the page is sent to others.
    given = {"model file": path.name, "fleet": fleet and fleet.name, "--set": " ".join(changes or [])}
    given |= {f"--{name}": f"{value:.10g}" for name, value in (window | horizon).items()}
    sources = {name: str(value) for name, value in given.items() if value} | {"overhaul": version("overhaul")}
    write_whole(output, render(path.stem, summary_of(found), found.cautions, chapters_of(found, sources)).encode())
    results = found.best, found.work_list, found.forecast, found.present_forecast
    if any(result["status"] for result in results if result is not None):
        raise typer.Exit(1)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}
