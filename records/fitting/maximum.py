"""The global maximum of a likelihood, or the reason why there is none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.fitting.likelihood import BLOCK, Expansion, Likelihood
from overhaul.records.runs import SURVIVED, Runs
from overhaul.records.tables.table import Floats

# Late entry can give a likelihood several peaks, or a ridge that rises past them: start on every side.
_STARTS = np.array([[0.0, 0.0], [-1.0, -1.5], [1.0, 2.0], [4.0, 0.5]])
_FLAT = 1e-6  # with less curvature than this, a standard error would be a factor of e^1000


class Peak(NamedTuple):
    """Where a climb ended. It is not `proper` on a plateau, or on a ridge that goes on rising."""

    top: Expansion
    proper: bool

    @property
    def covariance(self) -> Floats:
        """The inverse of the observed information."""
        return np.linalg.inv(-self.top.hessian).astype(float)


def check_failures(runs: Runs) -> None:
    """Refuse runs in which nothing failed."""
    if runs.failures == 0:
        raise InputError("", "has no failure, so the likelihood has no maximum; check the column event")


def highest_peak(likelihood: Likelihood, hints: Sequence[Floats] = ()) -> Peak:
    """The highest point that is reached from any start. A long table is explored through a sample of its rows."""
    starts = list(_STARTS) if likelihood.size == 2 else [np.zeros(1)]
    if len(likelihood.runs.end) > BLOCK:
        sample = Likelihood(likelihood.law, likelihood.runs.thinned(BLOCK), likelihood.unit)
        peaks = [climb(sample, start) for start in starts]
        # Starts that meet on the sample need one climb. One that ran off there may not do so on all the rows.
        ends = {
            round(peak.top.value, 2): peak.top.point if peak.proper else start
            for start, peak in reversed(list(zip(starts, peaks, strict=True)))
        }
        starts = list(ends.values())
    peaks = [climb(likelihood, start) for start in (*starts, *hints)]
    return max(peaks, key=lambda peak: peak.top.value + peak.proper * 100 * _noise(peak.top))


def climb(likelihood: Likelihood, start: Floats) -> Peak:
    """Newton's method, with each curvature taken as negative and each step cut back until it gains."""
    here, radius = _at(likelihood, start), 2.0
    if here is None:
        return Peak(Expansion(start, -np.inf, start, start), False)
    for _ in range(300):
        bends, axes = np.linalg.eigh(-here.hessian)
        step = axes @ (here.gradient @ axes / np.maximum(np.abs(bends), 1e-14 * np.abs(bends).max() + 1e-300))
        length, gain = float(np.abs(step).max()), float(step @ here.gradient)
        curved = bool(bends[0] > _FLAT)
        if curved and length < 1e-3 and gain < _noise(here):
            # So near the top the quadratic is exact, and the last step needs no pass over the rows.
            return Peak(here._replace(point=here.point + step, value=here.value + gain / 2), True)
        if 0 <= bends[0] <= _FLAT and gain < 1e-7:  # levelling off toward a limit
            break
        there = _step(likelihood, here, step * min(1.0, radius / length)) if length > 0 else None
        if there is None or (there.value - here.value < 1e-11 and not curved):
            return Peak(here, curved and gain < 1e-6 and length < 1e-2)
        here, radius = there, max(2.0, 2 * float(np.abs(there.point - here.point).max()))
    return Peak(here, False)


def _step(likelihood: Likelihood, here: Expansion, step: Floats) -> Expansion | None:
    for part in 0.4 ** np.arange(14):
        there = _at(likelihood, here.point + part * step)
        if there is not None and there.value > here.value:
            return there
    return None


def _at(likelihood: Likelihood, point: Floats) -> Expansion | None:
    if not likelihood.allows(point):
        return None
    found = likelihood(point)
    return found if np.abs([found.value, *found.gradient, *found.hessian.flat]).max() < 1e150 else None


def _noise(at: Expansion) -> float:
    """A change in the log-likelihood that rounding could hide."""
    return 1e-9 + 1e-13 * min(abs(at.value), 1e15)


def check_spread(likelihood: Likelihood) -> None:
    """Refuse runs that a law could fit ever better by closing in on one age."""
    runs = likelihood.runs
    if likelihood.size == 2 and runs.oldest <= runs.end.min(where=runs.outcome != SURVIVED, initial=np.inf):
        cause = f"every failure is, or may be, at the longest time ({runs.oldest or runs.end.min():g})"
        remedy = "add records, or fit the exponential law"
        raise InputError("", f"{cause}, so the likelihood rises with the shape and has no maximum; {remedy}")


def check_peak(likelihood: Likelihood, peak: Peak) -> None:
    """Refuse the end of a climb that is no maximum."""
    if peak.proper:
        return
    keys = likelihood.keys(peak.top.point)
    where = " and ".join(f"{key} = {value:.3g}" for key, value in keys.items())
    cause = f"it is flat or still rising at {where}"
    if likelihood.law == "gompertz" and keys["scale"] > 100 * likelihood.unit:
        cause = "this law's hazard must rise with age, and that of the records does not"
    raise InputError("", f"the {likelihood.law} likelihood has no maximum: {cause}; fit another law, or add records")
