"""A result of the renewal form in words: the parts that all such reports share, and one for users' own models."""

from collections.abc import Iterable, Iterator

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Part, Report, Section, opening, split, table


def framed(result: xr.Dataset, advice: Iterable[Part], *details: Iterable[Part]) -> Report:
    """The advice and any sections on it, between the objective and its split."""
    yield opening(result)
    sections = [[*parts] for parts in (advice, *details)]
    sections[-1] += _bounds_met(result)
    yield Section(sections[0], role="advice")
    yield from map(Section, sections[1:])
    yield Section([*_cycle(result), split(result)])


def _bounds_met(result: xr.Dataset) -> Iterator[str]:
    if "on_bound" in result:
        for key in result["key"].values[result["on_bound"].values.astype(bool)]:
            yield f"Note: {key} lies on a bound of the search, and a wider solver.bounds may do better."


def _cycle(result: xr.Dataset) -> Iterator[str]:
    if "cycle_length" in result:
        length = Units.of(result).time(result["cycle_length"])
        yield "A cycle has no finite mean length." if length == "never" else f"A cycle lasts {length} on average."


def report(result: xr.Dataset) -> Report:
    keys = result.attrs["policy"].split()
    rows = [(key, figure(result[key], 6), result[key].attrs["long_name"]) for key in keys]
    return framed(result, [table(["key", "value", "meaning"], rows)])
