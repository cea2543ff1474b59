"""Model files that point at records, and how sure their advice is. All records here are simulated or made up."""

import tomllib
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import overhaul
from overhaul.records.fitting.draws import candidates_of


@pytest.fixture
def folder(folder):
    for name in ("pump.toml", "pump-failures.csv", "pump-fleet.csv"):
        (folder / name).write_bytes(files("overhaul.examples").joinpath(name).read_bytes())
    return folder


def drawn_keys(fit, draws):
    best = candidates_of(fit)[0]
    return best.estimates(best.drawn(draws, seed=0))


def test_the_printed_table_and_the_records_give_the_same_model(folder, command):
    pump, printed = overhaul.load("pump.toml").model, command("fit", "pump-failures.csv", "--law", "Weibull")[1]
    pasted = tomllib.loads(printed[printed.index("[lifetime]") :])["lifetime"]
    study = overhaul.load(folder / "pump.toml", {"lifetime": {"law": "weibull", "records": "pump-failures.csv"}})
    assert study.model.lifetime.table() == pytest.approx(pasted) == pump.lifetime.table()
    assert study.fit["shape"] == study.model.lifetime.shape


def test_an_event_log_sets_age_kept_unless_the_file_does(folder):
    times = np.cumsum(np.random.default_rng(1).weibull(3, (20, 4)) * [10, 7, 6, 5], axis=1)
    log = pd.DataFrame({"unit": np.repeat(range(20), 4), "time": times.ravel(), "event": "failure"})
    log.to_csv(folder / "log.csv")
    pointer = {"lifetime": {"law": "weibull", "records": "log.csv"}}
    free, held = (overhaul.load(folder / "pump.toml", pointer | more) for more in ({}, {"repair.age_kept": 1}))
    assert (
        0 < free.model.repair.age_kept == overhaul.fit(log, "weibull").age_kept.item() < 1 == held.model.repair.age_kept
    )
    assert held.model.lifetime.scale == pytest.approx(overhaul.fit(log, "weibull", age_kept=1).scale.item())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lifetime.records": "pump-failures.csv"}, r"pump\.toml.*lifetime\.shape.*together with records"),
        ({"lifetime": {"records": 3}}, r"lifetime\.records"),
        ({"lifetime": {"records": "none.csv"}}, r"none\.csv.*cannot be read"),
        ({"lifetime": {"records": "pump-failures.csv", "time_units": "days"}}, "did you mean time_unit"),
        ({"lifetime": {"records": "pump-failures.csv", "law": "weibull"}, "age_speed": 2}, "age_speed"),
    ],
)
def test_a_bad_pointer_to_records_is_refused(folder, changes, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.load(folder / "pump.toml", changes)


def test_draws_have_the_spread_of_the_fit():
    times = np.cumsum(np.random.default_rng(2).weibull(3, (300, 4)) * [10, 7, 6, 5], axis=1)
    log = pd.DataFrame({"unit": np.repeat(range(300), 4), "time": times.ravel(), "event": "failure"})
    fit = overhaul.fit(log, "weibull")
    draws = np.array(list(drawn_keys(fit, 20_000).values()))
    errors = fit.standard_error.values
    assert np.all(np.abs(draws.mean(axis=1) - fit.estimate) < 0.1 * errors)
    assert np.all(np.abs(np.cov(draws) - fit.covariance) < 0.05 * np.outer(errors, errors))


def test_uncertainty_agrees_with_the_cost_formula_of_age_replacement(folder):
    fit = overhaul.fit(folder / "pump-failures.csv", "weibull", confidence=0.9)
    jobs = {"repair": None, "max_failures": 0, "replacement": {"cost": 5}, "pm": {"cost": 1, "renews": True}}
    model = overhaul.load(folder / "pump.toml", {**jobs, "lifetime": {"law": "exponential", "mean": 1}}).model
    sure = overhaul.uncertainty(model, fit, draws=101)
    keys, ages = drawn_keys(fit, 101), np.linspace(0, 8000, 8001)
    survival = np.exp(-((ages / keys["scale"][:, None]) ** keys["shape"][:, None]))
    cost = (5 - 4 * survival[:, 1:]) / integrate.cumulative_trapezoid(survival, ages)
    for name, best in (("objective", cost.min(axis=1)), ("pm_age", ages[1:][cost.argmin(axis=1)])):
        interval = [sure[f"{name}_{end}"].item() for end in ("lower", "upper")]
        assert interval == pytest.approx(np.quantile(best, [0.05, 0.95]), rel=1e-3)
    regret = [np.interp(sure.pm_age.item(), ages[1:], row) - row.min() for row in cost]
    assert sure.regret.item() == pytest.approx(np.mean(regret), rel=1e-3)


def test_solve_prints_how_sure_it_is_only_with_records(command):
    solve = ("solve", "pump.toml", "--uncertainty")
    printed = command(*solve, "--set", 'lifetime={law="weibull", records="pump-failures.csv"}')[1]
    assert all(words in printed for words in ("95% interval", "pm_age", "replace_after", "Expected regret"))
    assert "records = " in command(*solve)[2]
