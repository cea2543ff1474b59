"""The body of the page: what is to be done, and then the evidence. Most chapters hold one result's report."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.reports import report_of
from overhaul.reports.page.findings import Findings
from overhaul.reports.page.summary import flatness
from overhaul.reports.parts import Part, Picture, Report, Section, Table, table
from overhaul.reports.words import Plain, dotted, key_value, key_words


class Chapter(NamedTuple):
    """Sections under a heading."""

    title: str
    sections: Sequence[Section]


def chapters_of(found: Findings, sources: Mapping[str, str]) -> list[Chapter]:
    """In the page's order, without those that do not apply. `sources` names the files that went in."""
    plain = Plain(found.best)
    several = len(found.fits) > 1
    of_fleet = (
        ("The work list", found.work_list),
        ("The forecast", found.forecast),
        ("The forecast under the present rule", found.present_forecast),
    )
    evidence = (
        ("The policy", found.best, report_of),
        ("How flat the optimum is", found.profile, _profile),
        ("The inputs that matter most", found.sensitivity, _sensitivity),
        ("How long the parts last", found.fits if several else None, _lives),
        *(
            ("The fit to the records" + f" of {printable(_part(name))}" * several, fit, report_of)
            for name, fit in found.fits.items()
        ),
    )
    return [
        *(Chapter(title, _reading_last(report_of(result))) for title, result in of_fleet if result is not None),
        *(Chapter(title, _in_words(report(of), plain)) for title, of, report in evidence if of is not None),  # type: ignore[operator]
        Chapter("The model and its options", [_inputs(found.best, sources)]),
    ]


def _part(table: str) -> str:
    return table.removeprefix("parts.").removesuffix(".lifetime").removeprefix("failure_modes.")


def _reading_last(sections: Iterable[Section]) -> list[Section]:
    return sorted(sections, key=lambda section: section.role == "reading")


def _in_words(sections: Iterable[Section], plain: Plain) -> list[Section]:
    def worded(part: Part) -> Part:
        if isinstance(part, Table):
            return replace(part, rows=tuple((plain(first), *rest) for first, *rest in part.rows))
        return plain(part) if isinstance(part, str) else part

    return [replace(section, parts=list(map(worded, section.parts))) for section in _reading_last(sections)]


def _profile(profile: xr.Dataset) -> Report:
    key = profile.attrs["varied"]
    worded = profile.assign_coords({key: profile[key].assign_attrs(long_name=key_words(key).removeprefix("the "))})
    yield Section([Picture(worded), flatness(profile)])


def _sensitivity(result: xr.Dataset) -> Report:
    units = Units.of(result)
    ranked = result.sortby(-abs(result["elasticity"]))
    columns = (ranked[name].values.tolist() for name in ("parameter", "value", "elasticity"))
    rows = [
        (key_words(key), key_value(key, value, units, 4), f"{elasticity + 0.0:+.2f}%")
        for key, value, elasticity in zip(*columns, strict=True)
    ]
    word = "profit" if result.attrs["sense"] == "max" else "cost"
    worded = result.assign_coords(parameter=list(map(key_words, result["parameter"].values)))
    yield Section([Picture(worded), table(["input", "value", f"1% more of it changes the {word} by"], rows)])


def _lives(fits: Mapping[str, xr.Dataset]) -> Report:
    rows = []
    for name, fit in fits.items():
        keys = zip(fit["parameter"].values.tolist(), fit["estimate"].values.tolist(), strict=True)
        law = ", ".join(f"{key} {key_value(f'{name}.{key}', value, Units.of(fit), 3)}" for key, value in keys)
        verdict = "in doubt: see above" if fit.attrs.get("warnings") else "no fault found"
        rows.append((_part(name), figure(fit.get("failures", 0), 9), f"{fit['law'].item().title()}: {law}", verdict))
    yield Section([table(["part", "failures", "law", "against its records"], rows)])


def _inputs(best: xr.Dataset, sources: Mapping[str, str]) -> Section:
    units = Units.of(best)
    tables = {
        title: {key_words(key): key_value(key, value, units) for key, value in dotted(json.loads(best.attrs[name]))}
        for title, name in (("input", "model"), ("option", "options"))
    }
    tables["made from"] = dict(sources)
    return Section([table([title, "value"], rows.items()) for title, rows in tables.items() if rows])
