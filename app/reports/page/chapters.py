"""The body of the page: a chapter for each result, which holds that result's report."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from overhaul.plots.text import printable
from overhaul.reports import report_of
from overhaul.reports.page.findings import Findings
from overhaul.reports.page.summary import flatness
from overhaul.reports.parts import Picture, Report, Section, table


class Chapter(NamedTuple):
    """Sections under a heading."""

    title: str
    sections: Sequence[Section]


def chapters_of(found: Findings, sources: Mapping[str, str]) -> list[Chapter]:
    """In the page's order, without those that do not apply. `sources` names the files that went in."""
    listed = (
        *((_fit_title(name, len(found.fits)), fit, report_of) for name, fit in found.fits.items()),
        ("The policy", found.best, report_of),
        ("How flat the optimum is", found.profile, _profile),
        ("The inputs that matter most", found.sensitivity, report_of),
        ("The work list", found.work_list, report_of),
        ("The forecast", found.forecast, report_of),
        ("The forecast under the file's own policy", found.present_forecast, report_of),
    )
    chapters = [Chapter(title, [*report(result)]) for title, result, report in listed if result is not None]
    return [*chapters, Chapter("The model and its options", [_inputs(found.best, sources)])]


def _fit_title(table: str, fits: int) -> str:
    part = table.removeprefix("parts.").removesuffix(".lifetime")
    return "The fit to the records" + f" of {printable(part)}" * (fits > 1)


def _profile(profile: xr.Dataset) -> Report:
    yield Section([Picture(profile), flatness(profile)])


def _inputs(best: xr.Dataset, sources: Mapping[str, str]) -> Section:
    keys = dict(_dotted(json.loads(best.attrs["model"])))
    options = dict(_dotted(json.loads(best.attrs["options"])))
    tables = {"key": keys, "option": options, "made from": sources}
    return Section([table([name, "value"], rows.items()) for name, rows in tables.items() if rows])


def _dotted(keys: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{above}{key}.")
        else:
            yield above + key, f"{value:.10g}" if isinstance(value, float) else str(value)
