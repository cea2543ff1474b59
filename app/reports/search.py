"""A result of the renewal form in words: the parts that all such reports share, and one for users' own models."""

from collections.abc import Iterable

import xarray as xr
from rich.table import Table

from overhaul.reports.parts import Report, figure, headline, split, table


def framed(result: xr.Dataset, policy: Iterable[str | Table]) -> Report:
    """The policy's lines, between the objective and its split."""
    yield headline(result)
    yield ""
    yield from policy
    if "on_bound" in result:
        for key in result["key"].values[result["on_bound"].values.astype(bool)]:
            yield f"Note: {key} lies on a bound of the search, and a wider solver.bounds may do better."
    yield ""
    if "cycle_length" in result:
        length = figure(result["cycle_length"])
        yield "A cycle has no finite mean length." if length == "never" else f"A cycle lasts {length} on average."
    yield split(result)


def report(result: xr.Dataset) -> Report:
    keys = result.attrs["policy"].split()
    rows = [(key, figure(result[key], 6), result[key].attrs["long_name"]) for key in keys]
    return framed(result, [table(["key", "value", "meaning"], rows)])
