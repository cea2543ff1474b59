"""Units that `until` keeps running long after they left."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from overhaul.records.fitting.maximum import climb
from overhaul.records.fitting.regression import Part, Regression
from overhaul.records.runs import Log
from overhaul.records.tables.table import Floats, Whole

_CHANCE = 0.004  # that any of a sound log's last runs is so long, if each were a new draw from its law
_SUSPECT = 2.0  # a cumulative hazard. Such runs bend the law towards themselves, so it is fitted again without them
_MOST_NAMED = 5


def doubt_last_runs(log: Log, names: list[str], parts: list[Part], any_law: bool) -> Iterator[str]:
    """Whether some last runs are far longer than the law of the other runs allows.

    Such a run wins the ranking for a law with a long tail. So where `any_law` may serve, Weibull's is asked too.
    """
    runs = parts[0].runs
    last = np.flatnonzero(log.presumed[runs.row])
    suspects = last[_exposure(parts, last) > _SUSPECT]
    if not len(suspects):
        return
    long = _too_long([part.regression for part in parts], parts, suspects, len(last))
    if not len(long) and any_law and any(part.regression.law != "weibull" for part in parts):
        long = _too_long([replace(part.regression, law="weibull") for part in parts], parts, suspects, len(last))
    if len(long):
        units = ", ".join(f"{names[unit]!r:.40}" for unit in log.unit[runs.row[long[:_MOST_NAMED]]])
        more = f" and {len(long) - _MOST_NAMED:,} more" if len(long) > _MOST_NAMED else ""
        doubt = f"the last run of {units}{more}, up to until, is far longer than the law allows"
        yield f"{doubt}, which bends the fit; if such a unit was retired, give it a row with the event retired"


def _too_long(laws: list[Regression], best: list[Part], suspects: Whole, last_runs: int) -> Whole:
    """Those of the suspects that these laws all but rule out, longest first.

    The gain in the likelihood from leaving them out must pay for their choice among all last runs. That counts the
    law's own uncertainty too.
    """
    exposure = _exposure(_without(laws, best, suspects), suspects)
    order = np.argsort(-exposure)
    long: Whole = suspects[order][exposure[order] > np.log(last_runs / _CHANCE)]
    if not len(long):
        return long
    gain = _merit(_without(laws, best, long)) - _merit(best)
    choices = gammaln(last_runs + 1) - gammaln(len(long) + 1) - gammaln(last_runs - len(long) + 1)
    return long if gain > choices - np.log(_CHANCE) else long[:0]


def _exposure(parts: list[Part], chosen: Whole) -> Floats:
    runs = parts[0].runs.only(chosen)
    return np.asarray(np.sum([part.exposure(runs) for part in parts], axis=0))


def _without(laws: list[Regression], best: list[Part], left_out: Whole) -> list[Part]:
    """The laws, fitted to the other runs."""
    others = np.bincount(left_out, minlength=len(best[0].runs.end)) == 0
    found = []
    for law, part in zip(laws, best, strict=True):
        problem = law.on(part.runs.only(others), part.coordinates.unit)
        start = part.peak.top.point if law.law == part.regression.law else np.zeros(len(problem.coordinates.free))
        found.append(Part(law, part.runs, problem.coordinates, climb(problem.likelihood, start)))
    return found


def _merit(parts: list[Part]) -> float:
    """The log-likelihood, less 1 for each key."""
    return sum(part.peak.top.value - len(part.coordinates.free) for part in parts)
