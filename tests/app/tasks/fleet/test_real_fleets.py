"""Fleets as they are kept, forecasts of what is rare or unsure, and goals."""

import json

import numpy as np
import pandas as pd
import pytest
from machines import PART, example
from scipy import stats

import overhaul

IN_DAYS = PART.updated({"time_unit": "days"})
WEEKLY = overhaul.System(
    period=1,
    parts={"fan": {"lifetime": overhaul.Exponential(mean=50), "pm": {"cost": 1}, "replacement": {"cost": 1}}},
    time_unit="weeks",
)


def test_ages_in_another_unit_are_converted():
    work = overhaul.advise(IN_DAYS, pd.DataFrame({"unit": ["a"], "age (years)": [1.0]}))
    assert work["age"].item() == 365.25 and "converted to days" in work.attrs["read"]
    assert overhaul.advise(WEEKLY, pd.DataFrame({"unit": ["a"], "age (days)": [14]}))["age"].item() == 2
    for heading in ("age \uff08weeks\uff09", "Age in weeks"):
        fleet = pd.DataFrame({"unit": ["a"], heading: [2]})
        assert overhaul.advise(IN_DAYS, fleet, columns={"age": heading})["age"].item() == 14
    with pytest.warns(UserWarning, match="cannot be converted"):
        overhaul.advise(IN_DAYS, pd.DataFrame({"unit": ["a"], "age (km)": [1.0]}))


def test_dates_give_ages_in_the_models_unit_and_a_due_date():
    work = overhaul.advise(IN_DAYS, pd.DataFrame({"unit": ["a"], "installed": "2024-01-01", "date": "2024-01-11"}))
    assert work["age"].item() == 10
    assert work["due"].item() == f"{pd.Timestamp('2024-01-11') + pd.Timedelta(days=work['pm_in'].item()):%Y-%m-%d}"


def test_a_budget_buys_some_of_a_rows_machines():
    rows = pd.DataFrame({"unit": ["old", "none", "young"], "age": [900, 900, 10], "quantity": [5, 0, 7]})
    work = overhaul.advise(PART, rows, delay=100, budget=3.5 * PART.pm.cost)
    assert work["chosen_quantity"].to_series().to_dict() == {"old": 3, "young": 0}


def test_rows_that_stand_for_many_are_forecast_as_many():
    rows = pd.DataFrame({"unit": ["a", "b"], "age": [3, 2], "count": [200, 300]})
    model = overhaul.RepairReplace(lifetime=overhaul.Exponential(mean=50), replacement={"cost": 1})
    ahead = overhaul.forecast(model, rows, period=12, periods=1)
    assert ahead["unit_cost"].values.ravel() == pytest.approx([48, 72], rel=0.01)
    assert ahead["parts_used_quantiles"].values[0] == pytest.approx(stats.poisson(120).ppf([0.05, 0.5, 0.95]), abs=1)
    together = overhaul.forecast(WEEKLY, rows, period=12, periods=2)
    assert together["parts_used"].values[1] == pytest.approx([500 * 12 * -np.expm1(-1 / 50)], rel=0.01)


def test_a_failure_that_no_run_meets_counts_by_its_hazard():
    """Its job's cost rate is paid too. So rare a failure leaves the age equal to the time, and H(t) = (t / 1e5)²."""
    modes = {"burst": {"law": "weibull", "shape": 2, "scale": 1e5, "cost": 1e9}}
    model = overhaul.RepairReplace(failure_modes=modes, replacement={"mean_time": 1e-3, "cost_rate": 1e12})
    ahead = overhaul.forecast(model, period=1, periods=3, policy={})
    assert ahead["jobs"].sel(event="burst").values == pytest.approx(1e-10 * np.array([1, 3, 5]), rel=0.02)
    assert ahead["cost"].values == pytest.approx(0.2 * np.array([1, 3, 5]), rel=0.02)
    assert not ahead["cost_quantiles"].any()


@pytest.mark.parametrize("is_system", [False, pytest.param(True, marks=pytest.mark.long)])
def test_with_a_fit_the_bands_cover_its_uncertainty(is_system):
    """From 25 failures, the logarithm of a constant rate has the standard error 0.2."""
    fit = overhaul.fit(
        pd.DataFrame({"time": 50 * stats.expon.ppf((np.arange(25) + 0.5) / 25), "event": 1}), "exponential"
    )
    fleet = pd.DataFrame({"unit": ["a"], "age": [0], "count": [250]})
    model = overhaul.RepairReplace(lifetime=overhaul.Exponential(mean=50), replacement={"cost": 1})
    fit = fit.assign_attrs(table="parts.fan.lifetime") if is_system else fit
    ahead = overhaul.forecast(WEEKLY if is_system else model, fleet, period=40, periods=1, fit=fit)
    random = np.random.default_rng(0)
    counts = random.poisson(ahead["cost"].item() * np.exp(0.2 * random.standard_normal(100_000)))
    assert ahead["cost_quantiles"].values[0] == pytest.approx(np.quantile(counts, [0.05, 0.5, 0.95]), rel=0.04)


@pytest.mark.long
def test_a_work_list_follows_a_target():
    targets = {"failure": 1e-4}
    work = overhaul.advise(PART, pd.DataFrame({"unit": ["a"], "age": [100]}), targets=targets)
    assert work["pm_in"].item() == pytest.approx(overhaul.solve(PART, targets=targets)["pm_age"].item() - 100)
    assert json.loads(work.attrs["options"]) == {"targets": targets}


@pytest.mark.parametrize(
    ("options", "key"), [({"horizon": 25}, "solver.horizon"), ({"rule": ["pm_every"]}, "solver.rule")]
)
def test_a_goal_that_goes_by_the_calendar_is_refused(options, key):
    with pytest.raises(overhaul.InputError, match=key):
        overhaul.advise(PART, pd.DataFrame({"unit": ["a"], "age": [1]}), **options)
    with pytest.raises(overhaul.InputError, match=key):
        overhaul.forecast(PART, period=1, periods=1, **options)


@pytest.mark.long
def test_an_inspected_part_that_cannot_be_so_old_is_named():
    with pytest.warns(UserWarning, match="'b' is far older"):
        overhaul.advise(example("inspection"), pd.DataFrame({"unit": ["a", "b"], "age": [700, 1e6]}))


def test_a_job_that_was_left_out_is_named():
    from overhaul.studies.kinds import form_of

    model = overhaul.Inspection(defect=overhaul.Exponential(mean=40), inspection={"cost": 3}, replacement={"cost": 9})
    with pytest.warns(UserWarning, match=r"no \[pm\]"):
        form_of(model).solver(model, {})


def test_what_c_prints_is_kept_off_the_output(capfd):
    import os

    from overhaul.solvers.fleet.quiet import quiet

    with quiet():
        os.write(1, b"noise")
    os.write(1, b"result")
    assert capfd.readouterr().out == "result"
