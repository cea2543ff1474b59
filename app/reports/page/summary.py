"""The opening of the page, in plain sentences: what to do, what it saves, and how sure that is."""

import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from overhaul.plots.text import figure
from overhaul.plots.units import Units, is_rate
from overhaul.reports import goals, headlines_of, report_of
from overhaul.reports.models.system import gap
from overhaul.reports.page.findings import Findings
from overhaul.reports.parts import Report, Table
from overhaul.reports.words import Plain, key_value, key_words

_YEAR = 365.25  # days
_RIVALS = {
    "run_to_failure": "running to failure",
    "periodic_rule": "the best periodic inspection",
    "age_replacement": "the best replacement by age alone",
    "rule_of_thumb": "inspecting at half the mean delay",
    "separately": "planning each part alone",
}


def summary_of(found: Findings) -> dict[str, str]:
    """A paragraph for each question."""
    answers = {"What to do": _advice(found), "What it saves": _savings(found)}
    if found.forecast is not None:
        answers["What to budget"] = _budget(found.forecast, found.present_forecast)
    answers["How sure it is"] = _sureness(found)
    return {question: Plain(found.best)(" ".join(sentences)) for question, sentences in answers.items()}


def _advice(found: Findings) -> Iterator[str]:
    best = found.best
    if "target_price" in best:
        yield "The targets are met as follows."
    if "rule" in best:
        yield from _sentences(goals.report(best))
    elif best.attrs["kind"] == "repair-replace":
        yield from _on_the_calendar(best) if "level" in best.attrs else _thresholds(best)
        yield from _sentences(goals.report(best))
    else:
        yield from _sentences(report_of(best), "Follow the table in the policy below.")
    if found.work_list is not None:
        yield from headlines_of(found.work_list)
        if "simple_rule" in best:
            yield "The work list weighs all of a machine's parts at once, so it may depart from the rule."


def _sentences(report: Report, for_tables: str = "") -> Iterator[str]:
    """Those of its advice."""
    parts = [part for section in report if section.role == "advice" for part in section.parts]
    yield from (" ".join(part.split()) for part in parts if isinstance(part, str) and not part.endswith(" to:"))
    if for_tables and (not parts or any(isinstance(part, Table) for part in parts)):
        yield for_tables


def _on_the_calendar(best: xr.Dataset) -> Iterator[str]:
    units = Units.of(best)
    if horizon := json.loads(best.attrs["options"]).get("horizon"):
        yield f"Plan for {units.time(horizon)} in all. The best ages change with the time that is left,"
    else:
        every = json.loads(best.attrs["model"])["pm"]["only_every"]
        yield f"Do PM only at the shutdowns, every {units.time(every)}. Whether a machine gets it depends on its age,"
    yield "so follow the policy below."


def _budget(best: xr.Dataset, present: xr.Dataset | None) -> Iterator[str]:
    yield from headlines_of(best)
    if present is not None:
        yield f"Under the present rule, all periods would cost {Units.of(present).money(present['cost'].sum())}."


def _thresholds(best: xr.Dataset) -> Iterator[str]:
    if not best["is_threshold"]:
        yield "The best action changes more than once with age, so follow the table in the policy below."
        return
    pm, replace = (best[name].values.reshape(len(np.atleast_1d(best[name])), -1) for name in ("pm_age", "replace_age"))
    first = pm[0, 0]
    time = Units.of(best).time
    yield (
        "Do no PM on a new machine." if first == np.inf else f"Call PM when a new machine reaches age {time(first)}."
    )
    always = np.flatnonzero((replace == 0).all(axis=1))
    if replace[0, 0] == 0:
        yield "If it fails, replace it."
    elif replace[0, 0] < np.inf:
        yield f"If it fails, repair it before age {time(replace[0, 0])}, and replace it after."
    else:
        yield "If it fails, repair it."
    if len(always) and always[0]:
        yield f"Replace it at failure number {always[0] + 1} at the latest."
    if not np.allclose(pm, first, rtol=0.01) or len(np.unique(replace)) > 2:
        yield "The ages change with the machine's history, as the policy below shows."


def _savings(found: Findings) -> Iterator[str]:
    best = found.best
    ours = float(best["objective"])
    gain = 1 if best.attrs["sense"] == "max" else -1
    units = Units.of(best)
    amount = partial(units.objective, best)
    copies = json.loads(best.attrs["model"]).get("copies", 1) if best.attrs["kind"] == "system" else 1
    of_one = " of one machine" if found.work_list is not None or found.forecast is not None else ""
    whose = f" of the {copies:,} machines" if copies > 1 else of_one
    yield f"The {units.objective_name(best)}{whose} is {amount(ours)}."
    rivals: dict[str, float] = {}
    for name, words in _RIVALS.items():
        if name in best and float(best[name]) not in rivals.values():  # one may come down to another
            rivals[words] = float(best[name])
    for words, result in {
        "doing no planned maintenance": found.neglect,
        "the present rule": found.present,
    }.items():
        if result is not None:
            rivals[words] = float(result["objective"])
    for words, theirs in rivals.items():
        if np.isfinite(theirs):
            yield f"Against {words} ({amount(theirs)}), {_gain(best, gain * (ours - theirs), theirs, gain)}."
    if "simple_rule" in best:
        yield f"The simple rule above, followed without the work list, costs {amount(best['simple_rule'])}."


def _gain(best: xr.Dataset, saved: float, theirs: float, gain: int) -> str:
    if abs(saved) <= 1e-6 * abs(theirs):
        return "it makes no difference"
    share = f", or {_percent(abs(saved) / theirs)}" if theirs > 0 else ""
    verb = "loses" if saved < 0 else "gains" if gain > 0 else "saves"
    units = Units.of(best)
    if is_rate(best) and units.days and units.currency:
        return f"it {verb} {units.money(float(f'{abs(saved) * _YEAR / units.days:.3g}'))} a year{share}"
    return f"it {verb} {units.objective(best, abs(saved), 3)}{share}"


def _sureness(found: Findings) -> Iterator[str]:
    best = found.best
    word = "profit" if best.attrs["sense"] == "max" else "cost"
    if "regret" in best:
        amount = partial(Units.of(best).objective, best)
        low, high = (amount(best[f"objective_{end}"], 3) for end in ("lower", "upper"))
        yield f"With {float(best['confidence']):.0%} confidence, the records put the {word} between {low} and {high}."
        yield f"What they leave unknown is expected to lose {amount(best['regret'], 2)}, against knowing the true law."
    elif found.fits:
        failures = sum(int(fit.get("failures", 0)) for fit in found.fits.values())
        yield f"The laws rest on {failures:,} recorded failures." if failures else "The laws rest on the records."
        yield "The saving takes them, and the costs, as exact."
    else:
        yield "The inputs are taken as exact."
    if "exact" in best and not best["exact"]:
        yield gap(best)
    if found.sensitivity is not None:
        elasticity = found.sensitivity["elasticity"]
        top = elasticity[np.abs(elasticity.values).argmax()]
        moves = f"{'raises' if top > 0 else 'lowers'} the {word} by {_percent(abs(float(top)) / 100)}"
        yield f"The input that matters most is {key_words(top['parameter'].item())}: 1% more of it {moves}."
    if found.profile is not None:
        yield flatness(found.profile)


def flatness(profile: xr.Dataset) -> str:
    """The unbroken run of values around the policy's own that lose less than 1%."""
    key = profile[profile.attrs["varied"]]
    given = float(profile["given"])
    level = float(profile["given_objective"])
    far = key.values[np.abs(profile["objective"].values - level) > 0.01 * abs(level)]
    start = far[far < given].max(initial=-1)
    end = np.min(far[far > given].astype(float), initial=np.inf)
    near = np.append(key.values[(start < key.values) & (key.values < end)], given)
    varied = profile.attrs["varied"]
    name = key_words(varied) + (" of a new machine" if " at failures = 0" in key.attrs["long_name"] else "")
    worded = partial(key_value, varied, units=Units.of(profile), digits=3)
    if np.ptp(near) <= 1e-9 * given:
        return f"Keep {name} close to {worded(given, digits=4)}: the nearest other values that were tried lose over 1%."
    span = f"from {figure(near.min(), 3)} to {worded(float(near.max()))}"
    return f"With the rest of the policy held, {name} may be anywhere {span} for a loss under 1%."


def _percent(share: float) -> str:
    return f"{figure(100 * share, 3 if share >= 0.1 else 2)}%"
