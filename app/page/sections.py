"""The body of the page: a section for each result, with the terminal's words and figures."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.figure import Figure
from rich.table import Table

from overhaul.page.findings import Findings
from overhaul.page.summary import flatness
from overhaul.plots.dispatch import module_for
from overhaul.plots.figures import plot
from overhaul.reports import report_of
from overhaul.reports.parts import table


class Section(NamedTuple):
    """A heading, figures, and then lines and tables."""

    title: str
    figures: Sequence[Figure]
    parts: Sequence[str | Table]


def sections_of(found: Findings, sources: Mapping[str, str]) -> list[Section]:
    """In the page's order, without those that do not apply. `sources` names the files that went in."""
    listed = (
        ("The fit to the records", found.fit, _fit),
        ("The policy", found.best, _policy),
        ("How flat the optimum is", found.profile, _profile),
        ("The inputs that matter most", found.sensitivity, _whole),
        ("The work list", found.work_list, _work_list),
        ("The forecast", found.forecast, _whole),
        ("The forecast under the file's own policy", found.present_forecast, _whole),
    )
    sections = [make(title, result) for title, result, make in listed if result is not None]
    return [*sections, _inputs("The model and its options", found.best, sources)]


def _whole(title: str, result: xr.Dataset) -> Section:
    return Section(title, [plot(result)], list(report_of(result)))


def _work_list(title: str, work_list: xr.Dataset) -> Section:
    """Its panels come apart, so that a narrow screen can stack them."""
    names = ["delay", "budget"] if "chosen" in work_list else ["work-list"]
    return Section(title, [plot(work_list, name) for name in names], list(report_of(work_list)))


def _fit(title: str, fit: xr.Dataset) -> Section:
    """Without the table to paste into a model file, with which the terminal's report ends."""
    parts = takewhile(lambda part: not (isinstance(part, str) and part.startswith("[")), report_of(fit))
    return Section(title, [plot(fit)], list(parts))


def _policy(title: str, best: xr.Dataset) -> Section:
    """An overview comes as its panels, which a narrow screen can stack."""
    main, *others = module_for(best, "overhaul.plots", {}, "policy_map").FIGURES
    names = others if main == "overview" else [main]
    return Section(title, [plot(best, name) for name in names], list(report_of(best)))


def _profile(title: str, profile: xr.Dataset) -> Section:
    return Section(title, [plot(profile)], [flatness(profile)])


def _inputs(title: str, best: xr.Dataset, sources: Mapping[str, str]) -> Section:
    keys = dict(_dotted(json.loads(best.attrs["model"])))
    options = dict(_dotted(json.loads(best.attrs["options"])))
    tables = {"key": keys, "option": options, "made from": sources}
    return Section(title, [], [table([name, "value"], rows.items()) for name, rows in tables.items() if rows])


def _dotted(keys: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{above}{key}.")
        else:
            yield above + key, f"{value:.10g}" if isinstance(value, float) else str(value)
