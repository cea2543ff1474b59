"""How sure the advice is, in words."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports import report_of
from overhaul.reports.parts import Report, Section, preface, table


def report(result: xr.Dataset) -> Report:
    yield from preface(result)
    yield from report_of(result.assign_attrs(task="solve"))
    yield Section([f"How sure it is, over {int(result['draws']):,} laws drawn from the fit:"])
    names = [str(name).removesuffix("_lower") for name in result.data_vars if str(name).endswith("_lower")]
    rivals = list(result["rival"].values[1:]) if "rival" in result else []
    header = ["key", "for", "advised", f"{100 * float(result['confidence']):g}% interval"]
    rows = [row for name in names for row in _rows(result, name)]
    yield Section([table([*header, *(f"if {law}" for law in rivals)], rows)])
    yield Section([*_regrets(result, rivals)])


def _regrets(result: xr.Dataset, rivals: list[str]) -> Iterator[str]:
    amount = partial(Units.of(result).objective, result)
    regret = float(result["regret"])
    objective = abs(float(result["objective"]))
    share = f", or {regret / objective:.2%} of the objective" if objective else ""
    yield f"Expected regret of following the advice: {amount(regret, 3)}{share}"
    for rank, law in enumerate(rivals, 1):
        weight, loss, best = (result[f"rival_{name}"].values[rank] for name in ("weight", "regret", "objective"))
        share = f", or {loss / abs(best):.2%}" if best else ""
        yield f"If the law is {law} ({weight:.0%} of the draws), the advice loses {amount(loss, 3)}{share}"


def _rows(result: xr.Dataset, name: str) -> list[list[str]]:
    """A key's intervals. Neighbours along its first dimension that read the same share a row."""
    key = result[name]
    rows = []
    values, lower, upper = (result[name + end].values for end in ("", "_lower", "_upper"))
    rivals = list(result[f"rival_{name}"].values[1:]) if "rival" in result else []
    for rest in np.ndindex(key.shape[1:]):
        places: list[Any] = [(i, *rest) for i in range(len(key))] if key.ndim else [()]
        texts = {
            at: (
                figure(values[at]),
                _span(figure(lower[at]), figure(upper[at])),
                *(figure(rival[at]) for rival in rivals),
            )
            for at in places
        }
        for text, group in groupby(places, texts.__getitem__):
            alike = list(group)
            rows.append([_titled(result, name), _where(key, alike[0], alike[-1]), *text])
    return rows


def _titled(result: xr.Dataset, name: str) -> str:
    units = Units.of(result)
    if name == "objective":
        return units.of_objective(result, name)
    return units.of_time(name) if name.endswith(("_age", "_ages", "_every", "interval", "times")) else name


def _where(key: xr.DataArray, first: tuple[int, ...], last: tuple[int, ...]) -> str:
    spans = ((dim, key[dim].values[i], key[dim].values[j]) for dim, i, j in zip(key.dims, first, last, strict=True))
    return ", ".join(f"{dim} {_span(low, high)}" for dim, low, high in spans)


def _span(low: object, high: object) -> str:
    return f"{low}" if low == high else f"{low} to {high}"
