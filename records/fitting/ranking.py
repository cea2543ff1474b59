"""Which laws to fit to failure records, and their order by Akaike's criterion."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from overhaul.control.errors import InputError, suggestion
from overhaul.records.fitting.coordinates import Coordinates, in_range
from overhaul.records.fitting.design import check_groups, check_independent
from overhaul.records.fitting.estimates import Estimate, independent
from overhaul.records.fitting.families import FAMILIES, LIFETIMES, RANKED
from overhaul.records.fitting.profile import fit_log
from overhaul.records.fitting.regression import Regression
from overhaul.records.formats.records import Records
from overhaul.records.options import Fitting
from overhaul.records.runs import SURVIVED, Log, Runs
from overhaul.records.tables.numerals import identity

Fit = Callable[[Sequence[Regression]], Estimate]
MOST_MODES = 50
_MOST_SETS = 12  # of laws, each of which costs `uncertainty` a compilation
_FAR = 30  # spreads from 0. A year is hundreds, and an age or a temperature in kelvin fewer than this


class Trial(NamedTuple):
    """A law that was tried, with its mode's name in front, and its own fit or why it has none."""

    label: str
    outcome: Estimate | InputError


def runs_of(records: Records, options: Fitting) -> Runs:
    """The runs of failure records; those of a log as if repairs kept no age, unless the options say that they do."""
    history = records.history
    runs = history.runs(options.age_kept or 0.0, options.pm_age_kept) if isinstance(history, Log) else history
    assert isinstance(runs, Runs)
    return runs


def ranked(records: Records, options: Fitting) -> tuple[list[Estimate], list[Trial]]:
    """The best sets of laws, best first; and every law that was tried for each mode, in the same order."""
    history = records.history
    runs = runs_of(records, options)
    if len(records.modes) > MOST_MODES:
        raise InputError("", f"has {len(records.modes):,} failure modes, over the limit of {MOST_MODES}; group them")
    check_names(records.modes, options)
    check_independent(records.covariates, set(options.fixed or {}))
    repaired = isinstance(history, Log) and options.age_kept is None and history.shows_repairs(options.pm_age_kept)

    def fit(regressions: Sequence[Regression]) -> Estimate:
        if repaired and isinstance(history, Log) and any(map(_ages, regressions)):
            return fit_log(regressions, history, options.pm_age_kept, options.confidence)
        return independent([regression.on(runs).solved() for regression in regressions])

    trials: list[Trial] = []
    fits: list[list[Estimate]] = []
    for mode, name in enumerate(records.modes):
        try:
            tried = _tried(records, mode, runs, options, fit)
        except InputError as fault:
            raise InputError(f"failure mode {name!r:.60}", str(fault)) if name else fault from None
        trials += tried
        fits.append([trial.outcome for trial in tried if isinstance(trial.outcome, Estimate)])
    return _joined(_weighted_sets(fits), fit), trials


def _ages(regression: Regression) -> bool:
    """At a constant hazard, age makes no difference."""
    return regression.law != "exponential" or bool(regression.held.get("location"))


def _weighted_sets(fits: list[list[Estimate]]) -> list[tuple[float, list[Estimate]]]:
    """Sets of one law for each mode, weighted so that each law has its Akaike weight, in proportion to exp(-AIC / 2).

    Each set costs `uncertainty` a compilation, so they are few: the modes' weights are laid side by side along
    [0, 1], best first, and a set is a stretch in which none of them changes its law.
    """
    weights = [np.exp([(laws[0].aic - law.aic) / 2 for law in laws]) for laws in fits]
    ends = [np.cumsum(each) / np.cumsum(each)[-1] for each in weights]
    edges = np.unique(np.concatenate([[0.0], *ends]))
    if len(edges) > _MOST_SETS + 1:
        edges = np.linspace(0, 1, _MOST_SETS + 1)
    sets: dict[tuple[int, ...], float] = {}
    for low, high in pairwise(edges):
        ranks = tuple(int(np.searchsorted(each, low, "right")) for each in ends)
        sets[ranks] = sets.get(ranks, 0.0) + float(high - low)
    return [(weight, [laws[rank] for laws, rank in zip(fits, ranks, strict=True)]) for ranks, weight in sets.items()]


def _tried(records: Records, mode: int, runs: Runs, options: Fitting, fit: Fit) -> list[Trial]:
    """Each law for one mode, best first. At least one has a fit."""
    name = records.modes[mode]
    law, held = _asked(name, records.modes, options)
    keys = held.keys() - {"location", *records.covariates.names}
    if law is None and keys:
        raise InputError("law", f"is needed to hold {min(keys)}, which each law means in its own way; name one")
    failed = runs.row[(runs.outcome != SURVIVED) & (records.mode[runs.row] == mode)]
    check_groups(records.covariates, failed, set(held))
    trials = []
    for each in [law] if law else RANKED:
        outcome: Estimate | InputError
        try:
            check_held(each, held, records.covariates.names)
            outcome = _at_a_reference(Regression(records, mode, each, held, options.effect or "hazard"), fit)
        except InputError as fault:
            outcome = fault
        trials.append(Trial(f"{name}.{each}" if name else each, outcome))
    trials.sort(key=lambda trial: trial.outcome.aic if isinstance(trial.outcome, Estimate) else np.inf)
    if isinstance(trials[0].outcome, InputError):
        raise trials[0].outcome
    return trials


def _at_a_reference(regression: Regression, fit: Fit) -> Estimate:
    """The fit with keys for covariates of 0 or, where the law there is out of reach, for typical ones.

    A lognormal law, say, with a multiple of its hazard is no lognormal law. So the reference is then part of the
    model, and one of 0 for a year would leave the year no effect.
    """
    first = regression if regression.coordinates.can_centre else regression.moved(_FAR)
    try:
        return fit([first])
    except InputError:
        second = regression.moved(0)
        if second.reference == first.reference:
            raise
        return fit([second])


def _joined(sets: list[tuple[float, list[Estimate]]], fit: Fit) -> list[Estimate]:
    """One estimate from each set. A machine has one age, so modes that each found an `age_kept` must agree on one."""
    estimates = []
    faults = []
    for weight, fits in sets:
        parts = [part for one in fits for part in one.parts]
        try:
            if all(one.age_kept is None for one in fits):
                estimate = independent(parts)
            else:
                estimate = fit([part.regression for part in parts]) if fits[1:] else fits[0]
            estimates.append(replace(estimate, weight=weight))
        except InputError as fault:
            faults.append(fault)
    if not estimates:
        raise faults[0]
    return sorted(estimates, key=lambda estimate: estimate.aic)


def _asked(mode: str, modes: list[str], options: Fitting) -> tuple[str | None, dict[str, float]]:
    """A mode's law, if one is named, and its held keys: those for all modes, and those with its own name in front."""
    law = options.law
    if isinstance(law, dict):
        law = {identity(name): each for name, each in law.items()}.get(identity(mode), law.get(""))
    held = {}
    for key, value in sorted((options.fixed or {}).items(), key=lambda item: len(item[0])):
        owner = next((name for name in modes if name and key.casefold().startswith(f"{name.casefold()}.")), None)
        if owner in (None, mode):
            held[key[len(owner) + 1 :] if owner else key] = value
    return law, held


def check_names(modes: list[str], options: Fitting) -> None:
    laws = options.law if isinstance(options.law, dict) else {"": options.law}
    for mode, law in laws.items():
        if mode and identity(mode) not in map(identity, modes):
            raise InputError("law", f"{mode!r:.60} is not a failure mode of the records; {suggestion(mode, modes)}")
        if law is not None and law not in LIFETIMES:
            raise InputError(
                "law", f"{law!r:.60} is not a lifetime law that can be fitted; {suggestion(law, LIFETIMES)}"
            )


def check_held(law: str, held: dict[str, float], covariates: Sequence[str]) -> None:
    """Refuse held keys that the law lacks or cannot have, and covariates that would take the name of a key."""
    family = FAMILIES[law]
    keys = [*family.names, *family.implied, *(["location"] if law in LIFETIMES else [])]
    for name in {*family.names, "age_kept"} & {*covariates}:
        raise InputError("covariates", f"{name} is the name of a fitted key too; rename that column")
    for key, value in held.items():
        if key not in covariates and key not in keys:
            raise InputError(f"fixed.{key}", f"is not a key of the {law} law; {suggestion(key, [*keys, *covariates])}")
        if key not in covariates and not in_range({"scale" if key in family.implied else key: value}):
            raise InputError(f"fixed.{key}", f"is out of range at {value:g}; give a value that the {law} law can have")
    scales = [key for key in held if key in ("scale", *family.implied) and key not in covariates]
    if len(scales) > 1:
        raise InputError(f"fixed.{scales[1]}", f"cannot be held together with {scales[0]}; keep one of them")
    if not Coordinates(law, 1.0, held, covariates=covariates).fitted:
        problem = f"and {', '.join(list(held)[1:])} cannot all be" if len(held) > 1 else "cannot be"
        raise InputError(
            f"fixed.{next(iter(held))}", f"{problem} held together with records, as nothing is left to fit; remove one"
        )
