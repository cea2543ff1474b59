"""A law fitted to a lifetime table or, together with `age_kept`, to an event log."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from overhaul.control.errors import InputError
from overhaul.records.fitting.likelihood import Likelihood
from overhaul.records.fitting.maximum import Peak, check_peak, check_spread, climb, highest_peak
from overhaul.records.runs import FAILED, Log, Runs
from overhaul.records.tables.table import Floats

# Fine near both ends: a little age matters when the hazard falls, and a little less than all in a long history.
_KEPT = np.concatenate([[0, 1e-6, 1e-4, 1e-3, 0.01, 0.03], np.linspace(0.08, 0.92, 13), [0.96, 0.985, 0.997, 1]])


@dataclass(frozen=True)
class Estimate:
    """A maximum of the likelihood. `covariance` is of the search point, and then `age_kept` if it was fitted."""

    likelihood: Likelihood
    peak: Peak
    covariance: Floats
    age_kept: float | None = None
    age_kept_interval: tuple[float, float] = (0.0, 1.0)

    @property
    def keys(self) -> dict[str, float]:
        """The fitted keys."""
        keys = {key: float(value) for key, value in self.likelihood.keys(self.peak.top.point).items()}
        return keys if self.age_kept is None else keys | {"age_kept": self.age_kept}

    @property
    def aic(self) -> float:
        """Akaike's criterion: 2 (fitted keys) - 2 (log-likelihood)."""
        return 2 * len(self.covariance) - 2 * self.peak.top.value

    def key_covariance(self) -> Floats:
        """The covariance of the keys, by the delta method. A complex step gives each derivative exactly."""
        point, jacobian = self.peak.top.point, np.eye(len(self.covariance))
        for i, nudge in enumerate(1e-30j * np.eye(len(point))):
            jacobian[: len(point), i] = np.imag(list(self.likelihood.keys(point + nudge).values())) * 1e30
        return jacobian @ self.covariance @ jacobian.T


def normal_score(confidence: float) -> float:
    """The half-width of a central interval of the standard normal law."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def fit_runs(law: str, runs: Runs) -> Estimate:
    """The maximum over the law's keys."""
    likelihood = Likelihood(law, runs, runs.oldest or runs.end.max())
    check_spread(likelihood)
    peak = highest_peak(likelihood)
    check_peak(likelihood, peak)
    return Estimate(likelihood, peak, peak.covariance)


class _Profile:
    """The likelihood of a log as a function of `age_kept` alone, with the law at its best for each value."""

    def __init__(self, law: str, log: Log, pm_age_kept: float) -> None:
        self.law, self.log, self.pm_age_kept = law, log, pm_age_kept
        self.seen: dict[float, Peak] = {}

    def likelihood(self, kept: float) -> Likelihood:
        runs = self.log.runs(kept, self.pm_age_kept)
        return Likelihood(self.law, runs, runs.oldest)

    def __call__(self, kept: float) -> float:
        if kept not in self.seen:
            likelihood = self.likelihood(kept)
            check_spread(likelihood)
            nearest = self.seen[min(self.seen, key=lambda other: abs(other - kept))] if self.seen else None
            peak = nearest and climb(likelihood, nearest.top.point if nearest.proper else np.zeros(2))
            # Search from every side at first, and where a peak that was being followed is lost.
            followed = nearest and peak and peak.proper >= nearest.proper and np.isfinite(peak.top.value)
            self.seen[kept] = peak if peak and followed else highest_peak(likelihood)
        return self.seen[kept].top.value

    def best(self) -> float:
        """Scan, then polish every peak of the scan: the highest is often not the one nearest to a start."""
        from scipy.optimize import minimize_scalar

        values = np.array([-np.inf, *map(self, _KEPT), -np.inf])
        for i in np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])).tolist():
            low, high = _KEPT[max(i - 1, 0)], _KEPT[min(i + 1, len(_KEPT) - 1)]
            options = {"xatol": 1e-7 * (high - low)}
            minimize_scalar(lambda kept: -self(kept), bounds=(low, high), method="bounded", options=options)
        return float(max(self.seen, key=lambda kept: self(kept) + 1e-9 * (kept in (0, 1))))

    def interval(self, floor: float) -> tuple[float, float]:
        """The least and the greatest `age_kept` at which the profile reaches `floor`."""
        from scipy.optimize import brentq

        scan = sorted(self.seen)
        inside = [i for i, kept in enumerate(scan) if self(kept) >= floor]

        def edge(i: int, outside: int) -> float:
            if not 0 <= outside < len(scan):
                return float(scan[i])
            return float(brentq(lambda kept: self(kept) - floor, scan[i], scan[outside], xtol=1e-9, rtol=1e-6))

        return edge(inside[0], inside[0] - 1), edge(inside[-1], inside[-1] + 1)

    def point(self, kept: float, unit: float) -> Floats:
        """The law's search point at `kept`, with times measured in `unit`."""
        self(kept)
        likelihood = Likelihood(self.law, self.log.runs(kept, self.pm_age_kept), unit)
        return highest_peak(likelihood, [self.seen[kept].top.point]).top.point


def fit_log(law: str, log: Log, pm_age_kept: float, confidence: float) -> Estimate:
    """The maximum over the law's keys and `age_kept`, which gets a profile-likelihood interval."""
    profile = _Profile(law, log, pm_age_kept)
    kept = profile.best()
    likelihood = profile.likelihood(kept)
    peak = highest_peak(likelihood, [profile.seen[kept].top.point])
    check_peak(likelihood, peak)
    _check_spike(likelihood, kept)
    interval = profile.interval(profile(kept) - normal_score(confidence) ** 2 / 2)
    drift, variance = _spread(profile, kept, likelihood.unit, peak.top.point)
    covariance = np.pad(peak.covariance, (0, 1)) + variance * np.outer([*drift, 1], [*drift, 1])
    return Estimate(likelihood, peak, covariance, kept, interval)


def _check_spike(likelihood: Likelihood, kept: float) -> None:
    runs = likelihood.runs
    if runs.end[runs.outcome == FAILED].min() > runs.oldest * (1 - 1e-5):
        cause = f"with age_kept = {kept:.4g} every failure is at the longest time"
        raise InputError("", f"{cause}, so the likelihood has no maximum; add records, or give age_kept")


def _spread(profile: _Profile, kept: float, unit: float, point: Floats) -> tuple[Floats, float]:
    """How the law's point moves with `age_kept`, and the variance of `age_kept`: minus one over the profile's bend.

    At 0 or 1 the bend says nothing, so the distance in which the profile falls by ½ serves as the standard error.
    """
    low, high = profile.interval(profile(kept) - 0.5)
    step = min(0.02 * (high - low), 0.1 * kept, 0.1 * (1 - kept))
    bend = (2 * profile(kept) - profile(kept - step) - profile(kept + step)) / step**2 if step > 1e-7 else 0.0
    if bend > 1:
        return (profile.point(kept + step, unit) - profile.point(kept - step, unit)) / (2 * step), 1 / bend
    far = low if kept - low > high - kept else high
    reach = np.copysign(max(abs(far - kept), 1e-12), far - kept)
    return (profile.point(far, unit) - point) / reach, float(reach**2)
