"""From records to a work list. All records and fleets here are simulated or made up."""

import csv
import itertools
import json
from importlib.resources import files

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate
from typer.testing import CliRunner

import overhaul
from overhaul.cli import app

NAMES = ["=1+1", "$\\frac$ $", "[bold]x[/red]", "\x1b[31mred\x07", "@cmd;=2", "#N/A", "Pompe\xa0é"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pump")
    for name in ("pump.toml", "pump-failures.csv", "pump-fleet.csv"):
        (folder / name).write_bytes(files("overhaul.examples").joinpath(name).read_bytes())
    return folder


@pytest.fixture(scope="module")
def pump(folder):
    return overhaul.load(folder / "pump.toml").model


def fleet(ages, failures, names=None, **columns):
    return pd.DataFrame({"unit": names or range(len(ages)), "age": ages, "failures": failures, **columns})


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def chance_by_ode(model, count, age, windows):
    """Integrate the chances of still working and of having failed, over working time."""
    shape, scale = model.lifetime.shape, model.lifetime.scale / model.lifetime_ratio**count
    edges, state = sorted({age, 9 * scale, *(edge for edge in np.ravel(windows) if age < edge < np.inf)}), [1.0, 0.0]
    for start, end in itertools.pairwise(edges):
        crew = model.pm.call_rate * any(low <= start < high for low, high in windows)

        def slopes(time, state, start=start, crew=crew):
            hazard = shape / scale * ((start + model.age_speed * time) / scale) ** (shape - 1)
            return [-(hazard + crew) * state[0], hazard * state[0]]

        span = (0, (end - start) / model.age_speed)
        state = integrate.solve_ivp(slopes, span, state, "LSODA", rtol=1e-10, atol=1e-13).y[:, -1]
    return state[1]


def test_advice_follows_the_solved_policy_most_urgent_first(pump):
    model = pump.updated({"age_speed": 2.0, "lifetime_ratio": 1.05})
    rng, policy = np.random.default_rng(0), overhaul.solve(model)
    advice = overhaul.advise(model, fleet(rng.uniform(0, 4000, 70), rng.integers(0, 7, 70)))
    mine = policy[["pm_age", "replace_age"]].sel(failures=advice.failures.values)
    np.testing.assert_allclose(advice.pm_in, np.maximum(mine.pm_age.values - advice.age, 0) / 2)
    np.testing.assert_array_equal(advice.at_failure == "replace", advice.age >= mine.replace_age.values)
    assert set(advice.at_failure.values) == {"repair", "replace"}
    urgency = list(zip(advice.pm_in.values, -advice.failure_chance.values, strict=True))
    assert urgency == sorted(urgency)
    for i in range(0, 70, 9):
        expected = chance_by_ode(
            model, advice.failures.values[i], advice.age.values[i], [[mine.pm_age.values[i], np.inf]]
        )
        assert advice.failure_chance.values[i] == pytest.approx(expected, abs=1e-7)


def test_more_failures_than_the_model_allows_mean_replacement(pump):
    with pytest.warns(UserWarning, match="above max_failures"):
        assert overhaul.advise(pump, fleet([10], [9])).at_failure.item() == "replace"


def test_ages_in_another_unit_are_noticed(pump):
    with pytest.warns(UserWarning, match="unit of time"):
        overhaul.advise(pump, fleet([2000 * 3600], [0]))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (fleet([1, -2], [0, 0]), "row 1, age"),
        (fleet([1, 2], [0, 0.5]), "row 1, failures"),
        (fleet([1, 2], [0, 0], ["a", "a"]), "row 1, unit"),
        (fleet([1], [0]).drop(columns="failures"), "no column failures"),
    ],
)
def test_a_bad_fleet_is_refused(pump, table, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.advise(pump, table)


def test_names_stay_text_everywhere(folder, tmp_path):
    fleet(np.linspace(2000, 10, len(NAMES)), 0, NAMES).to_csv(tmp_path / "fleet.csv", index=False)
    shown = [name.replace("\x1b", r"\x1b").replace("\x07", r"\x07") for name in NAMES]
    command = ("advise", folder / "pump.toml", tmp_path / "fleet.csv")
    printed = run(*command, "-o", tmp_path / "work.xlsx", "--plot", tmp_path / "work.png")
    assert all(name in printed for name in shown) and "\x1b" not in printed
    cells = openpyxl.load_workbook(tmp_path / "work.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in shown]
    assert json.loads(run(*command, "-o", tmp_path / "work.csv", "--json"))["unit"] == NAMES
    rows = list(csv.reader((tmp_path / "work.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows] == ["unit", "'=1+1", *shown[1:4], "'@cmd;'=2", *shown[5:]]
    run(*command, "-o", tmp_path / "work.nc")
    assert list(overhaul.open_result(tmp_path / "work.nc").unit.values) == NAMES


def test_a_work_list_says_how_its_table_was_read_and_where_its_law_comes_from(folder, tmp_path):
    pd.DataFrame({"time": [300, 450, 500, 600], "event": [1, 1, 1, 0], "count": [1, 1, 1, 60]}).to_csv(
        folder / "young.csv"
    )
    fleet([10, 20], [0, 1], site="North").rename(columns={"age": "Age (h)"}).to_csv(tmp_path / "fleet.csv", index=False)
    pointer = 'lifetime={law="weibull", shape=2.5, records="young.csv"}'
    command = ("advise", folder / "pump.toml", tmp_path / "fleet.csv", "--set", pointer)
    with pytest.warns(UserWarning) as caught:
        printed, result = run(*command), json.loads(run(*command, "--json"))
    assert printed.startswith("Read as a fleet: machines 2, ages in hours")
    assert "Rows used: 2 of 2" in printed and "Not used: site" in result["read"] and "Law: weibull" in printed
    for told in (result["warnings"], " ".join(str(each.message) for each in caught)):
        assert "fewer than 10 failures" in told and "beyond the oldest record, 600" in told
