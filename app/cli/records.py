"""The command that fits records, and the flags of every command that reads a table."""

from pathlib import Path
from typing import Annotated, Any

import typer

import overhaul
from overhaul.cli.common import Delivery, Json, Output, Plot, value_of
from overhaul.control.errors import InputError, suggestion

Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="Read a column under another heading. May repeat."),
]
TimeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="For ages from dates: hours, days, years, ...")]
DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy", help="How to read 03/04/2020.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where 1,234 is ambiguous.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="A legacy code page, such as cp1251.")]


def _repeating(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{about} May repeat.")


def mapped(columns: list[str] | None) -> dict[str, Any] | None:
    """The headings that `--column` gives, by name. An empty one says that there is no such column."""
    return dict(_pair("--column", text, "time=Hours") for text in columns or []) or None


def _pair(flag: str, text: str, example: str, last: bool = False) -> tuple[str, str]:
    name, equals, value = (part.strip() for part in (text.rpartition if last else text.partition)("="))
    if not name or not equals:
        raise InputError(flag, f"{text!r} is not NAME=VALUE; write it as in {flag} {example}")
    return name, value


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _selection(flags: dict[str, list[str]]) -> dict[str, Any]:
    """The options that a file may have of its own."""
    where: dict[str, list[str]] = {}
    for heading, value in (_pair("--where", text, "component=seal") for text in flags["where"]):
        where.setdefault(heading, []).append(value)
    codes = (_pair("--events", text, "PM01=failure,replacement", last=True) for text in flags["events"])
    events = {code: _words(words) for code, words in codes}
    if len(flags["event"]) > 1:
        raise InputError("--event", "is given twice; put a file's name before each, as in --event services.csv:pm")
    event = [word for text in flags["event"] for word in _words(text)]
    options = {"columns": mapped(flags["columns"]), "events": events, "event": event, "where": where}
    return {option: value for option, value in options.items() if value}


def _by_file(paths: list[Path], flags: dict[str, list[str] | None]) -> list[dict[str, Any]]:
    """The options for all files, and then each file's own: those that start with its name and a colon."""
    owned: list[dict[str, list[str]]] = [{flag: [] for flag in flags} for _ in range(1 + len(paths))]
    for flag, texts in flags.items():
        for text in texts or []:
            starts = [(place, f"{name}:") for place, path in enumerate(paths, 1) for name in (path, path.name)]
            place, start = next(((place, start) for place, start in starts if text.startswith(start)), (0, ""))
            owned[place][flag].append(text.removeprefix(start))
    return list(map(_selection, owned))


def fit(
    paths: Annotated[list[Path], typer.Argument(metavar="RECORDS.csv...", help="One table, or several read as one.")],
    law: Annotated[str | None, typer.Option(metavar="NAME", help="One law, such as weibull; or rank all.")] = None,
    confidence: Annotated[float, typer.Option(help="The level of the intervals.")] = 0.95,
    fixed: Annotated[list[str] | None, _repeating("--fixed", "KEY=VALUE", "Hold a key, as in shape=2.5.")] = None,
    covariates: Annotated[list[str] | None, _repeating("--covariates", "A,B", "Columns that change the law.")] = None,
    effect: Annotated[str | None, typer.Option(metavar="hazard|time", help="What the covariates multiply.")] = None,
    by: Annotated[str | None, typer.Option(metavar="HEADING", help="One fit for each value of this column.")] = None,
    age_kept: Annotated[float | None, typer.Option(help="In a log, hold a repair's age_kept at this.")] = None,
    pm_age_kept: Annotated[float, typer.Option(help="In a log, the part of its age that a PM keeps.")] = 0.0,
    since: Annotated[
        str | None, typer.Option(metavar="DATE|TIME", help="Failures were recorded only from then on.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE|TIME", help="Units with no end row ran until then.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="lives|log", help="Whether a row is a life or an event.")
    ] = None,
    events: Annotated[
        list[str] | None, _repeating("--events", "CODE=EVENT", "As in BRK=failure,replacement or INSP=skip.")
    ] = None,
    event: Annotated[list[str] | None, _repeating("--event", "EVENT", "Every row is this event.")] = None,
    where: Annotated[
        list[str] | None, _repeating("--where", "HEADING=VALUE", "Read only such rows; * is any text.")
    ] = None,
    skip_incomplete: Annotated[bool, typer.Option("--skip-incomplete", help="Leave out rows with a gap.")] = False,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    output: Output = None,
    plot: Plot = None,
    figure: Annotated[
        str | None, typer.Option(metavar="NAME", help="What --plot draws: survival, probability, cumulative or paths.")
    ] = None,
    json: Json = False,
) -> None:
    """Fit a law to failure records or readings of wear (CSV, TSV or xlsx).

    A lifetime table has the columns time and event (1 failed, 0 still running). An event log has unit, time or
    date, and event (failure, pm, replacement, end, start or retired). Readings have unit, time and reading. A further
    file with a row for each unit and no events is a register. With several files, start the value of --column,
    --event, --events or --where with a file's name for that file alone: --event pm.csv:pm.
    `overhaul example` lists records to try.
    """
    deliver = Delivery(output, plot, json, figure=figure)
    if figure is not None:
        from overhaul.plots.fit import FIGURES

        if figure not in FIGURES:
            raise InputError("--figure", f"{figure!r:.60} is not a figure of a fit; {suggestion(figure, FIGURES)}")
    common, *own = _by_file(paths, {"columns": columns, "events": events, "event": event, "where": where})
    held = (_pair("--fixed", text, "shape=2.5", last=True) for text in fixed or [])
    result = overhaul.fit(
        [{"file": path, **options} for path, options in zip(paths, own, strict=True)],
        law,
        confidence=confidence,
        fixed={key: value_of(text) for key, text in held} or None,
        covariates=[name for text in covariates or [] for name in _words(text)] or None,
        effect=effect,
        age_kept=age_kept,
        pm_age_kept=pm_age_kept,
        by=by,
        since=since,
        until=until,
        format=format,
        skip_incomplete=skip_incomplete,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        **common,
    )
    deliver(result)
