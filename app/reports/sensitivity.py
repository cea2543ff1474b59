"""Sensitivities as a table, the largest first."""

import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Picture, Report, Section, headline, table


def report(result: xr.Dataset) -> Report:
    yield Section([Picture(result), headline(result)])
    ranked = result.sortby(-abs(result["elasticity"]))
    columns = ("value", "derivative", "elasticity")
    cells = [[figure(number + 0.0) for number in ranked[name].values] for name in columns]
    yield Section([table(["parameter", *columns], zip(ranked["parameter"].values, *cells, strict=True))])
    yield Section(["An elasticity of 0.5 means that 1% more of the parameter raises the objective by 0.5%."])
