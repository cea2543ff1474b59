"""Simulation and forecasts of dynamics with a level, against closed forms. Nothing here is solved."""

import math

import pytest

import overhaul
from overhaul import At, Draw, Event, Exponential, FallsTo, Intervention, Jump, Mode, RisesTo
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
