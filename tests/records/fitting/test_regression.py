"""Covariates, failure modes, held keys and wear, against likelihoods written with SciPy. All records are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from test_fit import LAWS, WEIBULL, event_log, hessian, lifetimes, runs_of

import overhaul
from overhaul.records.fitting.draws import candidates_of
from overhaul.records.fitting.special import gamma_exposure

LAWS = LAWS | {"normal": (lambda mean, sigma: stats.truncnorm(-mean / sigma, np.inf, mean, sigma), [35.0, 25.0])}
pytestmark = pytest.mark.filterwarnings("error")


def log_likelihood(law, table, shift=0.0, effect="hazard", location=0.0):
    stretch, power = (np.exp(shift), 1.0) if effect == "time" else (1.0, np.exp(shift))

    def log_sf(age):
        return power * law.logsf(np.asarray(age) / stretch - location)

    at = table.time.to_numpy() / stretch - location
    with np.errstate(all="ignore"):
        terms = log_sf(table.time) + np.where(table.event, law.logpdf(at) - law.logsf(at) + np.log(power / stretch), 0)
        if "last_ok" in table:
            between = np.log(np.exp(log_sf(table.last_ok)) - np.exp(log_sf(table.time)))
            terms = np.where(table.last_ok.notna(), between, terms)
    return np.sum(terms - log_sf(table.entry))


def assert_at_the_top(fit, function, rtol=2e-3):
    """The value, a level slope and the curvature, each against differences of `function`."""
    found, errors = fit.estimate.values, fit.standard_error.values
    assert fit.log_likelihood.item() == pytest.approx(function(found), abs=1e-7)
    slopes = [(function(found + step) - function(found - step)) / 2e-5 for step in 1e-5 * np.diag(errors)]
    np.testing.assert_allclose(slopes, 0, atol=1e-4)
    bend = hessian(lambda x: -function(found + 10 * errors * (x - 1)), np.ones(len(found))) / 100
    np.testing.assert_allclose(np.linalg.inv(fit.covariance / np.outer(errors, errors)), bend, rtol=rtol, atol=rtol)


def with_covariates(law, size=150):
    """Two sites, one with shorter lives, and a load that matters little."""
    short = lifetimes(law, size, 2, inspected=True)
    short[["time", "entry", "last_ok"]] *= 0.7
    table = pd.concat([lifetimes(law, size, 1, inspected=True).assign(site="South"), short.assign(site="North")])
    return table.assign(load=np.random.default_rng(0).uniform(0, 2, len(table)))


@pytest.mark.parametrize("effect", ["hazard", "time"])
@pytest.mark.parametrize("name", LAWS)
def test_every_law_and_effect_with_every_kind_of_censoring(name, effect):
    make, truth = LAWS[name]
    table = with_covariates(make(*truth))
    fit = overhaul.fit(table, name, covariates=["load", "site"], effect=effect)
    z = np.column_stack([table.load, table.site == "North"])
    assert list(fit.parameter.values[-2:]) == ["load", "site=North"]
    assert_at_the_top(fit, lambda keys: log_likelihood(make(*keys[:-2]), table, z @ keys[-2:], effect))
    *keys, load, north = fit.estimate.values
    factor = np.exp(z.mean(axis=0) @ [load, north])
    typical = make(*keys).sf(fit.age / factor) if effect == "time" else make(*keys).sf(fit.age) ** factor
    np.testing.assert_allclose(fit.survival, typical, rtol=1e-7)
    assert np.abs(np.interp(fit.failure_age, fit.age, fit.survival) - fit.kaplan_meier).max() < 0.15


@pytest.mark.parametrize("effect", ["hazard", "time"])
def test_a_covariate_may_have_any_scale_and_name(effect):
    table = with_covariates(WEIBULL(2.5, 40))
    plain = overhaul.fit(table, "weibull", covariates="load", effect=effect)
    for name, values, factor in (
        ("age", table.load * 1e12, 1e12),
        ("law", table.load * 1e-12, 1e-12),
        ("count", table.load + 300, 1),
    ):
        fit = overhaul.fit(table.assign(**{name: values}), "weibull", covariates=[name], effect=effect)
        assert fit.estimate.sel(parameter=name).item() * factor == pytest.approx(plain.estimate.values[-1], rel=1e-6)
        assert fit.log_likelihood.item() == pytest.approx(plain.log_likelihood.item())


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (lambda table: 3 - 2 * table.load, "'x' is collinear with 'load'"),
        (lambda table: 7.0, "same in every row"),
        (lambda table: np.where(table.event | (table.load < 1), "a", "b"), "group 'x=b' has no failure"),
        (lambda table: table.event | (table.load < 1), "group 'x=0' has no failure"),
        (lambda table: np.where(table.event, 0, table.time), "coefficient of x runs off"),
        (lambda table: ["1O", *table.time[1:]], "'1O' is not a number"),
        (lambda table: [None, *table.site[1:]], "--skip-incomplete"),
    ],
)
def test_covariates_that_cannot_be_fitted_say_why(column, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.fit(with_covariates(WEIBULL(2.5, 40)).assign(x=column), "weibull", covariates=["load", "x"])


@pytest.mark.parametrize("name", sorted(set(LAWS) - {"exponential"}))
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("effect", ["hazard", "time"])
def test_either_key_may_be_held(name, place, effect):
    make, truth = LAWS[name]
    table, key = with_covariates(make(*truth), 60), make.__code__.co_varnames[place]
    with warnings.catch_warnings(action="ignore"):  # the two sites are pooled, so a law may fit poorly
        fit = overhaul.fit(table, name, fixed={key: truth[place]}, covariates=["load"], effect=effect)
    assert fit[key].item() == truth[place] and fit.aic.item() == pytest.approx(4 - 2 * fit.log_likelihood.item())
    load = table.load.to_numpy()
    assert_at_the_top(
        fit, lambda x: log_likelihood(make(*np.insert(x[:1], place, truth[place])), table, x[1] * load, effect)
    )


@pytest.mark.parametrize("effect", ["hazard", "time"])
def test_a_location_a_mean_and_a_coefficient_may_be_held(effect):
    table = with_covariates(WEIBULL(2.5, 40))
    table[["time", "entry", "last_ok"]] += 10
    fixed = {"location": 5, "mean": 42, "load": 0.05}
    fit = overhaul.fit(table, "Weibull", fixed=fixed, covariates=["load", "site"], effect=effect)

    def function(keys):
        shift = 0.05 * table.load.to_numpy() + keys[1] * (table.site == "North").to_numpy()
        return log_likelihood(WEIBULL(keys[0], 42 / special.gamma(1 + 1 / keys[0])), table, shift, effect, 5)

    assert_at_the_top(fit, function)


@pytest.mark.parametrize(
    ("law", "fixed", "cause"),
    [
        (None, {"shape": 2}, "law: is needed"),
        ("lognormal", {"shape": 2}, "not a key of the lognormal"),
        ("weibull", {"shape": -2}, "out of range"),
        ("weibull", {"location": 30}, "below the age of the first failure"),
        ("weibull", {"shape": 2, "rate": 1}, "nothing is left to fit"),
    ],
)
def test_keys_that_cannot_be_held(law, fixed, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.fit(lifetimes(WEIBULL(2.5, 40), 50, 0), law, fixed=fixed)


def test_modes_of_a_log_share_one_age_and_have_their_own_coefficients():
    log = event_log(30, 0.6, seed=4)
    runs, rng = runs_of(log, 0.6), np.random.default_rng(1)
    cause = np.where(rng.random(len(log)) < runs.time / 60, "Wear", "Shock")
    load = log.unit.to_numpy() % 3 * 1.0
    fit = overhaul.fit(
        log.assign(cause=cause, load=load), "weibull", columns={"failure_mode": "cause"}, covariates=["load"]
    )

    def function(keys):
        runs = runs_of(log, keys[-1])
        modes = zip(fit.failure_mode.values, keys[:-1].reshape(2, 3), strict=True)
        return sum(
            log_likelihood(WEIBULL(*x[:2]), runs.assign(event=runs.event & (cause == mode)), x[2] * load)
            for mode, x in modes
        )

    assert_at_the_top(fit, function, rtol=2e-2)


def test_each_mode_gets_its_own_best_law_and_each_law_its_akaike_weight(tmp_path):
    rng = np.random.default_rng(3)
    lives = np.array([40 * rng.weibull(5, 200), rng.exponential(80, 200), np.full(200, 45)])
    table = pd.DataFrame(
        {"time": lives.min(axis=0), "failure_mode": np.array(["Wear", "a/b. $x$", ""])[lives.argmin(axis=0)]}
    )
    fit = overhaul.fit(table, columns={"failure_mode": "failure_mode"})
    alone = {mode: overhaul.fit(table.assign(event=table.failure_mode == mode)) for mode in fit.failure_mode.values}
    assert fit.log_likelihood.item() == pytest.approx(sum(each.log_likelihood.item() for each in alone.values()))
    for mode, each in alone.items():
        assert fit.mode_law.sel(failure_mode=mode) == each.law and "modes are pooled" in each.read
        weights = np.exp((each.aic - each.candidate_aic.dropna("candidate")) / 2)
        for law, weight in (weights / weights.sum()).to_series().items():
            assert sum(one.weight for one in candidates_of(fit) if one.modes[mode].law == law) == pytest.approx(
                weight, abs=1e-9
            )
    overhaul.save(fit, tmp_path / "modes.nc")
    overhaul.plot(overhaul.open_result(tmp_path / "modes.nc"), "probability").savefig(tmp_path / "modes.svg")


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_straight_on_its_own_paper(name):
    make, truth = LAWS[name]
    table = pd.DataFrame({"time": 7 + make(*truth).ppf((np.arange(200) + 0.5) / 200), "event": 1})
    (ax,) = overhaul.plot(overhaul.fit(table, name, fixed={"location": 7}), "probability").axes
    for line, straight in zip(ax.lines, (1e-9, 1e-3), strict=True):
        x = np.log(line.get_xdata()) if ax.get_xscale() == "log" else line.get_xdata()
        assert np.corrcoef(x, line.get_ydata())[0, 1] > 1 - straight


def test_the_gamma_law_keeps_its_digits_where_its_survival_underflows():
    x = np.array([1e-3, 2, 500, 700, 1e4])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(gamma_exposure(3, x), x - np.log1p(x + x**2 / 2), rtol=1e-8)


def readings(units, seed):
    rng = np.random.default_rng(seed)
    steps = rng.uniform(50, 300, (units, 6))
    wear = rng.gamma(0.03 * steps, 0.07).cumsum(axis=1)
    return pd.DataFrame(
        {"unit": np.repeat(range(units), 6), "time": steps.cumsum(axis=1).ravel(), "reading": wear.ravel()}
    )


def test_readings_give_the_gamma_process():
    table = readings(200, 0)
    fit = overhaul.fit(table.sample(frac=1, random_state=0))
    steps = table.groupby("unit").diff().dropna()
    assert_at_the_top(fit, lambda keys: stats.gamma(keys[0] * steps.time, scale=keys[1]).logpdf(steps.reading).sum())
    assert np.all(np.abs(fit.estimate - [0.03, 0.07]) < 3 * fit.standard_error)
    later = fit.isel(path_point=fit.path_time > 0)
    lower, upper = (np.interp(later.path_time, fit.time, fit[end]) for end in ("wear_lower", "wear_upper"))
    assert np.mean((lower < later.path_wear) & (later.path_wear < upper)).item() == pytest.approx(0.95, abs=0.03)
    assert "first 100 of 200" in overhaul.plot(fit).axes[0].get_title("left")


def test_a_reading_that_does_not_rise_is_an_error_of_the_gauge_or_joined():
    table = readings(3, 1)
    table.loc[[3, 4], "reading"] = table.reading[2] - np.array([0.02, 0.0])
    assert "gauge_error" in overhaul.fit(table)
    assert overhaul.fit(table, skip_incomplete=True).estimate.equals(overhaul.fit(table.drop([3, 4])).estimate)
    with pytest.raises(overhaul.InputError, match="steady rate"):
        overhaul.fit(table.assign(reading=table.time / 7))
