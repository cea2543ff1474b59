"""A PM schedule in words."""

import textwrap
from collections.abc import Iterator

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Report
from overhaul.reports.search import framed


def report(result: xr.Dataset) -> Report:
    return framed(result, _policy(result))


def _policy(result: xr.Dataset) -> Iterator[str]:
    if "pm_times" not in result or not result["pm_times"].size:
        yield "Do no PM within the design life."
    elif "pm_every" in result:
        every = Units.of(result).time(result["pm_times"][0], 6)
        count = figure(result["pm_count"])
        yield f"Do a PM after every {every} of up time: {count} in the design life, on average."
    else:
        times = result["pm_times"].values
        up_time = Units.of(result).of_time("up time")
        yield f"Do {len(times)} PM{'s' * (len(times) > 1)}, after these intervals of {up_time}:"
        intervals = " ".join(figure(later - earlier, 6) for earlier, later in zip([0, *times], times, strict=False))
        yield textwrap.fill(intervals, 80, initial_indent="  ", subsequent_indent="  ")
    if "cutoff_probability" in result:
        chance = figure(result["cutoff_probability"], 3)
        yield f"The chance of reaching max_failures, after which no cost is counted, is {chance}."
