"""Simulation and forecasts of dynamics with a level, against closed forms. Nothing here is solved."""

import math

import numpy as np
import pytest

import overhaul
from overhaul import At, Draw, Event, Exponential, FallsTo, Intervention, Job, Jump, Mode, RisesTo
from overhaul.solvers.fleet import forecast as simulated


class Shocks(overhaul.Dynamics):
    """Taylor (1975). Shocks add damage, and the one that passes the limit is a failure."""

    level_range = (0, math.inf)

    def modes(self, count):
        shock = Event("shock", Exponential(rate=1), [Jump("hit", level=Draw(Exponential(mean=1), add=True))])
        failure = Event("failure", RisesTo(3), [Jump("renew", cost=5, level=0)])
        return {"up": Mode([shock, failure], [Intervention(Jump("pm", cost=1, level=0))])}


class Tank(overhaul.Dynamics):
    """It runs dry at the very age of its service."""

    level_start = 0.3

    def modes(self, count):
        service = Event("service", At(3), [Jump("refill", cost=2, level=0.3)])
        dry = Event("dry", FallsTo(0), [Jump("prime", cost=30, level=0.3)])
        return {"up": Mode([service, dry], [Intervention(Jump("pm", cost=1, level=0.3))], drift=-0.1)}


class Ramp(overhaul.Dynamics):
    """Its level is a multiple of its age, so the objective is 1 over the age of the first reset."""

    slope: float

    def modes(self, count):
        return {"up": Mode([], [Intervention(Jump("reset", cost=1, level=0))], drift=self.slope)}


@pytest.fixture
def few_runs(monkeypatch):
    monkeypatch.setattr(simulated, "TOLERANCE", 0.05)
    monkeypatch.setattr(simulated, "_AMPLE_RUNS", 2**13)


def test_no_pm_gets_in_before_a_limit_that_a_shock_has_passed(few_runs):
    """A cycle has 1 + 2 shocks on average, and the last overshoots the PM level by an exponential amount."""
    policy, failing = {"pm_level": 2}, math.exp(2 - 3)
    played = overhaul.simulate(Shocks(), policy, runs=16_384)
    assert abs(played["objective"] - (1 + 4 * failing) / 3) < 4 * played["objective_error"] < 0.04
    late = overhaul.forecast(Shocks(), period=20, periods=2, policy=policy).isel(period=1)
    for event, expected in (("failure", 20 * failing / 3), ("pm", 20 * (1 - failing) / 3)):
        assert abs(late["jobs"].sel(event=event) - expected) < 4 * late["jobs_error"].sel(event=event) < 0.1


@pytest.mark.parametrize(
    ("policy", "expected"), [({}, 30 / 3), ({"pm_age": 3}, 30 / 3), ({"pm_age": 2.999}, 1 / 2.999)]
)
def test_a_limit_comes_before_a_clock_and_an_intervention_of_the_same_moment(policy, expected):
    assert overhaul.simulate(Tank(), policy, runs=16)["objective"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("slope", [2.0, -2.0, 0.3, -30.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_step_across_many_cells_of_a_table_stops_at_the_first_call(slope, seed):
    levels = np.linspace(-10, 10, 401)
    ages = np.random.default_rng(seed).uniform(3, 12, len(levels))
    times = np.arange(0, 13, 1e-5)
    cells = np.clip(np.round((slope * times + 10) / 0.05).astype(int), 0, 400)
    played = overhaul.simulate(Ramp(slope=slope), {"level": levels.tolist(), "reset_age": ages.tolist()}, runs=16)
    assert 1 / played["objective"] == pytest.approx(times[np.argmax(times >= ages[cells])], abs=2e-5)


def test_failures_that_are_counted_by_their_hazard_have_the_right_mean_and_whole_quantiles(few_runs):
    """A machine that starts up is down at the time t with the chance (1 - exp(-st)) / (10 s), for s = 1/10 + 1/3."""
    stock = {"demand": 1, "capacity": 2, "holding_cost": 2, "backlog_cost": 10}
    mill = overhaul.Production(lifetime=Exponential(mean=10), replacement=Job(mean_time=3), stock=stock)
    found = overhaul.forecast(mill, period=5, periods=3, policy={"hedging_level": 2}).sel(event=["failure", "replace"])
    settling = 1 / 10 + 1 / 3
    down_time = (5 + np.diff(np.exp(-settling * 5 * np.arange(4))) / settling) / (10 * settling)
    np.testing.assert_array_less(np.abs(found["jobs"] - (5 - down_time[:, None]) / 10), 4 * found["jobs_error"])
    assert found["jobs_error"].max() < 0.003  # counting the draws would leave 0.007
    assert found["jobs_quantiles"].isel(period=0, event=0).values.tolist() == [0, 0, 1]  # two come with the chance 0.04
