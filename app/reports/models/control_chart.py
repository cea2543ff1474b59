"""A sampling plan in words."""

from collections.abc import Iterator

import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units
from overhaul.reports.parts import Report
from overhaul.reports.search import framed


def report(result: xr.Dataset) -> Report:
    return framed(result, _policy(result))


def _policy(result: xr.Dataset) -> Iterator[str]:
    units = Units.of(result)
    samples = list(map(figure, result["times"].values[:-1]))
    end = units.time(result["times"].values[-1])
    samples = [age for age in samples if age != "never"]
    if not samples:
        yield f"Take no samples, and {'never stop the line' if end == 'never' else f'renew the line at age {end}'}."
        return
    shown = samples if len(samples) <= 10 else [*samples[:4], "...", *samples[-2:]]
    ages = f"{units.of_time('ages')} {', '.join(shown)}"
    yield f"Take up to {len(samples)} samples of size {int(result['sample_size'])}, at {ages}."
    yield f"Raise an alarm beyond {figure(result['limit'])} standard errors."
    yield f"Renew the line at the first alarm{'' if end == 'never' else f', or else at age {end}'}."
    alarm, miss = (figure(100 * result[name], 3) for name in ("false_alarm_probability", "miss_probability"))
    yield f"{alarm}% of samples in control raise a false alarm, and {miss}% of those out of control miss the shift."
