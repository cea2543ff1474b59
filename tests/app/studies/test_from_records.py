"""Model files that point at records, and how sure their advice is. All records here are simulated or made up."""

import json
import tomllib
import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from machines import ROOT
from scipy import integrate, stats

import overhaul
from overhaul.control.model import units_of
from overhaul.records.fitting.draws import candidates_of
from overhaul.studies.from_records import with_fitted_tables


@pytest.fixture
def folder(folder):
    for name in ("pump.toml", "pump-failures.csv", "pump-orders.csv", "seal.toml"):
        (folder / name).write_bytes(files("overhaul.examples").joinpath(name).read_bytes())
    return folder


pytestmark = pytest.mark.filterwarnings("ignore:a unit has several rows")


def replacement_costs(ages, levels):
    """The cost rate of replacing at each age but the first, for 1 or at a failure for 5, by cumulative hazard."""
    survival = np.exp(-levels)
    return (5 - 4 * survival[:, 1:]) / integrate.cumulative_trapezoid(survival, ages)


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
    cost = replacement_costs(ages, (ages / keys["scale"][:, None]) ** keys["shape"][:, None])
    for name, best in (("objective", cost.min(axis=1)), ("pm_age", ages[1:][cost.argmin(axis=1)])):
        interval = [sure[f"{name}_{end}"].item() for end in ("lower", "upper")]
        assert interval == pytest.approx(np.quantile(best, [0.05, 0.95]), rel=1e-3)
    regret = [np.interp(sure.pm_age.item(), ages[1:], row) - row.min() for row in cost]
    assert sure.regret.item() == pytest.approx(np.mean(regret), rel=1e-3)


@pytest.mark.long
def test_solve_prints_how_sure_it_is_only_with_records(command):
    solve = ("solve", "pump.toml", "--uncertainty", "--set", "solver.tolerance=1e-3")
    printed = command(*solve, "--set", 'lifetime={law="weibull", records="pump-failures.csv"}')[1]
    assert all(words in printed for words in ("95% interval", "pm_age", "replace_after", "Expected regret"))
    assert "records = " in command(*solve)[2]


def model_file(folder, text, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text('model = "Repair-Replace"\n[replacement]\ncost = 5\n[pm]\ncost = 1\n' + text)
    return "model.toml"


def test_the_manuals_pointer_gives_the_bundled_seal_and_passes_on_its_warnings(folder):
    manual = (ROOT / "docs" / "records.md").read_text(encoding="utf-8")
    pointer = manual.split("```toml\n")[1].split("```")[0].replace('law = "weibull"', "")
    with pytest.warns(UserWarning, match="barely tell apart weibull, gamma and gompertz"):
        study = overhaul.load(model_file(folder, pointer))
    assert study.model.lifetime.table() == pytest.approx(overhaul.load("seal.toml").model.lifetime.table())


def test_a_key_beside_records_is_held_and_several_files_are_one(folder):
    lives = pd.DataFrame({"time": np.arange(10.0, 34.0)})
    files = '[{ file = "a.csv", event = "failure" }, { file = "b.csv", event = "running" }]'
    path = model_file(folder, f'[lifetime]\nlaw = "weibull"\nshape = 2\nrecords = {files}', a=lives[:12], b=lives[12:])
    law = overhaul.load(path).model.lifetime
    assert (law.shape, law.scale) == pytest.approx((2, np.sqrt(np.sum(lives.time**2) / 12)))


@pytest.mark.long
def test_draws_cross_the_laws_and_each_rival_gives_its_own_advice(folder):
    lives = pd.DataFrame({"time": stats.weibull_min(1.25, scale=9).ppf((np.arange(30) + 0.5) / 30), "event": 1})
    fit = overhaul.fit(lives)
    fit.attrs["search"] = json.dumps(
        [law for law in json.loads(fit.search) if law["modes"][""]["law"] in ("weibull", "exponential")]
    )
    model = overhaul.load(model_file(folder, '[lifetime]\nlaw = "exponential"\nmean = 1'), {"pm.renews": True}).model
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sure = overhaul.uncertainty(model, fit, draws=101)
    rival = sure.sel(rival="exponential")
    odds = np.exp((fit.candidate_aic.sel(candidate="weibull") - fit.candidate_aic.sel(candidate="exponential")) / 2)
    assert rival.rival_weight.item() / sure.rival_weight.values[0] == pytest.approx(odds.item())
    assert (rival.rival_pm_age.item(), sure.pm_age_upper.item(), sure.draws.item()) == (np.inf, np.inf, 101)
    assert rival.rival_objective.item() == pytest.approx(5 / lives.time.mean(), rel=1e-6)
    failed = -np.expm1(-sure.pm_age.item() / lives.time.mean())
    assert rival.rival_regret.item() == pytest.approx((1 - failed) / (failed * lives.time.mean()), rel=1e-4)


def test_a_fit_that_the_first_release_stored_is_drawn_from_as_a_new_one(folder):
    stored = overhaul.open_result(ROOT / "tests" / "stored" / "format-1" / "fit.nc")
    old, new = (drawn_keys(fit, 20) for fit in (stored, overhaul.fit("pump-failures.csv", "weibull")))
    np.testing.assert_allclose(list(old.values()), list(new.values()), rtol=1e-6)


def test_a_table_of_wear_points_at_readings_and_keeps_its_own_keys(folder):
    wear = np.random.default_rng(0).gamma(3, 0.1, 20).cumsum()
    readings = pd.DataFrame({"unit": "A", "time": np.arange(20), "reading": wear})
    readings.to_csv("readings.csv")
    shape, _, scale = stats.gamma.fit(np.diff(wear), floc=0)
    keys, _ = with_fitted_tables({"wear": {"records": "readings.csv", "limit": 10}}, ["wear"], folder)
    assert keys["wear"] == pytest.approx({"limit": 10, "start": wear[0], "shape_rate": shape, "scale": scale})
    with pytest.raises(overhaul.InputError, match=r"lifetime\.records: are read as a table of readings"):
        overhaul.load("pump.toml", {"lifetime": {"records": "readings.csv"}})


@pytest.mark.long
def test_a_pointer_gives_the_coefficients_and_they_are_drawn(folder):
    rng = np.random.default_rng(5)
    lives = pd.DataFrame({"site": ["South", "St. Ives"] * 60, "load": rng.uniform(1, 2, 120), "event": 1})
    lives["time"] = 10 * rng.weibull(3, 120) * np.exp(-0.4 * lives.load + 0.3 * (lives.site != "South"))
    pointer = '[lifetime]\nlaw = "weibull"\nrecords = "lives.csv"\ncovariates = ["site", "load"]\neffect = "time"\n'
    path = model_file(folder, pointer + '[covariates]\nsite = "st. ives"\nload = 1.5', lives=lives)
    study = overhaul.load(path, {"pm.renews": True})
    sure, keys = overhaul.uncertainty(study.model, study.fit, draws=41), drawn_keys(study.fit, 41)
    scale = keys["scale"] * np.exp(keys["site=St. Ives"] + 1.5 * keys["load"])
    ages = np.linspace(0, 10, 4001)
    cost = replacement_costs(ages, (ages / scale[:, None]) ** keys["shape"][:, None])
    assert [sure.objective_lower, sure.objective_upper] == pytest.approx(np.sort(cost.min(axis=1))[[1, -2]], rel=1e-4)
    with pytest.warns(UserWarning, match="load = 0, but the records run from 1"):
        overhaul.load(model_file(folder, pointer))
    with pytest.raises(
        overhaul.InputError, match=r"covariates\.site: 'Suoth' is not in the records; did you mean South"
    ):
        overhaul.load(path, {"covariates.site": "Suoth"})


@pytest.mark.long
def test_a_pointer_gives_the_modes_with_their_own_laws_and_costs_and_they_are_drawn(folder):
    rng = np.random.default_rng(6)
    times = np.array([10 * rng.weibull(4, 150), rng.exponential(30, 150)])
    lives = pd.DataFrame({"time": times.min(axis=0), "Cause": np.array(["Wear", "Shock"])[times.argmin(axis=0)]})
    pointer = '[lifetime]\nlaw = "weibull"\nrecords = "lives.csv"\ncolumns = { failure_mode = "Cause" }\n'
    modes = '[failure_modes]\nwear = { shape = 4, cost = 0 }\nshock = { law = "exponential" }'
    study = overhaul.load(model_file(folder, pointer + modes, lives=lives), {"pm.renews": True})
    sure, keys = overhaul.uncertainty(study.model, study.fit, draws=41), drawn_keys(study.fit, 41)
    ages = np.linspace(0, 15, 4001)
    cost = replacement_costs(ages, (ages / keys["Wear.scale"][:, None]) ** 4 + ages / keys["Shock.scale"][:, None])
    assert [sure.objective_lower, sure.objective_upper] == pytest.approx(np.sort(cost.min(axis=1))[[1, -2]], rel=1e-4)
    dear = overhaul.load("model.toml", {"failure_modes.wear.cost": 7}).model
    assert dear.table()["failure_modes"]["Wear"]["cost"] == 7
    with pytest.raises(overhaul.InputError, match="wera: is not a mode in the records"):
        overhaul.load("model.toml", {"failure_modes.wera.cost": 7})


def test_several_tables_point_at_records_and_share_the_covariates(folder):
    lives = pd.DataFrame({"time": np.arange(1.0, 25.0), "event": 1, "site": ["North", "South"] * 12})
    pointers = "".join(
        f'[failure_modes.{name}]\nlaw = "exponential"\nrecords = "{name}.csv"\ncovariates = ["site"]\n' for name in "ab"
    )
    path = model_file(folder, pointers + '[covariates]\nsite = "South"', a=lives, b=lives[::-1])
    study = overhaul.load(path)
    assert (study.fit, list(study.fits)) == (None, ["failure_modes.a", "failure_modes.b"])
    for law in study.model.failure_modes.values():  # each has another baseline, and both mean lives are the South's
        assert law.under(study.model.covariates).expectation() == pytest.approx(13, rel=1e-5)


def test_a_part_of_a_system_is_renewed_when_it_fails(folder):
    times = np.random.default_rng(3).weibull(3, 30)
    pd.DataFrame({"unit": "A", "time": times.cumsum(), "event": "failure"}).to_csv("log.csv")
    part = {"lifetime": {"law": "weibull", "records": "log.csv"}}
    keys, _ = with_fitted_tables({"parts": {"seal": part}}, ["parts.seal.lifetime"], folder)
    assert keys["parts"]["seal"]["lifetime"]["shape"] == pytest.approx(stats.weibull_min.fit(times, floc=0)[0], 1e-4)


def test_the_unit_of_time_comes_from_the_records_and_must_agree_with_the_files(folder):
    lives = pd.DataFrame({"time (h)": np.arange(1.0, 13), "event": 1})
    path = model_file(folder, '[lifetime]\nlaw = "weibull"\nrecords = "lives.csv"', lives=lives)
    assert units_of(overhaul.load(path).model) == {"time_unit": "hours"}
    with pytest.raises(overhaul.InputError, match="are in hours, but the model is in km"):
        overhaul.load(path, {"time_unit": "km"})


def test_a_limit_behind_the_start_is_an_amount_of_wear(folder):
    wear = 5 + np.append(0, np.random.default_rng(0).gamma(3, 0.1, 19).cumsum())
    pd.DataFrame({"unit": "A", "time": np.arange(20), "reading": wear}).to_csv("readings.csv")
    for own, expected in ({}, {"limit": 2}), ({"start": 4}, {"limit": 6, "start": 4}):
        with pytest.warns(UserWarning, match="is taken as an amount of wear"):
            keys, _ = with_fitted_tables({"wear": {"records": "readings.csv", "limit": 2, **own}}, ["wear"], folder)
        assert {key: value for key, value in keys["wear"].items() if key in ("limit", "start")} == expected


def test_a_part_takes_covariates_from_its_own_table_and_from_the_systems(folder):
    lives = pd.DataFrame({"time": np.arange(1.0, 25.0), "event": 1, "site": ["N", "S"] * 12, "load": [1, 1, 2] * 8})
    lives.to_csv("lives.csv")
    lines = [
        'model = "system"',
        "period = 1",
        'currency = "EUR"',
        'covariates.site = "S"',
        "[parts.seal]",
        "pm.cost = 1",
    ]
    lines += ["replacement.cost = 5", "covariates.load = 2", "[parts.seal.lifetime]", 'law = "weibull"']
    (folder / "system.toml").write_text("\n".join([*lines, 'records = "lives.csv"', 'covariates = ["site", "load"]']))
    with warnings.catch_warnings(action="error"):
        model = overhaul.load("system.toml").model
    assert (model.covariates, model.parts["seal"].covariates) == ({"site=S": 1}, {"load": 2})
