import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

from overhaul import Gamma, InputError
from overhaul.control.laws.names import as_law
from overhaul.control.laws.passage import Passage
from overhaul.control.laws.tabulated import Tabulated, tabulate

PEERS = [
    ({"law": "weibull", "shape": 0.4, "scale": 3}, stats.weibull_min(0.4, scale=3)),
    ({"law": "weibull", "shape": 2, "coefficient": 0.25}, stats.weibull_min(2, scale=2)),
    ({"law": "weibull", "shape": 2, "mean": math.sqrt(math.pi)}, stats.weibull_min(2, scale=2)),
    ({"law": "exponential", "rate": 4}, stats.expon(scale=0.25)),
    ({"law": "gamma", "shape": 0.1, "scale": 2}, stats.gamma(0.1, scale=2)),
    ({"law": "gamma", "shape": 4, "mean": 24}, stats.gamma(4, scale=6)),
    ({"law": "gamma", "shape": 900.5, "rate": 100}, stats.gamma(900.5, scale=0.01)),
    ({"law": "lognormal", "mu": -1, "sigma": 1.5}, stats.lognorm(1.5, scale=math.exp(-1))),
    ({"law": "loglogistic", "shape": 2.5, "scale": 7}, stats.fisk(2.5, scale=7)),
    ({"law": "gompertz", "shape": 0.01, "rate": 0.5}, stats.gompertz(0.01, scale=2)),
    ({"law": "Weibull", "shape": 2, "scale": 3, "location": 0.5}, stats.weibull_min(2, loc=0.5, scale=3)),
    ({"law": "exponential", "mean": 2, "location": 1}, stats.expon(1, 2)),
    ({"law": "normal", "mean": 5, "sigma": 1}, stats.truncnorm(-5, np.inf, 5, 1)),
    ({"law": "normal", "mean": -1, "sigma": 2}, stats.truncnorm(0.5, np.inf, -1, 2)),
    ({"law": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
    (as_law({"law": "weibull", "shape": 2, "scale": 6}).hazard_times(4.0), stats.weibull_min(2, scale=3)),
    (stats.invgauss(0.7, scale=3), stats.invgauss(0.7, scale=3)),
    (stats.weibull_min(2, loc=1, scale=3), stats.weibull_min(2, loc=1, scale=3)),
    (tabulate(stats.weibull_min(2, loc=1, scale=3)), stats.weibull_min(2, loc=1, scale=3)),
    (stats.beta(2, 3, scale=5), stats.beta(2, 3, scale=5)),
    (lambda t: (t / 3) ** 2.5, stats.weibull_min(2.5, scale=3)),
    (lambda t: 0.01 * math.expm1(t / 2), stats.gompertz(0.01, scale=2)),
]


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize(("given", "peer"), PEERS)
def test_a_law_agrees_with_scipy(given, peer):
    law = as_law(given)
    levels = np.geomspace(1e-5, 12, 25)
    ages = peer.isf(np.exp(-levels))
    found = jax.jit(
        lambda law: (law.cumulative_hazard(ages), law.age_at(levels), law.hazard(ages), law.discounted_time(0.3))
    )(law)
    np.testing.assert_allclose(found[0], levels, rtol=2e-8)
    np.testing.assert_allclose(found[1], ages, rtol=2e-8)
    np.testing.assert_allclose(found[2], peer.pdf(ages) / peer.sf(ages), rtol=1e-4)
    discounted = integrate.quad(lambda p: -np.expm1(-0.3 * peer.ppf(p)) / 0.3, 0, 1, epsabs=0, epsrel=1e-10, limit=200)
    assert found[3] == pytest.approx(discounted[0], rel=1e-8)
    assert law.expectation() == pytest.approx(peer.mean(), rel=1e-8)


@pytest.mark.parametrize(
    "peer",
    [
        stats.weibull_min(c=2, loc=1, scale=3),
        stats.expon(1, 2),
        stats.gamma(2.5, 0, 3),
        stats.erlang(3),
        stats.lognorm(0.5, scale=7),
        stats.fisk(3, scale=2),
        stats.gompertz(0.1, scale=2),
        stats.uniform(1, 3),
    ],
)
def test_a_scipy_family_that_we_have_is_exact(peer):
    ages = peer.ppf([0.01, 0.5, 0.99])
    assert not isinstance(as_law(peer), Tabulated)
    np.testing.assert_allclose(as_law(peer).cumulative_hazard(ages), -peer.logsf(ages), rtol=1e-12)


def test_another_scipy_law_is_tabulated_once():
    assert as_law(stats.invgauss(0.7, scale=3)) is as_law(stats.invgauss(mu=0.7, scale=3))
    assert isinstance(as_law(stats.lognorm(0.3, loc=-1, scale=100)), Tabulated)


def test_a_piecewise_constant_hazard_is_tabulated():
    law = as_law(lambda t: 0.1 * t + 2 * max(t - 3, 0))
    ages = np.linspace(0.1, 6, 60)
    np.testing.assert_allclose(law.cumulative_hazard(ages), 0.1 * ages + 2 * np.maximum(ages - 3, 0), rtol=1e-8)


def test_the_gamma_tail_does_not_underflow():
    law = as_law({"law": "gamma", "shape": 2, "scale": 1})
    assert law.cumulative_hazard(5000.0) == pytest.approx(5000 - math.log(5001), rel=1e-14)
    assert law.age_at(5000 - math.log(5001)) == pytest.approx(5000, rel=1e-12)


@pytest.mark.parametrize("method", ["cumulative_hazard", "age_at"])
def test_the_gamma_law_has_a_gradient_in_its_shape(method):
    def total(shape):
        return getattr(as_law({"law": "gamma", "shape": shape, "scale": 1}), method)(jnp.array([0, 0.5, 9])).sum()

    assert jax.grad(total)(3.0) == pytest.approx(float(total(3.00001) - total(2.99999)) / 2e-5, rel=1e-7)


def test_a_passage_has_a_gradient_at_age_0_too():
    def total(shape_rate):
        return Passage(shape_rate=shape_rate, distance=3.0).cumulative_hazard(jnp.array([0, 0.5, 9])).sum()

    assert jax.grad(total)(3.0) == pytest.approx(float(total(3.00001) - total(2.99999)) / 2e-5, rel=1e-7)


@pytest.mark.parametrize("given", [stats.norm(1, 1), stats.gamma, lambda t: -t, lambda t: min(t, 1), stats.poisson(3)])
def test_what_is_not_a_law_is_refused(given):
    with pytest.raises(ValueError, match="must"):
        as_law(given)


def test_two_units_are_refused():
    with pytest.raises(InputError, match="rate: cannot be given together with scale"):
        as_law({"law": "weibull", "shape": 2, "scale": 1, "rate": 1})


@pytest.mark.parametrize("distance", [1e-6, 0.02, 1, 30, 2000])
def test_a_passage_inverts_the_gamma_law(distance):
    hazards = np.geomspace(1e-9, 300, 200)
    with jax.enable_x64(True):
        shapes = 0.5 * np.asarray(Passage(shape_rate=0.5, distance=distance).age_at(jnp.asarray(hazards)))
    early = -np.log1p(-np.minimum(special.gammaincc(shapes, distance), 0.9))
    found = np.where(hazards < 1, early, -np.log(special.gammainc(shapes, distance)))
    np.testing.assert_allclose(found, hazards, rtol=1e-5)


def test_a_batch_of_gamma_laws_has_each_one_s_value_and_slope():
    def hazard(shape):
        return Gamma.model_construct(shape=shape, scale=1.0).cumulative_hazard(0.9 * shape)

    shapes = np.array([0.1, 3.0, 900.0])
    with jax.enable_x64(True):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(hazard)))(shapes)
    low, middle, high = (-stats.gamma.logsf(0.9 * shapes * step, shapes * step) for step in (1 - 1e-6, 1, 1 + 1e-6))
    np.testing.assert_allclose(values, middle, rtol=1e-10)
    np.testing.assert_allclose(slopes, (high - low) / (2e-6 * shapes), rtol=1e-5)
