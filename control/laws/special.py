"""Special functions in the forms that stay accurate far into a law's tails."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.scipy import special

from overhaul.control.keys.numbers import Scalar

TINY = 1e-300
_STRIDE = 4  # terms of a series in one turn of its loop, which costs more than a term does


def exp(x: Scalar) -> Array:
    """exp, continued as a line above 1e130, so that differences of cumulative hazards never become inf - inf."""
    return jnp.exp(jnp.minimum(x, 300.0)) * (1 + jnp.maximum(x - 300.0, 0.0))


def log(x: Scalar) -> Array:
    """log, which stays finite at 0."""
    return jnp.log(jnp.maximum(x, TINY))


def normal_exposure(z: Scalar) -> Array:
    """-log Φ(-z)."""
    early = -jnp.log1p(-special.ndtr(jnp.minimum(z, 0.0)))
    return jnp.where(z < 0, early, -special.log_ndtr(-jnp.maximum(z, -1.0), series_order=6))


def normal_score(exposure: Array) -> Array:
    """The z at which -log Φ(-z) reaches `exposure`."""
    near = jnp.minimum(exposure, 700.0)
    early = near < 0.69
    z = special.ndtri(jnp.where(early, -jnp.expm1(-near), jnp.exp(-near)))
    # exp(-exposure) underflows past 700, where Φ(-z) ≈ φ(z)/z takes over.
    far = jnp.maximum(exposure, 700.0)
    return jnp.where(exposure < 700, jnp.where(early, z, -z), jnp.sqrt(2 * far - jnp.log(4 * jnp.pi * far)))


def _log_kernel(a: Scalar, x: Array) -> Array:
    """log(x f(x)) for the gamma density f."""
    return a * jnp.log(x) - x - special.gammaln(a)


@custom_vmap
def _most_terms(needed: Array) -> Array:
    """The most terms that any element needs, under `vmap` too: a loop with a length for each is far slower."""
    return jnp.minimum(jnp.max(needed), 1e4).astype(int)


_most_terms.def_vmap(lambda _size, _batched, needed: (_most_terms(needed), False))


def _gamma_sums(a: Scalar, low: Array, high: Array, terms: Array) -> tuple[Array, Array]:
    """The series of P(a, low), and the continued fraction of Q(a, high)."""

    def inward(step: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        for k in (terms - _STRIDE * step - n for n in range(_STRIDE)):
            sums = 1 + sums[0] * low / (a + k), high + 2 * k - 1 - a - k * (k - a) / sums[1]
        return sums

    steps = terms // _STRIDE + 1
    terms = _STRIDE * steps
    sums: tuple[Array, Array] = lax.fori_loop(0, steps, inward, (jnp.ones_like(low), high + 2 * terms + 1 - a))
    return sums


def _gamma_tails(a: Scalar, x: Array) -> tuple[Array, Array]:
    """H(x) and log(x h(x)) of the gamma law of shape a.

    Below a + 1, P(a, x) comes from its series; above, Q(a, x) from Legendre's continued fraction, as a
    logarithm. `jax.scipy.special.gammaincc` underflows where H passes 700, and has no second derivative in a.
    """
    early = x < a + 1
    low = jnp.minimum(x, a + 1)
    high = jnp.maximum(x, a + 1)
    terms = _most_terms(lax.stop_gradient(9 * jnp.sqrt(a) + 24 + 50 / (a + 1)))
    series, fraction = _gamma_sums(a, low, high, terms)
    kernel = _log_kernel(a, x)
    before = -jnp.log1p(-jnp.where(early, jnp.exp(kernel) * series / a, 0.0))
    return jnp.where(early, before, jnp.log(fraction) - kernel), jnp.where(early, kernel + before, jnp.log(fraction))


@jax.custom_jvp
def gamma_cumulative_hazard(a: Scalar, x: Array) -> Array:
    """-log Q(a, x), for x above 0."""
    return _gamma_tails(a, x)[0]


@gamma_cumulative_hazard.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # A loop of unknown length has no reverse mode, so take the slope in a by forward mode.
    a = jnp.asarray(primals[0], float)
    x = primals[1]
    (exposure, log_slope), (by_shape, _) = jax.jvp(lambda a: _gamma_tails(a, x), (a,), (jnp.ones_like(a),))
    return exposure, by_shape * tangents[0] + jnp.exp(log_slope - jnp.log(x)) * tangents[1]


@jax.custom_jvp
def gamma_log_lower(a: Array, x: Array) -> Array:
    """log P(a, x), for arrays above 0. Its series needs more terms as x grows, and no more as a does."""
    early = x < a + 1
    low = jnp.minimum(x, a + 1)
    high = jnp.maximum(x, a + 1)
    terms = _most_terms(lax.stop_gradient(7 * jnp.sqrt(jnp.minimum(a, 2 * x)) + 40))
    series, fraction = _gamma_sums(a, low, high, terms)
    kernel = _log_kernel(a, x)
    return jnp.where(early, kernel + jnp.log(series / a), jnp.log1p(-jnp.where(early, 0.0, jnp.exp(kernel) / fraction)))


@gamma_log_lower.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    a, x = primals
    value, by_shape = jax.jvp(lambda a: gamma_log_lower.fun(a, x), (a,), (jnp.ones_like(a),))
    return value, by_shape * tangents[0] + jnp.exp(_log_kernel(a, x) - jnp.log(x) - value) * tangents[1]


@jax.custom_jvp
def gamma_age_at(a: Scalar, exposure: Array) -> Array:
    """The x at which -log Q(a, x) reaches `exposure`, by Newton's method on log H against log x."""
    cube = (
        a * jnp.maximum(1 - 1 / (9 * a) + normal_score(exposure) / (3 * jnp.sqrt(a)), 0.0) ** 3
    )  # Wilson and Hilferty
    power = (jnp.log(-jnp.expm1(-exposure)) + special.gammaln(a + 1)) / a  # P(a, x) ≤ x^a / Γ(a + 1)

    def newton(_: Array, log_x: Array) -> Array:
        reached, log_slope = _gamma_tails(a, jnp.exp(log_x))
        step = jnp.log(exposure / reached) * reached * jnp.exp(-log_slope)
        return jnp.maximum(log_x + jnp.nan_to_num(jnp.clip(step, -3, 3)), -690.0)

    return jnp.exp(lax.fori_loop(0, 6, newton, jnp.maximum(jnp.maximum(jnp.log(cube), power), -690.0)))


@gamma_age_at.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    a = jnp.asarray(primals[0], float)
    x = gamma_age_at(a, primals[1])
    (_, log_slope), (by_shape, _) = jax.jvp(lambda a: _gamma_tails(a, x), (a,), (jnp.ones_like(a),))
    return x, (tangents[1] - by_shape * tangents[0]) * jnp.exp(jnp.log(x) - log_slope)
