"""Work orders against the runs that they stand for, written out by hand or kept from a simulation."""

import datetime
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from work_orders import DAY_ZERO, log, runs, simulated

import overhaul

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_codes_filters_and_a_common_end():
    orders = log("a 10 brk, a 12 ZZ, a 30 Pm, b 5 7, b 6 BRK, c 8 BRK, c 9 end", part=list("SSSSBSS"))
    events = {"BRK": ["failure", "replacement"], "zz": "skip", 7: "pm", "PM": "failure"}
    assert runs(orders, events=events, where={"Part": "s"}, until=50, age_kept=0.5) == [
        *[(0, 1, 0, 1), (0, 5, 0, 1), (0, 8, 1, 1), (0, 10, 1, 1)],
        *[(0, 20, 1, 1), (0, 45, 0, 1), (10, 30, 0, 1)],
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [(0, 10, 0, 1), (0, 15, 1, 1), (0, 20, 0, 1)]),
        ({"age_kept": 0}, [(0, 10, 0, 1), (0, 15, 0, 1), (0, 15, 1, 1), (0, 20, 0, 1)]),
        ({"age_kept": 1}, [(0, 15, 1, 1), (0, 20, 0, 1), (15, 25, 0, 1)]),
        ({"pm_age_kept": 0.5}, [(0, 10, 0, 1), (0, 15, 1, 1)]),
    ],
)
def test_a_late_log_counts_from_the_first_known_age(options, expected):
    rows = "a 105 failure, a 120 pm, a 140 replacement, a 155 failure, a 165 end"
    assert runs(log(rows, dated=True).sample(frac=1, random_state=0), **options) == expected
    late = log(rows, dated=True, installed=DAY_ZERO, entry_date=DAY_ZERO + pd.Timedelta(days=100))
    known = [(100, 105, 1, 1), (105, 120, 0, 1)] if options.get("age_kept") == 1 else []
    assert runs(late, **options) == runs(log(rows, entry=100), **options) == expected + known


def test_events_of_one_moment():
    ties = log("a 10 replacement, a 10 failure, a 10 failure, a 30 end, a 30 failure", count=[1, 1, 2, None, 1])
    assert runs(ties, age_kept=1) == [(0, 10, 1, 1), (0, 20, 1, 1), (10, 10, 1, 2)]
    assert runs(ties, age_kept=0.5) == [(0, 10, 1, 1), (0, 20, 1, 1)]
    assert "taken as one with it: 2" in overhaul.fit(ties, "exponential").read


@pytest.mark.parametrize("until", ["2021-01-21", "21/01/2021", datetime.date(2021, 1, 21), 20210121])
def test_until_is_a_date_in_any_form_and_holds_its_whole_day(until):
    orders = log("a 0 pm, a 5 failure, b 0 pm, b 20.5 failure", dated=True)
    assert runs(orders, until=until) == [(0, 5, 1, 1), (0, 15, 0, 1), (0, 20.5, 1, 1)]


def test_several_files_keep_their_own_headings_and_marks(command, folder):
    (folder / "failures.csv").write_text("Asset;When\nA;20/01/2021\nB;02/02/2021\n")
    (folder / "services.csv").write_text("unit,date\na,01/15/2021\nb,01/02/2021\na,01/25/2021\n")
    own = ["--column", "failures.csv:unit=Asset", "--column", "failures.csv:date=When"]
    own += ["--event", "failures.csv:failure", "--event", "services.csv:pm"]
    shared = ["--until", "2021-02-10", "--time-unit", "days", "--law", "exponential", "--json"]
    fit = json.loads(command("fit", "failures.csv", "services.csv", *own, *shared)[1])
    assert fit["scale"] == pytest.approx((26 + 39) / 2) and "services.csv:" in fit["read"]
    (folder / "services.csv").write_text("unit,date\na,01/15/2021\nb,soon\n")
    assert "services.csv: row 3, date" in command("fit", "failures.csv", "services.csv", *own, *shared)[2]


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (log("a 10 failure"), {"until": 5}, "is after until"),
        (log("a 10 failure"), {"until": "2021-01-01"}, "until: must be a time"),
        (log("a 10 failure", dated=True), {"until": 50}, "until: must be a date"),
        (log("a 10 failure"), {"until": 50, "format": "lives"}, "is for an event log"),
        (log("a 10 failure, a 20 end", entry=[5, 6]), {}, "differs from that in another row"),
        (log("a 10 failure, a 20 end", entry=15), {}, "before its unit's entry"),
        (log("a 10 x"), {"events": {"x": "broke"}}, r"events\.x.*not an event"),
        (log("a 10 failure"), {"where": {"unit": "b"}}, "no row has unit = 'b'"),
        (log("a 10 failure"), {"event": "pm"}, "no such column"),
    ],
)
def test_bad_logs_are_refused(table, options, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        runs(table, **options)


@pytest.mark.parametrize(("shape", "age_kept"), [(0.8, 0), (2.5, 0), (3, 1)])
def test_a_log_that_starts_late_is_warned_of_and_a_whole_one_is_not(shape, age_kept):
    whole = simulated(15, shape, age_kept, 300 if age_kept else 2000, seed=0)
    overhaul.fit(whole, "weibull", age_kept=age_kept)
    with pytest.warns(UserWarning) as caught:
        overhaul.fit(whole[whole.time > 0.6 * whole.time.max()], "exponential")
    assert all("entry_date" in str(warning.message) for warning in caught)


def test_what_a_filter_hides_is_warned_of():
    orders = log("a 10 failure, a 15 failure, b 12 failure", component=["seal", "bearing", "bearing"])
    with pytest.warns(UserWarning, match="--where 'component=seal'"):
        runs(orders, until=20)
    with pytest.warns(UserWarning, match="no row left.*'b'"):
        runs(orders, until=20, where={"component": "seal"})
    with pytest.warns(UserWarning, match="--until"):
        runs(log("a 0 pm, a 5 failure", dated=True))


def test_mean_cumulative_failures_and_trend_under_minimal_repair():
    table = simulated(40, 1.6, 1, 400, seed=1)
    fit = overhaul.fit(table, "weibull", age_kept=1)
    times = table.time[table.event == "failure"].to_numpy()
    np.testing.assert_allclose(fit.fitted_failures, (fit.time / fit.scale) ** fit["shape"], rtol=1e-9)
    np.testing.assert_allclose(fit.cumulative_failures, np.sum(times <= fit.time.values[:, None], axis=1) / 40)
    assert fit.trend.item() == pytest.approx((times.mean() - 200) / (400 / np.sqrt(12 * len(times))))
    assert fit.trend_p_value.item() == pytest.approx(2 * stats.norm.sf(fit.trend.item()))
    (ax,) = overhaul.plot(fit, "cumulative").axes
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), fit.cumulative_failures)


def test_the_test_for_trend_holds_its_level_when_logs_end_at_a_failure():
    rng = np.random.default_rng(2)
    rows = {"unit": np.repeat(range(30), 3), "event": "failure"}
    tables = (pd.DataFrame(rows | {"time": rng.exponential(size=(30, 3)).cumsum(axis=1).ravel()}) for _ in range(60))
    with warnings.catch_warnings(action="ignore"):  # 1 sound table in 100 is said to fit poorly
        scores = [overhaul.fit(table, "exponential", format="log").trend.item() for table in tables]
    assert stats.kstest(scores, "norm").pvalue > 0.01
