"""A fit in words: how the table was read, the laws, and the table to paste into a model file."""

import json
import re
from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.groups import each_group, one_group
from overhaul.plots.text import figure, printable
from overhaul.plots.units import Units
from overhaul.records.fitting.draws import Candidate, candidates_of
from overhaul.reports.parts import Picture, Report, Section, Table, preface, table
from overhaul.studies.cautions import cautions
from overhaul.studies.fitted_tables import fitted_tables, table_name


def report(result: xr.Dataset) -> Report:
    result = one_group(result)
    yield from preface(result)
    if "group" in result.dims:
        yield from _of_groups(result)
    else:
        yield from _of_a_law(result) if candidates_of(result) else _of_a_bound(result)


def _of_groups(fits: xr.Dataset) -> Report:
    """A line for each group. A whole report of one is that of `fits.sel(group=name)`."""
    by = fits.attrs["by"]
    evidence = "increments" if "increments" in fits else "failures"
    groups = dict(each_group(fits))
    rows = [(name, f"{int(fit[evidence]):,}", fit["law"].item(), _intervals(fit)) for name, fit in groups.items()]
    keys = f"keys, with their {100 * float(fits['confidence'].max()):g}% intervals"
    yield Section([Picture(fits), table([by, evidence, "law", keys], rows)])
    problems = zip(fits["group"].values, fits["problem"].values, strict=True)
    lines = [f"{name} has no fit: {problem}." for name, problem in problems if problem]
    lines += [f"{name}: {doubt}." for name, fit in groups.items() for doubt in cautions(fit)]
    example = f"{by}={next(iter(groups))}"
    lines.append(f"For all of one group's fit, and its table for a model file, give --where {example!r} and no --by.")
    yield Section([*map(printable, lines)])
    if "period_failures" in fits:
        yield _periods_of_groups(by, groups)


def _intervals(fit: xr.Dataset) -> str:
    columns = (fit[name].values for name in ("parameter", "estimate", "lower", "upper"))
    return ", ".join(
        f"{key} {figure(value)} ({figure(low, 3)} to {_end(high, 3)})"
        if value < np.inf
        else f"{key} above {figure(low)}"
        for key, value, low, high in zip(*columns, strict=True)
    )


def _end(value: float, digits: int = 4) -> str:
    return figure(value, digits).replace("never", "inf")


def _periods_of_groups(by: str, groups: dict[str, xr.Dataset]) -> Section:
    rows = []
    for name, fit in groups.items():
        if "period_failures" in fit:
            counts = zip(fit["period_failures"].values, fit["period_expected"].values, strict=True)
            cells = "  ".join(f"{recorded:,.0f}/{expected:,.0f}" for recorded, expected in counts)
            rows.append((name, fit["period_start"].values[0], fit["period_end"].values[-1], cells))
    return Section([table([by, "from", "to", "failures recorded/expected, in equal periods"], rows)])


def _of_a_bound(result: xr.Dataset) -> Report:
    law = f"{result['law'].item().capitalize()} law"
    held = [f"{key} = {float(result[key]):g}" for key in ("shape", "sigma", "location") if key in result]
    bound = f"{result['parameter'].item()} is at least {figure(result['lower'].item(), 6)}"
    sure = f"With {100 * float(result['confidence']):g}% confidence, the {bound}."
    nothing = "This is only a bound, so no model can be built on it."
    yield Section([Picture(result), f"{', '.join([law, *held])}: no unit has failed.", sure, nothing])


def _of_a_law(result: xr.Dataset) -> Report:
    best = candidates_of(result)[0]
    if result.sizes.get("candidate", 0) > len(best.modes):
        yield _ranking(result)
    law = "Gamma process" if "shape_rate" in result else f"{best.law.capitalize()} law"
    law += f" for {printable(', '.join(best.modes))}" if "failure_mode" in result else ""
    yield Section([Picture(result), f"{law}: log-likelihood {best.log_likelihood:.6f}, AIC {best.aic:.2f}"])
    yield Section([_estimates(result)])
    doubts = [f"{each[0].upper()}{each[1:]}." for each in cautions(result)]
    yield Section([*map(printable, [*_meanings(result, best), *_trend(result), *doubts])])
    if "period_failures" in result:
        yield Section([_periods(result)])
    yield from _to_paste(result, best)


def _periods(result: xr.Dataset) -> Table:
    columns = (result[f"period_{name}"].values for name in ("start", "end", "failures", "expected"))
    rows = [
        (start, end, f"{found:,.0f}", f"{expected:,.1f}") for start, end, found, expected in zip(*columns, strict=True)
    ]
    return table(["from", "to", "failures recorded", "expected by the law"], rows)


def _estimates(result: xr.Dataset) -> Table:
    columns = (result[name].values for name in ("parameter", "estimate", "standard_error", "lower", "upper"))

    def titled(key: str) -> str:
        is_time = key.rpartition(".")[2] in ("scale", "mean", "location") and "shape_rate" not in result
        return Units.of(result).of_time(key) if is_time else key

    return table(
        ["key", "estimate", "standard error", f"{100 * float(result['confidence']):g}% interval"],
        [
            (titled(key), figure(value, 6), figure(error, 3), f"{figure(low)} to {_end(high)}")
            for key, value, error, low, high in zip(*columns, strict=True)
        ],
    )


def _ranking(result: xr.Dataset) -> Section:
    names = ("candidate", "candidate_log_likelihood", "candidate_aic", "candidate_problem")
    laws = list(zip(*(result[name].values for name in names), strict=True))
    best = {law.rpartition(".")[0]: aic for law, _, aic, _ in reversed(laws)}  # of each mode, whose best comes first
    rows = [
        (law, f"{top:.3f}", f"{aic:.2f}", f"{aic - best[law.rpartition('.')[0]]:.2f}")
        for law, top, aic, _ in laws
        if np.isfinite(aic)
    ]
    failures = [printable(f"No {law} fit: {problem}") for law, _, _, problem in laws if problem]
    return Section([table(["law", "log-likelihood", "AIC", "above the best"], rows), *failures])


def _meanings(result: xr.Dataset, best: Candidate) -> list[str]:
    held = [
        f"{mode}{'.' * bool(mode)}{key} = {value:g}"
        for mode, coordinates in best.modes.items()
        for key, value in coordinates.held.items()
    ]
    lines = [f"Held, not fitted: {', '.join(held)}."] if held else []
    if "covariate" in result:
        effect = {"hazard": "hazard", "time": "life"}[next(iter(best.modes.values())).effect]
        baselines = [f"{name}={words[0]}" for name, words in json.loads(result.attrs["levels"]).items()]
        moved = {name: value for each in best.modes.values() for name, value in each.reference.items()}
        zeros = [f"{'other ' * bool(moved)}covariates of 0"] * (len(moved) < result.sizes["covariate"])
        where = ", ".join([*(f"{name} = {value:g}" for name, value in moved.items()), *zeros, *baselines])
        value = "(value - reference)" if moved else "value"
        lines.append(f"Each covariate multiplies the {effect} by exp(coefficient × {value}). The keys are for {where}.")
    if "shape_rate" in result:
        falls = result.get("direction", 1) < 0
        units = Units.of(result)
        per = units.per if units.time_unit else "in a unit of time"
        rate = f"{figure(result['shape_rate'] * result['scale'])} {per}, on average"
        start = f", from {figure(result['start'])} when new" if result.get("start", 0) else ""
        lines.append(f"The {'reading falls' if falls else 'wear grows'} by {rate}{start}.")
    if "gauge_error" in result:
        lines.append(
            f"Each reading is taken to have an error, of standard deviation {figure(result['gauge_error'], 3)}."
        )
    return lines


def _trend(result: xr.Dataset) -> list[str]:
    if "trend" not in result or np.isnan(score := float(result["trend"])):
        return []
    chance = float(result["trend_p_value"])
    verdict = (
        f"failures come {'more' if score > 0 else 'less'} often as time goes on" if chance < 0.05 else "no clear trend"
    )
    return [f"Laplace's test for trend: {verdict} (score {score:.2f}, p = {chance:.2g})."]


def _to_paste(result: xr.Dataset, best: Candidate) -> Report:
    for name, keys in fitted_tables(best, table_name(result)).items():
        keys |= {"start": float(result["start"])} if _has_start(result) else {}
        heading = f"[{'.'.join(map(_key, name.split('.')))}]"
        yield Section([heading, *(f"{key} = {_value(value)}" for key, value in keys.items())], role="paste")
    if "age_kept" in result:
        yield Section(["[repair]", f"age_kept = {float(result['age_kept']):.8g}"], role="paste")


def _has_start(result: xr.Dataset) -> bool:
    """Whether readings gave a start that a model would not take by itself."""
    return "start" in result and bool(result["start"] != 0 or result["direction"] < 0)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=not name.isprintable())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    return f'"{value}"' if isinstance(value, str) else f"{value:.8g}"
