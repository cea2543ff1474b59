"""Forecasts against closed forms, the solver, and each other. All fleets here are made up."""

import json

import numpy as np
import pandas as pd
import pytest
from machines import example_text
from scipy import stats

import overhaul
from overhaul.solvers.fleet import forecast as simulated

AGE = overhaul.RepairReplace(
    lifetime=overhaul.Weibull(shape=2.5, scale=10), replacement={"cost": 60}, pm={"cost": 8}, discount=0.05
)
FLEET = pd.DataFrame({"unit": list("abc"), "age": [0, 3, 9], "replacement.cost": [60, 30, 90]})
SLOW = AGE.updated({"replacement.mean_time": 1.5, "replacement.cost_rate": 4, "pm.mean_time": 0.5, "pm.call_rate": 2})


@pytest.fixture
def rough(monkeypatch):
    """A looser tolerance, for which few runs will do."""
    monkeypatch.setattr(simulated, "TOLERANCE", 0.02)
    monkeypatch.setattr(simulated, "_AMPLE_RUNS", 2**13)


def agree(found, expected, errors):
    np.testing.assert_array_less(np.abs(found - expected), 4.5 * np.asarray(errors) + 1e-9)


def test_the_renewal_equation_and_the_simulation_agree(rough, monkeypatch):
    exact = overhaul.forecast(AGE, FLEET, period=1.3, periods=12)
    monkeypatch.setattr(simulated, "renewal_means", lambda *_: None)
    played = overhaul.forecast(AGE, FLEET, period=1.3, periods=12)
    assert exact.cost_error.max() < played.cost_error.max() <= 0.02 * played.cost.max()
    for name in ("jobs", "cost", "unit_cost"):
        agree(played[name].values, exact[name].values, played[f"{name}_error"] + exact[f"{name}_error"] + 1e-4)
    assert played.present_value.item() == pytest.approx(exact.present_value.item(), rel=0.01)


def test_a_job_at_a_periods_start_falls_in_that_period(rough):
    found = overhaul.forecast(AGE, period=0.1, periods=10, policy={"pm_age": 0.3})
    assert list(found.period[found.jobs.sel(event="pm") > 0.5]) == [4, 7, 10]
    assert list(found.period[found.jobs_quantiles.sel(event="pm", quantile=0.5) == 1]) == [4, 7, 10]


def test_failures_with_no_ageing_are_poisson(rough):
    fleet = pd.DataFrame({"unit": range(700), "age": 1.0})
    found = overhaul.forecast(AGE.updated({"lifetime.shape": 1}), fleet, period=0.5, periods=3, policy={})
    np.testing.assert_allclose(found.jobs.sel(event="failure"), 35, rtol=1e-3)
    expected = np.tile(stats.poisson(35).ppf([0.05, 0.5, 0.95]), (3, 1))
    np.testing.assert_allclose(found.jobs_quantiles.sel(event="failure"), expected, atol=4)
    assert found.present_value.item() == pytest.approx(70 * 60 * -np.expm1(-0.075) / 0.05, rel=1e-3)


def test_time_runs_on_during_a_job_whose_cost_accrues(rough):
    found = overhaul.forecast(SLOW.updated({"lifetime.shape": 1}), period=0.6, periods=8, policy={})
    rate, edges = 0.1 + 1 / 1.5, 0.6 * np.arange(9)
    down = 0.1 / rate * np.diff(edges + np.exp(-rate * edges) / rate)
    np.testing.assert_allclose(found.availability, 1 - down / 0.6, atol=0.01)
    agree(found.cost.values, 4 * down + 60 * 0.1 * (0.6 - down), found.cost_error)


def test_a_long_forecast_is_worth_the_solvers_objective_and_repeats_with_its_seed(rough):
    found, best = overhaul.forecast(SLOW, period=60, periods=2), overhaul.solve(SLOW)
    assert found.present_value.item() == pytest.approx(best.objective.item(), rel=0.02)
    agree(found.jobs[-1].values, 60 * best.frequency.values, found.jobs_error[-1])
    first, again, other = (overhaul.forecast(SLOW, period=9, periods=1, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again) and first.cost != other.cost


def test_a_running_cost_is_paid_as_the_age_grows(rough):
    keys = {"running_cost": {"first": 1, "increment": 2}, "resale": 3, "pm": {"cost": 10, "renews": True}}
    found = overhaul.forecast(overhaul.RepairReplace(**keys), period=1, periods=4, policy={"pm_age": 2.5})
    np.testing.assert_allclose(found.cost, [2, 4, 2.75 + 7 + 0.75, 3], rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"period": 0}, overhaul.InputError, "period: must be a number above 0"),
        ({"periods": 5000}, overhaul.InputError, "from 1 to 1,200"),
        ({"period": 1e12}, overhaul.InputError, "unit of time"),
        ({"policy": {"pm_age": 0}}, overhaul.SolveError, "no time passes"),
        ({"fleet": FLEET.assign(**{"pm.cost": [1, -1, 1]})}, overhaul.InputError, "row 1, pm.cost"),
    ],
)
def test_what_cannot_be_forecast_is_refused(changes, error, message):
    with pytest.raises(error, match=message):
        overhaul.forecast(AGE, **{"period": 1, "periods": 3, **changes})


def test_the_command_follows_the_files_policy_unless_told_not_to(rough, command, folder):
    text = 'model = "repair-replace"\ndiscount = 0.05\nlifetime = {law = "weibull", shape = 2.5, scale = 10}\n'
    (folder / "m.toml").write_text(text + "replacement.cost = 60\npm.cost = 8\npolicy.pm_age = 0.5\n")
    asked = ("forecast", "m.toml", "--period", 1, "--periods", 3)
    status, printed, told = command(*asked, "-o", "f.nc", "--plot", "f.png")
    assert status == 0 and "Under the given policy" in printed and "--best" in told
    assert overhaul.open_result("f.nc").jobs.sel(event="pm", period=2) == pytest.approx(2, abs=0.01)
    assert json.loads(command(*asked, "--best", "--json")[1])["jobs"][1][2] == 0
    (folder / "m.toml").write_text(example_text("inspection"))
    assert command(*asked)[0] == 2


def test_the_page_has_the_delay_the_budget_and_the_forecast(rough, command, folder):
    (folder / "m.toml").write_text(example_text("age-replacement"))
    (folder / "fleet.csv").write_text("unit,age\na,900\nb,600\nc,5\n")
    flags = ("--delay", 100, "--budget", 1.5, "--period", 200, "--periods", 5, "-o", "page.html")
    assert command("report", "m.toml", "fleet.csv", *flags)[0] == 0
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("service 1 of them for 1,", "What to budget", "<h2>The forecast</h2>"))
    assert "--delay: is for a work list" in command("report", "m.toml", *flags)[2]
    assert "--periods: is missing" in command("report", "m.toml", "--period", 1, "-o", "page.html")[2]
