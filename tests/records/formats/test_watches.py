"""When the records were kept, and whose they are: `since`, gaps, retired units, registers and groups."""

import json
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from work_orders import DAY_ZERO, log, runs, simulated

import overhaul
from overhaul.plots.groups import one_group
from overhaul.records.formats.records import Chosen
from overhaul.records.options import Fitting
from overhaul.reports import show
from overhaul.studies.logged_fleet import fleet_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RENEWED = {"age_kept": 0, "time_unit": "days"}


def test_rows_before_since_set_the_ages_and_are_not_at_risk():
    rows = "a 10 replacement, a 20 failure, a 50 failure, b 5 pm, b 45 failure"
    expected = [(0, 10, 0, 1), (0, 15, 0, 1), (10, 30, 1, 1), (25, 40, 1, 1)]
    assert runs(log(rows), since=30, until=60, age_kept=0) == expected
    assert runs(log(rows, dated=True), since="31/01/2021", until="2021-03-02", age_kept=0) == expected
    assert runs(log(rows), since=30, until=60, age_kept=0.5)[-2:] == [(20, 35, 0, 1), (25, 40, 1, 1)]


@pytest.mark.parametrize(
    ("age_kept", "after_the_gap"),
    [(1, [(0, 10, 0, 1), (70, 80, 1, 1), (80, 90, 0, 1)]), (0, [(0, 10, 0, 1)] * 2), (0.5, [(0, 10, 0, 1)])],
)
def test_an_age_goes_on_through_a_gap_only_under_minimal_repair(age_kept, after_the_gap):
    rows = log("a 0 start, a 30 failure, a 30 end, a 70 start, a 80 failure, a 90 pm, a 100 retired")
    assert runs(rows, age_kept=age_kept, until=500) == sorted([(0, 30, 1, 1), *after_the_gap])


def test_a_first_start_is_an_entry_and_a_renewal_at_a_start_makes_the_age_known():
    assert runs(log("a 20 start, a 30 failure"), age_kept=1) == [(20, 30, 1, 1)]
    rows = "a 10 failure, a 10 end, a 50 start, a 50 replacement, a 55 end, a 55 start, a 58 failure"
    assert runs(log(rows)) == [(0, 5, 0, 1), (0, 10, 1, 1), (5, 8, 1, 1)]


@given(st.integers(0, 10**6))
def test_a_gap_takes_its_time_and_its_failures_out_of_the_rate_and_the_periods(seed):
    whole = simulated(5, 1, 1, 2000, seed)
    marks = pd.DataFrame(
        [(unit, *mark) for unit in range(5) for mark in ((900, "end"), (1300, "start"))], columns=whole.columns
    )
    table = pd.concat([whole[~whole.time.between(900, 1300)], marks]).sort_values("time")
    fit = overhaul.fit(table, "exponential", age_kept=1, since=100)
    failures = np.sum((table.event == "failure") & (table.time > 100))
    assert fit["scale"] == pytest.approx(5 * 1500 / failures)
    assert fit.period_failures.sum() == failures == pytest.approx(fit.period_expected.sum())
    assert fit.period_expected[4] == pytest.approx(0, abs=1e-9)  # from 1,050 to 1,287.5


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ("a 10 failure, a 20 end, a 30 failure, a 40 start", {}, "row 2.*add a start row"),
        ("a 10 failure, a 20 start", {}, "row 1.*is being watched"),
        ("a 10 failure", {"since": 20, "until": 20}, "since: is not before until"),
        ("a 10 failure", {"since": "2021-01-01"}, "since: must be a time"),
        ("a 10 failure, a 30 end", {"since": 20}, "no failure.*since"),
        ("a 10 failure", {"by": "part"}, "by: no columns are headed 'part'"),
    ],
)
def test_bad_watches_are_refused(rows, options, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        overhaul.fit(log(rows), **options)


@pytest.mark.parametrize(
    ("table", "options", "advice"),
    [
        (log("a 20 failure, a 10 failure"), {"until": 30}, "--format"),
        (log("a 20 failure, a 10 failure"), {"format": "log"}, "--format"),
        (log("a 20 failure, a 30 end", dated=True), {"age_kept": 0.5, "time_unit": "days"}, "--age-kept"),
        (log("a 20 running"), {"law": "gompertz", "fixed": {"scale": 2}}, "--fixed"),
    ],
)
def test_a_refusal_does_not_advise_against_what_was_given(table, options, advice):
    with pytest.raises(overhaul.InputError) as refusal:
        overhaul.fit(table, **options)
    assert advice not in str(refusal.value)


def test_a_star_is_any_text_unless_a_cell_has_it():
    lives = pd.DataFrame({"time": [1, 2, 3, 4, 5], "event": 1, "text": ["Seal [DE]", "new seal", "belt", "b*", None]})
    for value, times in {"*SEAL*": [1, 2], "*[de]": [1], "b*": [4], "be*": [3], "*": [1, 2, 3, 4]}.items():
        assert Chosen.of(lives, Fitting(where={"text": value})).records().history.end.tolist() == times


def test_a_register_gives_its_columns_in_its_own_forms_and_its_quiet_units_count(folder, command):
    (folder / "orders.csv").write_text("Asset,date\n7,2021-02-10\n7,2021-03-02\n8,2021-01-21\n9,2021-01-05\n")
    book = openpyxl.Workbook()
    book.active.append(["Asset", "Built", "site", "load", "qty"])
    for row in (7, "N", "1,5"), (8, "N", "2,5"), (9, "S", "2,0"), (10, "N", "2,5"), (11, "S", "2,0"):
        book.active.append([row[0], "01/01/2021", *row[1:], 3])
        book.active.cell(book.active.max_row, 1).number_format = "000"
    book.save("assets.xlsx")
    flags = ["--column", "unit=Asset", "--column", "installed=Built", "--event", "failure", "--where", "site=N"]
    flags += ["--until", "2021-04-11", "--time-unit", "days", "--law", "exponential", "--covariates", "load"]
    code, printed, said = command("fit", "orders.csv", "assets.xlsx", *flags, "--json")
    assert (code, said) == (0, "")
    fit = json.loads(printed)
    scale, coefficient = fit["estimate"]
    assert scale * np.exp(-coefficient * np.array([1.5, 2.5])) == pytest.approx([100 / 2, 200 / 1])
    assert (sorted(fit["unit"]), fit["rows"], fit["today"]) == (["007", "008", "010"], 3, "2021-04-11")


def test_what_a_register_cannot_settle_is_said():
    orders = log("a 10 failure, a 20 failure, b 15 failure, z 5 failure", site=list("NNSN"))
    register = pd.DataFrame({"unit": list("abc"), "installed": DAY_ZERO})
    with pytest.warns(UserWarning) as caught:
        overhaul.fit([orders, register], "exponential", until=30, where={"site": "N"})
    assert "get nothing from it (1, such as 'z')" in str(caught[0].message)
    assert "not counted (2, such as 'b')" in str(caught[1].message)
    loads = register.assign(load=[1, None, 2])
    with pytest.raises(overhaul.InputError, match="table 1: row 3, unit: 'z' is not in table 2, and so has no load"):
        overhaul.fit([orders, loads], until=30, covariates="load")
    with pytest.raises(overhaul.InputError, match="table 2: row 1, load: an empty cell"):
        overhaul.fit([orders[:3], loads], until=30, covariates="load")
    with pytest.raises(overhaul.InputError, match=r"table 2: row 1, unit.*is a register"):
        overhaul.fit([orders, register.assign(unit="a")], until=30)


@pytest.fixture(scope="module")
def orders():
    parts = {"belt": simulated(4, 4, 0, 900, seed=1), "$m/c$": simulated(3, 1, 0, 900, seed=2)}
    table = pd.concat([part[part.event == "failure"].assign(part=name) for name, part in parts.items()])
    rare = pd.DataFrame({"unit": [0, 1], "time": [5.0, 900], "event": ["pm", "retired"], "part": ["cover", None]})
    return pd.concat([table, rare]).sort_values("time").reset_index(drop=True)


def test_one_group_is_what_a_single_fit_gives_also_from_a_file(orders, folder, capsys):
    warnings.filterwarnings("ignore", ".*no row left")
    with pytest.warns(UserWarning, match="part 'cover' has no fit: has no failure"):
        overhaul.save(overhaul.fit(orders, by="part", until=900, **RENEWED), "fits.nc")
    fits = overhaul.open_result("fits.nc")
    assert np.isnan(fits["aic"].sel(group="cover")) and "no failure" in fits["problem"].sel(group="cover").item()
    for name in ("belt", "$m/c$"):
        alone = overhaul.fit(orders, where={"part": name}, until=900, **RENEWED)
        assert fits["aic"].sel(group=name) == alone["aic"]
        group = one_group(fits.sel(group=name))
        xr.testing.assert_equal(group, alone)
        assert group.attrs["search"] == alone.attrs["search"]
    show(fits)
    show(fits.sel(group="belt"))
    assert "cover has no fit" in capsys.readouterr().out
    assert sum(ax.get_visible() for ax in overhaul.plot(fits, "probability").axes) == 2
    fleet = fleet_of(fits)
    assert fleet.query("group == 'belt'").unit.sort_values().tolist() == ["0", "2", "3"]


def test_an_end_that_names_no_site_is_at_its_units_own_site():
    orders = log("a 10 failure, a 30 end, b 15 failure, b 70 retired", site=["N", "", "S", "NA"])
    assert overhaul.fit(orders, "exponential", by="site")["scale"].values == pytest.approx([30, 70])
    assert overhaul.fit(orders, "exponential", where={"site": "S"})["scale"] == pytest.approx(70)


def test_the_fleet_stands_as_the_log_leaves_it(folder):
    rows = "a 0 replacement, a 40 failure, a 50 pm, a 70 failure, b 0 pm, b 30 failure, b 60 end, c 20 failure"
    log(rows + ", d 0 pm, d 45 failure, d 50 retired", dated=True).to_csv("log.csv", index=False)
    lines = ['model = "repair-replace"', 'time_unit = "d"', 'currency = "€"', "max_failures = 3"]
    lines += ["replacement.cost = 5", "pm.cost = 1", "repair = { cost = 2, age_kept = 0.5 }", "[lifetime]"]
    lines += ['law = "exponential"', 'records = "log.csv"', "until = 2021-04-11"]
    (folder / "model.toml").write_text("\n".join(lines), encoding="utf-8")
    with pytest.warns(UserWarning, match="fewer than 10"):
        fleet = overhaul.load("model.toml").fleet
    assert fleet.to_numpy().tolist() == [
        ["a", 40, True, 2, False],
        ["b", 85, True, 1, False],
        ["c", 80, False, 1, False],
    ]
    assert fleet.attrs == {"today": "2021-04-11", "time_unit": "days"}
