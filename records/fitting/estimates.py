"""A maximum of the likelihood: a law for each failure mode and, from an event log, `age_kept`."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from overhaul.records.fitting.draws import Candidate
from overhaul.records.fitting.regression import Part
from overhaul.records.tables.table import Floats


@dataclass(frozen=True)
class Estimate:
    """`covariance` is of the parts' search points, one after another, and then of `age_kept` if it was fitted."""

    parts: list[Part]
    covariance: Floats
    age_kept: float | None = None
    age_kept_interval: tuple[float, float] = (0.0, 1.0)
    weight: float = 1.0

    @property
    def point(self) -> Floats:
        kept = [] if self.age_kept is None else [self.age_kept]
        return np.concatenate([*(part.peak.top.point for part in self.parts), kept])

    @property
    def log_likelihood(self) -> float:
        return sum(part.peak.top.value for part in self.parts)

    @property
    def aic(self) -> float:
        """Akaike's criterion: 2 (fitted keys) - 2 (log-likelihood)."""
        return 2 * len(self.covariance) - 2 * self.log_likelihood

    @property
    def candidate(self) -> Candidate:
        """What is kept of it in a result."""
        modes = {part.regression.name: part.coordinates for part in self.parts}
        return Candidate(
            modes=modes,
            point=self.point,
            covariance=self.covariance,
            log_likelihood=self.log_likelihood,
            weight=self.weight,
        )


def independent(parts: list[Part]) -> Estimate:
    """The estimate of modes that share no key, and whose likelihoods therefore multiply."""
    ends = np.cumsum([len(part.peak.top.point) for part in parts])
    covariance = np.zeros((ends[-1], ends[-1]))
    for part, end in zip(parts, ends, strict=True):
        block = slice(end - len(part.peak.top.point), end)
        covariance[block, block] = part.peak.covariance
    return Estimate(parts, covariance)


def normal_score(confidence: float) -> float:
    """The half-width of a central interval of the standard normal law."""
    return NormalDist().inv_cdf((1 + confidence) / 2)
