"""The special functions of the laws, for jets and for plain numbers, accurate far into the tails."""

from typing import Any

import numpy as np
from scipy import special

from overhaul.records.fitting.jets import Jet, function
from overhaul.records.tables.table import Floats

_STEP = 2e-4  # of the differences in the shape: about the fourth root of rounding, as a second difference wants
_UNDERFLOW = 600  # the cumulative hazard past which Q has too few digits


@function
def softplus(x: Floats) -> tuple[Floats, Floats, Floats]:
    """log(1 + exp x)."""
    slope = special.expit(x)
    return np.logaddexp(0.0, x), slope, slope * (1 - slope)


@function
def log_gamma(x: Floats) -> tuple[Floats, Floats, Floats]:
    """log Γ(x). It takes the complex step with which keys are differentiated."""
    return special.loggamma(x), special.digamma(x), special.zeta(2, np.real(x))


@function
def normal_exposure(z: Floats) -> tuple[Floats, Floats, Floats]:
    """The cumulative hazard of the standard normal law."""
    hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
    return -special.log_ndtr(-z), hazard, hazard * (hazard - z)


def gamma_exposure(shape: Any, x: Any) -> Any:
    """The cumulative hazard -log Q(shape, x) of the gamma law of scale 1.

    Its derivatives in the shape have no closed form, so they come from differences of log H, which is nearly linear.
    """
    jet = x if isinstance(x, Jet) else shape
    if not isinstance(jet, Jet):
        return _gamma_exposure(shape, x)
    zero = Jet(np.zeros(1), np.zeros_like(jet.slope[..., :1]), np.zeros_like(jet.curvature[..., :1]))
    shape = shape + zero  # either may be held
    x = x + zero
    k = shape.value.item()
    step = _STEP * shape.value.item() / np.sqrt(1 + shape.value.item())
    below, exposure, above = (np.maximum(_gamma_exposure(k + side * step, x.value), 1e-300) for side in (-1, 0, 1))
    up = np.log(above / exposure)
    down = np.log(exposure / below)
    growth = (up + down) / (2 * step)
    by_shape = shape.through(exposure, exposure * growth, exposure * (growth**2 + (up - down) / step**2))
    log_x = np.log(x)
    rate = np.exp(k * log_x.value - x.value - special.gammaln(k) + exposure)  # dH / d log x
    by_age = log_x.through(np.zeros(1), rate, rate * (k - x.value + rate))
    cross = (rate * (log_x.value - special.digamma(k) + exposure * growth) * shape.slope)[:, None] * log_x.slope
    return Jet(
        exposure, by_shape.slope + by_age.slope, by_shape.curvature + by_age.curvature + cross + cross.swapaxes(0, 1)
    )


def _gamma_exposure(shape: float, x: Floats) -> Floats:
    early = x < shape
    exposure = np.empty(np.shape(x))
    exposure[early] = -np.log1p(-special.gammainc(shape, x[early]))
    exposure[~early] = -np.log(special.gammaincc(shape, x[~early]))
    far = exposure > _UNDERFLOW
    if far.any():  # there Legendre's continued fraction settles in a few terms
        fraction = x[far] + 25 - shape
        for k in range(12, 0, -1):
            fraction = x[far] + 2 * k - 1 - shape - k * (k - shape) / fraction
        exposure[far] = np.log(fraction) - shape * np.log(x[far]) + x[far] + special.gammaln(shape)
    return exposure
