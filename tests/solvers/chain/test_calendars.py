"""Horizons, block replacement and shutdowns, against closed forms and simulation."""

import math

import numpy as np
import pytest
from machines import PART, example, script

import overhaul
from overhaul import InputError

TIMED = overhaul.RepairReplace(
    lifetime=overhaul.Weibull(shape=2.5, scale=10),
    replacement={"cost": 5, "mean_time": 1.5, "cost_rate": 2},
    pm={"cost": 1, "duration": {"law": "constant", "value": 0.4}},
)
BLOCK = overhaul.RepairReplace(lifetime=overhaul.Gamma(shape=2, scale=5), replacement={"cost": 10}, pm={"cost": 1})


def assert_simulates(model, policy, result, **options):
    played = overhaul.simulate(model, policy, runs=20_480, **options)
    assert abs(played["objective"] - result["objective"]) < 4 * played["objective_error"] + result["objective_error"]
    assert played["objective_error"] < 0.01 * result["objective"]


def test_minimal_repair_cuts_its_horizon_into_equal_parts():
    best = overhaul.solve(script("minimal-repair"), horizon=37)
    assert abs(best["objective"] - (4 * 9.25**2 + 300)) <= best["objective_error"]
    assert best["run_to_failure"] == pytest.approx(37**2, rel=1e-4)
    assert best["pm_age"].sel(time_left=37 - 9.25, method="nearest") == pytest.approx(9.25, rel=0.1)
    assert best["frequency"].sel(event="pm") == pytest.approx(3 / 37, rel=1e-3)
    assert best["components"].sum() == pytest.approx(float(best["objective"]))


@pytest.mark.parametrize("discount", [None, pytest.param(0.05, marks=pytest.mark.long)])
def test_jobs_that_outlast_the_horizon_agree_with_simulation(discount):
    model = TIMED.updated({"discount": discount})
    best = overhaul.solve(model, horizon=12)
    assert_simulates(model, best, best, horizon=12)
    assert 0.8 < best["availability"] < 1


def test_with_no_wear_the_total_is_linear_in_the_horizon_and_has_its_derivatives():
    model = overhaul.RepairReplace(lifetime=overhaul.Exponential(mean=4), replacement={"cost": 3}, discount=0.1)
    present = -math.expm1(-0.1 * 6) / 0.1
    assert overhaul.evaluate(model, {}, horizon=6)["objective"] == pytest.approx(3 / 4 * present, rel=1e-4)
    slopes = overhaul.sensitivity(model, horizon=6)["derivative"].to_pandas()
    assert slopes["replacement.cost"] == pytest.approx(present / 4, rel=1e-3)
    assert slopes["discount"] == pytest.approx(3 / 4 * (6 * math.exp(-0.6) - present) / 0.1, rel=1e-3)


def test_a_job_that_is_due_just_at_the_horizon_is_not_done():
    """Two lives in five reach all their PMs, and the fifth would come at the horizon."""
    priced = overhaul.evaluate(PART, {"pm_age": 500}, horizon=2500)
    assert_simulates(PART, {"pm_age": 500}, priced, horizon=2500)


@pytest.mark.long
def test_a_model_in_discrete_time_is_its_dynamic_program():
    chances = np.array([[9, 1, 0, 0, 0], [0, 8, 1, 0.5, 0.5], [0, 0, 7, 1, 2], [0, 0, 0, 5, 5]]) / 10
    values = [np.zeros(5), np.zeros(5)]
    for _ in range(30):
        works = np.minimum(chances @ values[-1], np.array([np.inf, 7, 7, 5]) + values[-1][0])
        values.append(np.append(works, 10 + values[-2][0]))
    assert overhaul.solve(script("daily-inspection"), horizon=30)["objective"] == pytest.approx(values[-1][0], rel=1e-7)


def test_block_replacement_has_the_renewal_function_and_goes_back_in():
    priced = overhaul.evaluate(BLOCK, {"pm_every": 6})
    assert abs(priced["objective"] - (1 + 10 * (0.35 + math.exp(-2.4) / 4)) / 6) <= priced["objective_error"]
    assert priced["frequency"].sel(event="pm") == pytest.approx(1 / 6, rel=1e-4)
    assert priced["run_to_failure"] == pytest.approx(1, rel=1e-4)
    assert overhaul.evaluate(BLOCK, priced)["objective"] == priced["objective"]
    assert overhaul.evaluate(BLOCK, {"pm_every": math.inf})["objective"] == pytest.approx(1)


def test_a_multiple_that_falls_within_a_job_is_missed():
    policy = {"pm_every": 5}
    priced = overhaul.evaluate(TIMED, policy)
    assert_simulates(TIMED, policy, priced)
    assert 0.9 / 5 < priced["frequency"].sel(event="pm") < 0.99 / 5


def test_pm_at_shutdowns_alone_is_the_modified_block_policy():
    model = BLOCK.updated({"lifetime": overhaul.Weibull(shape=3, scale=10), "pm.only_every": 4})
    best = overhaul.solve(model)
    assert abs(best["objective"] - 0.3976954935) <= best["objective_error"]
    assert best["pm_age"].dims == ("failures", "since_shutdown")
    assert np.isclose(best["frequency"].sel(event="shutdown"), 1 / 4)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: overhaul.solve(example("wear"), horizon=5), "horizon: needs the calendar .* is its reading"),
        (lambda: overhaul.solve(PART, horizon=-1), "horizon: must be a number above 0"),
        (lambda: overhaul.solve(script("slower-when-old"), horizon=5), "write its down period as a mode"),
        (lambda: overhaul.evaluate(PART, {"pm_every": 5}, horizon=9), "cannot be given with policy.pm_every"),
        (lambda: overhaul.evaluate(PART, {"pm_every": 0}), "pm_every: must be a number above 0"),
        (lambda: overhaul.simulate(PART, {"time_left": [0, 1]}), "horizon: is missing"),
        (lambda: overhaul.simulate(example("lot-sizing"), {}, horizon=1), "written as dynamics"),
        (lambda: example("production", {"pm.call_rate": math.inf, "pm.only_every": 4}), "is its stock"),
        (lambda: PART.updated({"pm.call_rate": 1, "pm.only_every": 4}), "cannot be given with only_every"),
    ],
)
def test_a_refusal_gives_the_remedy(work, message):
    with pytest.raises(InputError, match=message):
        work()
