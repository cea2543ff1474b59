"""Work lists and forecasts for measured wear, against the gamma process itself. All fleets here are made up."""

import numpy as np
import pandas as pd
import pytest
from machines import example
from scipy import special

import overhaul
from overhaul.solvers.fleet import forecast as simulated

PAD, LOOSE = example("wear"), {"tolerance": 0.05}
RATE, SCALE, LIMIT = PAD.wear.shape_rate, PAD.wear.scale, PAD.wear.limit
FLEET = pd.DataFrame({"unit": list("abcd"), "reading": [0, 6, 6, 11.8], "age": [5, 2, 30, 0]})


def survival(reading, age):
    return special.gammainc(RATE * age, (LIMIT - reading) / SCALE)


def test_each_parts_next_job_is_the_policys_and_its_risk_is_the_gamma_processs():
    best, found = overhaul.solve(PAD, **LOOSE), overhaul.advise(PAD, FLEET, **LOOSE)
    assert list(found["unit"]) == list("cdba")
    assert list(found["next_job"]) == ["inspection", "pm", "inspection", "inspection"]
    assert not found["due_in"][:2].any() and not found["failure_chance"][:2].any()
    waiting = found.isel(unit=[2, 3])
    due = best["inspect_age"].sel(reading=waiting["reading"], method="nearest").values
    np.testing.assert_allclose(waiting["due_in"], due - waiting["age"])
    chance = 1 - survival(waiting["reading"], due) / survival(waiting["reading"], waiting["age"])
    np.testing.assert_allclose(waiting["failure_chance"], chance, rtol=1e-6)


def jobs_on_paths(reading, interval, level, periods, length, paths=4000, step=0.05):
    """The mean failures, inspections and PMs of each period under a periodic rule, from small steps of the wear."""
    random, wear, since = np.random.default_rng(0), np.full(paths, reading), np.zeros(paths, int)
    jobs = np.zeros((periods, 3, paths))
    for moment in range(1, round(periods * length / step)):
        wear, since = wear + random.gamma(RATE * step, SCALE, paths), since + 1
        fails = wear >= LIMIT
        inspected = ~fails & (since == round(interval / step))
        serviced = inspected & (wear >= level)
        jobs[moment // round(length / step)] += fails, inspected, serviced
        wear[fails | serviced], since[fails | inspected] = 0, 0
    return jobs.mean(axis=-1), jobs.std(axis=-1) / np.sqrt(paths)


@pytest.mark.long
def test_a_forecast_starts_from_the_reading_and_agrees_with_paths_of_the_wear(monkeypatch):
    monkeypatch.setattr(simulated, "TOLERANCE", 0.05)
    monkeypatch.setattr(simulated, "_AMPLE_RUNS", 2**13)
    fleet, rule = pd.DataFrame({"unit": ["a"], "reading": 7.0, "age": 0}), {"inspect_age": 17, "pm_level": 9.5}
    found = overhaul.forecast(PAD, fleet, period=20, periods=3, policy=rule).sel(event=["failure", "inspect", "pm"])
    expected, errors = jobs_on_paths(7.0, 17, 9.5, 3, 20)
    np.testing.assert_array_less(np.abs(found["jobs"] - expected), 4 * np.hypot(errors, found["jobs_error"]) + 1e-3)


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        (FLEET.drop(columns="reading"), "reading"),
        (FLEET.assign(reading=[0, 6, 13, 1]), "row 2, .*reading.*outside the model's range, 0 to 12"),
        (FLEET.assign(**{"wear.limit": [12, 12, 12, 11]}), "row 3, .*0 to 11"),
        (FLEET.drop(columns="age").assign(installed="2020-01-01", date="2024-01-01"), "the time since each reading"),
    ],
)
def test_a_fleet_that_does_not_give_the_state_is_refused(fleet, message):
    with pytest.raises(overhaul.InputError, match=message):
        overhaul.advise(PAD, fleet)
