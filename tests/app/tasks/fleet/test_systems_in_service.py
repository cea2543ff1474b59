"""A system from its file and its fleet to the work list, the forecast and the page; and what is refused."""

import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from machines import example, example_text
from systems import PUMP

import overhaul

JOBS = {"pm": {"cost": 1}, "replacement": {"cost": 5}}
SPARES = {"lead_time": 1, "holding_cost": 1, "most": 2}


def fleet(*systems, **columns):
    """Each system is the ages of its seal and its rotor. None is failed."""
    rows = [
        {"system": f"M{number}", "unit": f"{part}{number}", "part": part, "age": age, "failed": age is None}
        for number, ages in enumerate(systems)
        for part, age in zip(PUMP.parts, ages, strict=True)
    ]
    return pd.DataFrame(rows).assign(**columns)


def test_the_work_list_follows_the_two_ages_of_each_part():
    best = overhaul.solve(PUMP, compare=False).sel(part="rotor")
    stop, early = float(best["pm_age"]), float(best["opportunity_age"])
    table = fleet((0, stop - 1), (0, stop), (None, early - 1), (None, early))
    advice = overhaul.advise(PUMP, table[::-1]).sel(unit=table["unit"].values)
    assert advice["chosen"].values.tolist() == [False, False, False, True, True, False, True, True]
    assert advice["setup_cost"] == 3 * 20
    assert ((advice["renewal_in"] == 0) == advice["chosen"]).all()


def test_a_row_has_its_own_costs_and_the_wait_for_its_renewal_is_its_mean_life():
    part = {"lifetime": overhaul.Exponential(mean=4)} | JOBS
    table = pd.DataFrame({"unit": ["a", "b"], "age": [3, 3], "lifetime.mean": [None, 12], "pm.cost": [7, None]})
    advice = overhaul.advise(overhaul.System(period=2, parts={"relay": part}), table).sel(unit=["a", "b"])
    assert advice["job_cost"].values.tolist() == [7, 1]
    assert advice["renewal_in"].values == pytest.approx([2 / -math.expm1(-2 / mean) for mean in (4, 12)], rel=0.05)


def test_a_forecast_of_new_parts_is_the_exact_plan_by_review():
    model = PUMP.updated({"horizon": 12, "discount": 0.05, "copies": 5})
    best = overhaul.solve(model, compare=False)
    ahead = overhaul.forecast(model, period=6, periods=2)
    assert (abs(ahead["cost"] - best["cost"].values.reshape(2, 6).sum(axis=1)) <= 4 * ahead["cost_error"]).all()
    assert ahead["present_value"] == pytest.approx(float(best["objective"]), rel=0.01)
    stops = ahead["jobs"].sel(event="stop", drop=True)
    assert (ahead["unit_cost"].sum("unit") + 20 * stops).values == pytest.approx(ahead["cost"].values)


def test_a_forecast_counts_a_failure_that_no_run_meets():
    part = {"lifetime": overhaul.Exponential(mean=1e12), "pm": {"cost": 1}, "replacement": {"cost": 1e12}}
    ahead = overhaul.forecast(overhaul.System(period=1, parts={"vessel": part}), period=10, periods=2, policy={})
    assert ahead["cost"].values == pytest.approx([9, 10])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parts.belt": {"conditions": [[0.7, 0.2], [0, 1]]} | JOBS}, r"parts.belt.conditions.0: .* add up to 0.9"),
        ({"parts.belt": {"conditions": [[0.7, 0.3], [1, 0]]} | JOBS}, "parts.belt.conditions.1: .* stays failed"),
        ({"parts.belt": {"conditions": [[0.7, 0.3], [1]]} | JOBS}, "parts.belt.conditions.1: must list 2"),
        ({"parts.seal.running_cost": [1, 2]}, "parts.seal.running_cost: is a list"),
        ({"parts.seal.pm.mean_time": 1}, "parts.seal.pm.mean_time: is not a known key"),
        ({"parts.setup": {"conditions": [[0.7, 0.3], [0, 1]]} | JOBS}, "parts.setup: must be renamed"),
        ({"needs": 3, "outage_cost": 1}, "needs: is 3, but there are only 2"),
        ({"needs": 1}, "outage_cost: is missing"),
        ({"spares": SPARES}, "parts.seal.down_cost: is missing"),
        ({"budget": [1, 2]}, "budget: is a list, which needs a horizon"),
        ({"horizon": 2.5}, "horizon: .* whole number of periods"),
        ({"covariates": {"load": 1}}, "covariates.load: has no coefficient"),
        ({"period": 1e-4}, r"period: is so short that parts.rotor .* a period of 0.00\d+ or more would do"),
    ],
)
def test_a_bad_model_is_refused_by_its_key(changes, message):
    with pytest.raises(overhaul.InputError, match=message):
        overhaul.solve(PUMP.updated(changes))


def test_a_system_that_needs_the_exact_method_and_is_too_large_takes_no_memory():
    model = PUMP.updated({"spares": SPARES, "needs": 8, "outage_cost": 9, "parts.seal.count": 8})
    overhaul.solve(PUMP, compare=False)  # loads all code
    tracemalloc.start()
    with pytest.raises(overhaul.InputError, match="spares need the exact method"):
        overhaul.solve(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e7


@pytest.mark.parametrize(
    ("changes", "table", "message"),
    [
        ({}, fleet((1, 1), part=["seal", "gear"]), "row 1, part: 'gear' is not a part of the model"),
        ({}, fleet((1, 1), unit="pump"), "row 1, unit: .* earlier row"),
        ({}, fleet((1, 1), failed=["no", "soon"]), "row 1, failed: 'soon' is not known"),
        ({}, fleet((1, 1), **{"pm.cost": [1, -1]}), "row 1, pm.cost: must be 0 or more"),
        ({"copies": 3}, fleet((1, 1), (1, 1)), "names 2 systems, but the model has copies = 3"),
        ({"parts.seal.count": 2}, fleet((1, 1)), "the part seal in system 'M0', but parts.seal.count is 2"),
    ],
)
def test_a_bad_fleet_is_refused_by_its_row(changes, table, message):
    with pytest.raises(overhaul.InputError, match=message):
        overhaul.advise(PUMP.updated(changes), table)


def test_a_doubtful_fleet_is_warned_of():
    with pytest.warns(UserWarning, match="0 rows for the part rotor in system 'M2'"):
        overhaul.advise(PUMP, fleet((1, 1), (1, 1), (1, 1))[:-1])
    with pytest.warns(UserWarning, match="'rotor0' is far older"):
        overhaul.advise(PUMP, fleet((1, 5000)))


def test_a_policy_is_refused_for_another_system():
    with pytest.raises(overhaul.InputError, match=r"policy\.pm_age\.sael: is not a part; did you mean seal"):
        overhaul.evaluate(PUMP, {"pm_age": {"sael": 3}})
    with pytest.raises(overhaul.InputError, match="policy: is the result for a system that differs"):
        overhaul.evaluate(PUMP.updated({"crew": 1}), overhaul.solve(PUMP, compare=False))


@pytest.mark.long
@pytest.mark.parametrize("name", ["system-spares", "system-budget"])
def test_an_example_is_saved_and_goes_back_in(name, folder):
    best = overhaul.solve(example(name))
    overhaul.save(best, "best.nc")
    again = overhaul.evaluate(example(name), overhaul.open_result("best.nc"))
    assert again["objective"] == pytest.approx(float(best["objective"]))
    assert overhaul.plot(again).axes


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_page_takes_each_part_from_records_and_keeps_names_as_text(command, folder):
    text = example_text("system").replace("parts.seal", 'parts."<b>seal$"')
    for part, shape, scale in (("belt", 4, 150), ("bearing", 3.5, 330)):
        lives = scale * np.random.default_rng(0).weibull(shape, 200)
        pd.DataFrame({"time": lives, "event": 1}).to_csv(f"{part}.csv", index=False)
        text = text.replace(f"shape = {shape}, scale = {scale}", f'records = "{part}.csv"')
    (folder / "m.toml").write_text(text, encoding="utf-8")
    (folder / "f.csv").write_text(command("example", "system-fleet.csv")[1].replace(",seal,", ",<b>seal$,"))
    status, _, errors = command("report", "m.toml", "f.csv", "--period", 364, "--periods", 1, "-o", "page.html")
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert status == 0, errors
    assert all(words in page for words in ("records of belt", "records of bearing", "Stop for belt", "N-belt"))
    assert "&lt;b&gt;seal$" in page and "<b>seal" not in page
