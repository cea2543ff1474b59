"""The climb to the top of a likelihood."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from overhaul.records.fitting.likelihood import Expansion, Likelihood
from overhaul.records.tables.table import Floats

# Late entry can give a likelihood several peaks, or a ridge that rises past them: start on every side.
_STARTS = np.array([[0.0, 0.0], [-1.0, -1.5], [1.0, 2.0], [4.0, 0.5]])
_FLAT = 1e-6  # with less curvature than this, a standard error would be a factor of e^1000
_MOST_STEPS = 300  # of a climb; one that needs more is on a ridge
_LEAST_RADIUS = 2.0  # of a step, in the search's coordinates; it grows with the steps that succeed
_CUTS = 0.4 ** np.arange(14)  # the shares of a step that are tried in turn


class Peak(NamedTuple):
    """Where a climb ended. It is not `proper` on a plateau, or on a ridge that goes on rising."""

    top: Expansion
    proper: bool

    @property
    def covariance(self) -> Floats:
        """The inverse of the observed information."""
        return np.linalg.inv(-self.top.hessian).astype(float)


def highest_peak(likelihood: Likelihood, samples: Sequence[Likelihood] = (), hints: Sequence[Floats] = ()) -> Peak:
    """The highest point that is reached from any start. A long table is explored through ever larger `samples`."""
    coordinates = likelihood.coordinates
    sides = _STARTS if 1 in coordinates.free else _STARTS[:1]
    starts = list(np.pad(sides, ((0, 0), (0, len(coordinates.covariates))))[:, coordinates.free])
    for sample in samples:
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
    here = _at(likelihood, start)
    radius = _LEAST_RADIUS
    if here is None:
        return Peak(Expansion(point=start, value=-np.inf, gradient=start, hessian=start), proper=False)
    for _ in range(_MOST_STEPS):
        curvatures, axes = np.linalg.eigh(-here.hessian)
        least = 1e-14 * np.abs(curvatures).max() + 1e-300
        step = axes @ (here.gradient @ axes / np.maximum(np.abs(curvatures), least))
        length = float(np.abs(step).max())
        gain = float(step @ here.gradient)
        curved = bool(curvatures[0] > _FLAT)
        at_top = curved and length < 1e-3 and gain < _noise(here)
        if at_top:
            # So near the top the quadratic is exact, and the last step needs no pass over the rows.
            return Peak(here._replace(point=here.point + step, value=here.value + gain / 2), proper=True)
        on_plateau = 0 <= curvatures[0] <= _FLAT and gain < 1e-7
        if on_plateau:
            break
        there = _step(likelihood, here, step * min(1.0, radius / length)) if length > 0 else None
        if there is None or (there.value - here.value < 1e-11 and not curved):
            nearly_at_top = curved and gain < 1e-6 and length < 1e-2
            return Peak(here, proper=nearly_at_top)
        radius = max(_LEAST_RADIUS, 2 * float(np.abs(there.point - here.point).max()))
        here = there
    return Peak(here, proper=False)


def _step(likelihood: Likelihood, here: Expansion, step: Floats) -> Expansion | None:
    for part in _CUTS:
        there = _at(likelihood, here.point + part * step)
        if there is not None and there.value > here.value:
            return there
    return None


def _at(likelihood: Likelihood, point: Floats) -> Expansion | None:
    if not likelihood.coordinates.allows(point):
        return None
    found = likelihood(point)
    return found if np.abs([found.value, *found.gradient, *found.hessian.flat]).max() < 1e150 else None


def _noise(at: Expansion) -> float:
    """A change in the log-likelihood that rounding could hide."""
    return 1e-9 + 1e-13 * min(abs(at.value), 1e15)
