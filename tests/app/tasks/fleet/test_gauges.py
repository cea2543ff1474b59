"""A part whose readings start anywhere, or fall, against the same part with its wear counted from 0."""

import numpy as np
import pandas as pd
import pytest
from machines import example

import overhaul
from overhaul.reports import show

QUICK = {"tolerance": 1e-2}


@pytest.fixture(scope="module")
def plain():
    model = example("wear")
    return model, overhaul.solve(model, **QUICK)


def gauged(model, direction):
    return model.updated({"wear.start": 120, "wear.limit": 120 + direction * model.wear.limit})


@pytest.mark.parametrize("direction", [pytest.param(1, marks=pytest.mark.long), -1])
def test_the_policy_and_the_work_list_are_in_the_gauges_terms(plain, direction, capsys):
    model, best = plain
    part = gauged(model, direction)
    found = overhaul.solve(part, **QUICK)
    for key in ("pm_level", "periodic_level"):
        assert direction * (found[key] - 120) == pytest.approx(best[key].item(), rel=0.03)
    assert overhaul.evaluate(part, found, **QUICK).objective == pytest.approx(best.objective.item(), rel=5e-3)
    rule = {"inspect_age": best.periodic_interval.item(), "pm_level": 120 + direction * best.periodic_level.item()}
    assert overhaul.evaluate(part, rule, **QUICK).objective == pytest.approx(best.periodic_rule.item(), rel=0.01)
    show(found)
    assert f"{'up' if direction > 0 else 'down'}, do PM at once" in capsys.readouterr().out
    assert overhaul.plot(found).axes[0].get_xlim() == pytest.approx((120, part.wear.limit))
    wear = np.array([0, 0.4, 0.98]) * model.wear.limit
    fleet = pd.DataFrame({"unit": list("abc"), "reading": 120 + direction * wear, "age": 0})
    just_behind = fleet.assign(reading=fleet.reading - [direction, 0, 0])
    work = overhaul.advise(part, just_behind, **QUICK).sortby("unit")
    assert work.reading.values == pytest.approx(fleet.reading)
    assert work.due_in.values == pytest.approx([*best.inspect_age.interp(reading=wear[:2]).values, 0], rel=0.05)
    with pytest.raises(overhaul.InputError, match="outside the model's range, 120 to"):
        overhaul.advise(part, fleet.assign(reading=120 - 5 * direction))


@pytest.mark.long
def test_a_falling_reading_is_simulated_and_swept_as_it_is_solved(plain):
    model, best = plain
    part = gauged(model, -1)
    played = overhaul.simulate(part, overhaul.solve(part, **QUICK), runs=4000)
    assert abs(played.objective - best.objective) < 4 * played.objective_error
    assert part.wear.limit <= played.history_level.min() < played.history_level.max() == 120
    swept = overhaul.sweep(part, {"pm.cost": [model.pm.cost]}, **QUICK)
    assert 120 - swept.pm_level.item() == pytest.approx(best.pm_level.item(), rel=0.03)
