"""A fit in words: how the table was read, the laws, and the table to paste into a model file."""

import json
import re
from typing import Any

import numpy as np
import xarray as xr

from overhaul.plots.text import figure, printable
from overhaul.records.fitting.draws import Candidate, candidates_of
from overhaul.reports.parts import Picture, Report, Section, Table, preface, table
from overhaul.studies.cautions import cautions
from overhaul.studies.fitted_tables import fitted_tables, table_name


def report(result: xr.Dataset) -> Report:
    best = candidates_of(result)[0]
    yield from preface(result)
    if result.sizes.get("candidate", 0) > len(best.modes):
        yield _ranking(result)
    law = "Gamma process" if "shape_rate" in result else f"{best.law.capitalize()} law"
    law += f" for {printable(', '.join(best.modes))}" if "failure_mode" in result else ""
    yield Section([Picture(result), f"{law}: log-likelihood {best.log_likelihood:.6f}, AIC {best.aic:.2f}"])
    yield Section([_estimates(result)])
    doubts = [f"{each[0].upper()}{each[1:]}." for each in cautions(result)]
    yield Section([*map(printable, [*_meanings(result, best), *_trend(result), *doubts])])
    yield from _to_paste(result, best)


def _estimates(result: xr.Dataset) -> Table:
    columns = (result[name].values for name in ("parameter", "estimate", "standard_error", "lower", "upper"))
    return table(
        ["key", "estimate", "standard error", f"{100 * float(result['confidence']):g}% interval"],
        [
            (key, figure(value, 6), figure(error, 3), f"{figure(low)} to {figure(high).replace('never', 'inf')}")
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
        at_zero = ", ".join(["covariates of 0", *baselines])
        lines.append(f"Each covariate multiplies the {effect} by exp(coefficient × value). The keys are for {at_zero}.")
    if "shape_rate" in result:
        lines.append(
            f"The wear grows by {figure(result['shape_rate'] * result['scale'])} in a unit of time, on average."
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
        heading = f"[{'.'.join(map(_key, name.split('.')))}]"
        yield Section([heading, *(f"{key} = {_value(value)}" for key, value in keys.items())], role="paste")
    if "age_kept" in result:
        yield Section(["[repair]", f"age_kept = {float(result['age_kept']):.8g}"], role="paste")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=not name.isprintable())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())} }}"
    return f'"{value}"' if isinstance(value, str) else f"{value:.8g}"
