"""A simulation in words."""

import json

import xarray as xr

from overhaul.plots.text import figure
from overhaul.reports.parts import Picture, Report, Section, amounts, headline, table


def report(result: xr.Dataset) -> Report:
    runs = json.loads(result.attrs["options"])["runs"]
    yield Section([Picture(result), f"{headline(result)} (standard error of {runs:,} runs)"])
    quantiles = result["objective_quantiles"]
    header = ["share of runs", *(f"{share:.0%}" for share in quantiles["quantile"].values)]
    yield Section([table(header, [[amounts(result, "at most"), *map(figure, quantiles.values)]])])
