"""A fit against its own records; and fits that need more than the plain likelihood. All records are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from work_orders import simulated

import overhaul
from overhaul.reports import show

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def failures(units, shape, seed):
    return simulated(units, shape, 0, 1000, seed).query("event == 'failure'")


def test_failures_that_were_recorded_late_ask_for_since():
    whole = failures(10, 3, seed=0)
    late = whole.assign(event=np.where(whole.time > 400, "failure", "replacement"))
    with pytest.warns(UserWarning, match=r"before 4[01]\d\S* the log has 0 failures.*give --since"):
        overhaul.fit(late, "weibull", age_kept=0, until=1000)
    fit = overhaul.fit(late, "weibull", age_kept=0, until=1000, since=400)
    assert np.all(np.abs(fit.estimate - [3, 100]) < 2.5 * fit.standard_error)


@pytest.mark.parametrize("gone", [[2], [0, 1, 2, 3, 4, 5]])
def test_retired_units_are_named_even_if_they_hide_each_other(gone):
    whole = failures(12, 2, seed=1)
    with pytest.warns(UserWarning, match="'2'" if len(gone) == 1 else "and 1 more, up to until"):
        overhaul.fit(whole[~whole.unit.isin(gone) | (whole.time < 250)], age_kept=0, until=1000)
    overhaul.fit(whole, age_kept=0, until=1000)


def test_components_that_are_read_as_modes_ask_for_by():
    both = pd.concat([failures(5, 3, seed).assign(Item=name) for seed, name in enumerate("AB")]).sort_values("time")
    with pytest.warns(UserWarning, match="--by 'Item'"):
        overhaul.fit(both, "weibull", columns={"failure_mode": "Item"}, age_kept=0, until=1000)


@pytest.mark.parametrize("inspected", [False, True])
def test_two_humps_fit_poorly_and_one_does_not(inspected):
    def lives(times):
        between = {"time": np.ceil(times / 5) * 5, "last_ok": np.ceil(times / 5) * 5 - 5}
        return pd.DataFrame({"event": 1, **(between if inspected else {"time": times})})

    rng = np.random.default_rng(2)
    overhaul.fit(lives(100 * rng.weibull(2, 90)))
    with pytest.warns(UserWarning, match=r"fits poorly: between the ages \d.*no other does better"):
        overhaul.fit(lives(np.r_[10 * rng.weibull(3, 40), 100 * rng.weibull(9, 50)]))


@pytest.mark.parametrize("law", ["weibull", "exponential", "gamma", "lognormal", "loglogistic", "gompertz"])
@pytest.mark.parametrize("effect", ["hazard", "time"])
def test_a_year_is_a_covariate_like_any_other(law, effect, folder):
    warnings.filterwarnings("ignore", ".*fits poorly")  # as most of these laws are the wrong one
    rng = np.random.default_rng(3)
    years = np.repeat(np.arange(-3, 4), 12)
    near = pd.DataFrame({"time": 900 * np.exp(0.4 * years) * rng.weibull(3, 84), "event": 1, "year": years})
    near.assign(year=years + 2017).to_csv("far.csv")
    right = overhaul.fit(near, law, covariates=["year"], effect=effect)
    pointer = f'law = "{law}"\nrecords = "far.csv"\ncovariates = ["year"]\neffect = "{effect}"'
    (folder / "a.toml").write_text(
        f'model = "repair-replace"\nreplacement.cost = 1\ncovariates.year = 2019\n[lifetime]\n{pointer}'
    )
    study = overhaul.load("a.toml")
    np.testing.assert_allclose(study.fit.estimate, right.estimate, rtol=1e-5)
    assert study.model.lifetime.reference == {"year": 2017}
    plain = study.model.lifetime.updated({"reference": None}).under({"year": 2.0})
    assert study.model.lifetime.under(study.model.covariates).cumulative_hazard(900.0) == plain.cumulative_hazard(900.0)


@pytest.mark.parametrize(
    ("law", "fixed", "twin"),
    [
        ("weibull", {"shape": 2, "location": 10}, lambda scale: stats.weibull_min(2, 10, scale)),
        ("exponential", None, lambda scale: stats.expon(0, scale)),
        ("lognormal", {"sigma": 0.4}, lambda mu: stats.lognorm(0.4, 0, np.exp(mu))),
    ],
)
def test_survivors_bound_the_scale_and_build_no_model(law, fixed, twin, folder, capsys):
    lives = pd.DataFrame({"time": [120, 90], "entry": [0, 40], "count": [1, 3], "event": 0})
    fit = overhaul.fit(lives, law, fixed=fixed, confidence=0.9)
    survival = twin(fit["lower"].item()).sf
    assert survival(120) * (survival(90) / survival(40)) ** 3 == pytest.approx(0.1)
    show(fit)
    assert "is at least" in capsys.readouterr().out and overhaul.plot(fit).axes
    lives.to_csv("lives.csv")
    (folder / "a.toml").write_text('model = "repair-replace"\n[lifetime]\nlaw = "exponential"\nrecords = "lives.csv"')
    with pytest.raises(overhaul.InputError, match=r"lifetime\.records: have no failure.*no model"):
        overhaul.load("a.toml")


def survey(seed, units=30, error=0.0, power=1.0, start=0.0, direction=1):
    rng = np.random.default_rng(seed)
    times = np.pad(rng.uniform(0.5, 1.5, (units, 8)).cumsum(axis=1), ((0, 0), (1, 0)))
    wear = np.pad(rng.gamma(4 * np.diff(times**power), 0.025).cumsum(axis=1), ((0, 0), (1, 0)))
    reading = start + direction * wear + error * rng.standard_normal(wear.shape)
    return pd.DataFrame({"unit": np.repeat(range(units), 9), "time": times.ravel(), "reading": reading.ravel()})


def test_readings_may_start_anywhere_and_fall():
    rising, falling = overhaul.fit(survey(0)), overhaul.fit(survey(0, start=12, direction=-1))
    np.testing.assert_allclose(falling.estimate, rising.estimate, rtol=1e-8)
    assert (falling.start, falling.direction) == (12, -1)
    with pytest.warns(UserWarning, match="not steady"):
        overhaul.fit(survey(0, power=1.6))


def test_the_gauges_error_tops_the_normal_likelihood_of_the_increments():
    table = survey(1, error=0.05, start=9, direction=-1)
    steps = table.groupby("unit").diff().dropna().to_numpy().reshape(-1, 8, 2)
    shared = 2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)

    def log_likelihood(keys):
        rate, scale, error = keys
        laws = [(rate * scale * time, np.diag(rate * scale**2 * time) + error**2 * shared) for time in steps[..., 0]]
        return sum(stats.multivariate_normal(*law).logpdf(-fall) for law, fall in zip(laws, steps[..., 1], strict=True))

    fit = overhaul.fit(table)
    assert fit.log_likelihood.item() == pytest.approx(log_likelihood(fit.estimate.values), abs=1e-7)
    for step in 0.02 * np.vstack([np.diag(fit.standard_error), -np.diag(fit.standard_error)]):
        assert log_likelihood(fit.estimate.values + step) < fit.log_likelihood
    assert np.all(np.abs(fit.estimate - [4, 0.025, 0.05]) < 3 * fit.standard_error)
    held = overhaul.fit(table, fixed={"gauge_error": fit.gauge_error.item()})
    np.testing.assert_allclose(held.estimate, fit.estimate[:2], rtol=1e-3)


def test_a_renewal_is_no_error_of_the_gauge_and_a_coarse_gauge_is_said_to_be():
    table = survey(2, error=0.03)
    with pytest.raises(overhaul.InputError, match=r"row 8, reading.*give it a new name"):
        overhaul.fit(table.assign(reading=table.reading.where(table.index != 8, 0.0)))
    steady = table.assign(reading=0.1 * table.time + 0.2 * np.resize([1, -1, 0, 0.5], len(table)))
    with pytest.warns(UserWarning, match="hides how much the wear itself varies"):
        fit = overhaul.fit(steady)
    assert fit.shape_rate * fit["scale"] == pytest.approx(0.1, rel=0.1)
