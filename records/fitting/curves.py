"""The variables of a fit that its figures draw."""

from typing import Any

import numpy as np

from overhaul.records.fitting.draws import Candidate
from overhaul.records.fitting.estimates import Estimate, normal_score
from overhaul.records.fitting.survival import Curves
from overhaul.records.fitting.wear import shown_paths, wear_band
from overhaul.records.runs import Paths

Variables = dict[str, tuple[Any, Any, str]]
"""Dimensions, values and long name, by name."""


def life_curves(best: Estimate, confidence: float) -> Variables:
    """The curves of each mode, along `failure_mode` if there are modes. The steps of all share one dimension."""
    curves = []
    at = 0
    for part in best.parts:
        block = slice(at, at + len(part.coordinates.free))
        curves.append(Curves(part, best.covariance[block, block], normal_score(confidence)))
        at = block.stop
    entry = min(each.runs.start.min() for each in curves)
    oldest = max(each.runs.end.max() for each in curves)
    steps = _steps(curves, entry)
    ages = np.linspace(entry, oldest, 401)
    youngest = 0.8 * steps["failure_age"][1].min()
    paper_ages = np.union1d(np.geomspace(youngest, oldest, 80), np.linspace(youngest, oldest, 80))
    survival, most, least = np.exp(-np.stack([each.exposures(ages, entry) for each in curves], axis=1))
    exposure, lower, upper = np.stack([each.exposures(paper_ages, 0.0) for each in curves], axis=1)
    tables = [part.coordinates.table(part.peak.top.point)[0] for part in best.parts]
    keys = list(dict.fromkeys(key for table in tables for key in table))
    by_mode: Variables = {
        "survival": ("age", survival, "fitted survival, from the first age on"),
        "survival_lower": ("age", least, "lower end of the band"),
        "survival_upper": ("age", most, "upper end of the band"),
        "cumulative_hazard": ("paper_age", exposure, "fitted cumulative hazard"),
        "cumulative_hazard_lower": ("paper_age", lower, "lower end of the band"),
        "cumulative_hazard_upper": ("paper_age", upper, "upper end of the band"),
        "law_keys": ("key", [[table.get(key, np.nan) for key in keys] for table in tables], "keys, fitted or held"),
    }
    if best.parts[0].regression.name:
        by_mode = {name: (("failure_mode", dim), values, about) for name, (dim, values, about) in by_mode.items()}
    else:
        by_mode = {name: (dim, values[0], about) for name, (dim, values, about) in by_mode.items()}
        del steps["failure_of"]
    labels = {"age": ("age", ages, "age"), "paper_age": ("paper_age", paper_ages, "age"), "key": ("key", keys, "key")}
    return {**labels, **by_mode, **steps}


def _steps(curves: list[Curves], entry: float) -> Variables:
    steps = [each.steps() for each in curves]
    ages, survival, middle = map(np.concatenate, zip(*steps, strict=True))
    mode = np.repeat(np.arange(len(steps)), [len(own_ages) for own_ages, *_ in steps])
    # On probability paper, the part of the law before the first entry is taken from the fit.
    before = np.array([each.exposures(np.array([entry]), 0.0)[0].item() for each in curves])
    with np.errstate(divide="ignore"):
        position = before[mode] - np.log(middle)
    return {
        "failure_age": ("failure_age", ages, "age at a failure"),
        "failure_of": ("failure_age", mode, "place of the step's mode along failure_mode"),
        "kaplan_meier": ("failure_age", survival, "Kaplan-Meier estimate of survival, from the first age on"),
        "plotting_position": ("failure_age", position, "cumulative hazard at the middle of the Kaplan-Meier step"),
    }


def wear_curves(paths: Paths, fitted: Candidate, error: float, confidence: float) -> Variables:
    """The paths of wear, and the band that should hold them."""
    unit, time, wear = shown_paths(paths)
    times = np.linspace(0, time.max(), 201)
    ((_, coordinates, point),) = fitted.by_mode(fitted.point)
    keys = coordinates.table(point)[0]
    mean, lower, upper = wear_band(keys, error, times, confidence)
    earliest = paths.wear[paths.first] - keys["shape_rate"] * keys["scale"] * paths.time[paths.first]
    start = paths.direction * float(np.median(earliest))
    return {
        "direction": ((), paths.direction, "1 if the readings rise, and -1 if they fall"),
        **({} if np.isnan(paths.start) else {"start": ((), paths.start, "mean reading at time 0")}),
        "likely_start": ((), start, "median first reading, less the mean wear up to its time"),
        "units": ((), int(paths.first.sum()), "units in the records"),
        "increments": ((), int(np.sum(~paths.first)), "increments between readings"),
        "path": ("path_point", unit, "number of the unit"),
        "path_time": ("path_point", time, "time since the unit's first reading"),
        "path_wear": ("path_point", wear, "wear since the unit's first reading"),
        "time": ("time", times, "time"),
        "wear": ("time", mean, "fitted mean wear"),
        "wear_lower": ("time", lower, "lower end of the band that holds most units"),
        "wear_upper": ("time", upper, "upper end of the band that holds most units"),
    }
