"""Files that could give a wrong law in silence are read as meant, or refused, or warned of. All are made up."""

import csv
import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel

import overhaul
from overhaul.records.tables.reader import read_table
from overhaul.records.tables.table import Reading

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def mean_life(source, **options):
    """Exposure over failures, which can be checked by hand."""
    return overhaul.fit(source, "exponential", **options).scale.item()


@pytest.fixture
def text(folder):
    def save(content):
        (folder / "records.csv").write_bytes(content.encode())
        return "records.csv"

    return save


@pytest.fixture
def book(folder):
    def save(rows, merged=(), hidden=(), epoch=None, edit=None):
        workbook, content = openpyxl.Workbook(), io.BytesIO()
        workbook.epoch = epoch or workbook.epoch
        for row in rows:
            workbook.active.append(row)
        for span in merged:
            workbook.active.merge_cells(span)
        for row in hidden:
            workbook.active.row_dimensions[row].hidden = True
        workbook.save(content)
        with zipfile.ZipFile(content) as written, zipfile.ZipFile("records.xlsx", "w") as edited:
            for name in written.namelist():
                edited.writestr(name, (edit or bytes)(written.read(name)))
        return "records.xlsx"

    return save


@pytest.mark.parametrize(
    "rows",
    [
        '1,1,"leak\n2,1,b\n3,0,c\n',
        '1,1,"leak\n2,1,b\n3,0,"worn"\n',
        '1,1,"leak\n2,1,pipe of 2"\n',
        '1,1,"\n2,1,"\n',
        '1,1,"leak',
    ],
)
def test_a_stray_quote_is_refused_at_its_row(text, rows):
    with pytest.raises(overhaul.InputError, match="row 3: has a quote"):
        mean_life(text("time,event,note\n9,1,a\n" + rows))


@settings(max_examples=100)
@given(st.lists(st.lists(st.text('ab ,;"\n', max_size=8), min_size=2, max_size=2), min_size=1, max_size=4))
def test_what_python_writes_as_csv_is_read_back(tmp_path_factory, notes):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([["time", "event", "x", "y"], *([5, 1, *row] for row in notes)])
    table = read_table(path, ["time", "event"])
    assert [[cell.strip() for cell in row] for row in zip(table.cells("x"), table.cells("y"), strict=True)] == [
        [cell.strip() for cell in row] for row in notes
    ]


@pytest.mark.parametrize("note", ["x" * 200_000, '"' + "a long, long note\n" * 20_000 + '"'], ids=["plain", "quoted"])
def test_a_very_long_cell_is_a_cell(text, note):
    assert mean_life(text(f"time,event,note\n2,1,{note}\n4,1,b\n")) == pytest.approx(3)


def test_a_name_may_run_over_two_lines(text):
    assert mean_life(text('unit,time,event\n"Feed\nA",2,1\nB,4,1\n')) == pytest.approx(3)


def test_merged_cells_and_an_index_name_every_row_of_a_unit(book):
    rows = [["unit", "time", "event"], ["A", 3, "failure"], [None, 5, "end"], ["B", 7, "failure"], [None, 9, "end"]]
    frame = pd.DataFrame(rows[1:], columns=rows[0]).ffill()
    for source in (book(rows, ["A2:A3", "A4:A5"]), frame.set_index("unit"), frame.set_index(["unit", "time"])):
        assert mean_life(source) == pytest.approx(7)


def test_a_record_merged_over_two_rows_is_one_and_hidden_rows_count(book):
    path = book([["time", "event"], [2, 1], [None, None], [4, 1]], ["A2:A3", "B2:B3"], hidden=[4])
    assert mean_life(path) == pytest.approx(3)
    assert "1 hidden rows" in overhaul.fit(path, "exponential").read


def test_formulas_count_only_with_their_values(book):
    rows = [["time", "event", "check"], [3, "=1", "=2"], [5, 1, "=2"]]

    def holding(value, calculated=False):
        def edit(xml):
            xml = re.sub(rb"<f>1</f><v ?/?>(</v>)?", b"<f>1</f><v>%d</v>" % value, xml)
            return xml.replace(b'fullCalcOnLoad="1"', b"") if calculated else xml

        return book(rows, edit=edit)

    for make in (lambda: book(rows), lambda: holding(0)):
        with pytest.raises(overhaul.InputError, match=r"row 2, event.*never calculated"):
            mean_life(make(), skip_incomplete=True)
    assert (mean_life(holding(1)), mean_life(holding(0, calculated=True))) == pytest.approx((4, 8))


def test_day_numbers_follow_the_workbooks_own_system(book):
    start, end = datetime.datetime(2010, 1, 1), datetime.datetime(2010, 1, 31)
    rows = [["installed", "date", "event"], [to_excel(start, CALENDAR_MAC_1904), end, 1]]
    assert mean_life(book(rows, epoch=CALENDAR_MAC_1904), time_unit="days") == pytest.approx(30)


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("00:00 UTC+02:00", 26), ("00:00 GMT-5", 19), ("00:00 gmt+0530", 29.5), ("00:00:00 (UTC+1)", 25), ("UTC+2", 26)],
)
def test_a_named_offset_is_ahead_of_utc(text, zone, hours):
    path = text(f"installed,date,event\n2020-01-01 {zone},2020-01-02T00:00Z,1\n")
    assert mean_life(path, time_unit="hours") == pytest.approx(hours)


def test_durations(text, book):
    lives = pd.DataFrame({"time": pd.to_timedelta([1.5, 26.5], "h"), "event": 1})
    cells = [["time", "event"], [datetime.time(1, 30), 1], [datetime.timedelta(hours=26.5), 1]]
    for make in (
        lambda: lives,
        lambda: book(cells),
        lambda: text(lives.to_csv()),
        lambda: text("time,event\n1:30,1\n26:30:00,1"),
    ):
        assert mean_life(make(), time_unit="hours") == pytest.approx(14)
    for content, cause in (
        ("time,event\n1:30,1\n2,1", "not a duration"),
        ("date,time,event\n2020-01-01,1:30,1", "time of day"),
    ):
        with pytest.raises(overhaul.InputError, match=cause):
            mean_life(text(content), time_unit="hours")


@pytest.mark.parametrize("heading", ["quantity", "Qty", "QTY (pcs)"])
def test_a_quantity_is_a_count_unless_one_says_otherwise(heading):
    table = pd.DataFrame({"time": [2, 4], "event": [1, 0], heading: [1, 3]})
    assert (mean_life(table), mean_life(table, columns={"count": ""})) == pytest.approx((14, 6))


LIVES = {"time": [3, 5, 2, 9], "event": [1, 1, 1, 1]}


@pytest.mark.parametrize(
    ("columns", "doubt", "settled"),
    [
        ({"Asset No": list("AABB")}, "unit=Asset No", {"format": "lives"}),
        ({"unit": list("AABB")}, "--format log", {"format": "log"}),
        ({"unit": list("AABB"), "count": [1, 2, 1, 1]}, "--format log", {"format": "lives"}),
        ({"unit": ["A", None, "B", None]}, "name no unit", {"format": "lives"}),
        ({"No. of units": [1, 20, 1, 5]}, "count=No. of units", {"columns": {"count": "No. of units"}}),
        ({"start age": [0, 4, 1, 0]}, "entry=start age", {"columns": {"entry": ""}}),
        ({"lower": [2, 4, 1, 8]}, "last_ok=lower", {"columns": {"last_ok": "lower"}}),
    ],
)
def test_a_second_reading_is_warned_of_until_an_option_settles_it(columns, doubt, settled):
    table = pd.DataFrame(LIVES | columns)
    with pytest.warns(UserWarning, match=re.escape(doubt)) as caught:
        assert doubt in overhaul.fit(table, "exponential").warnings
    assert caught[0].filename == __file__
    assert overhaul.fit(table, "exponential", **settled).warnings == ""


def test_plain_tables_raise_no_doubt():
    table = pd.DataFrame(LIVES | {"No": [1, 2, 3, 4], "serial": list("abcd"), "site": list("NSSN")})
    assert "Not used: No, serial, site" in overhaul.fit(table, "exponential").read


def test_units_that_disagree_are_warned_of():
    with pytest.warns(UserWarning, match="hours by 'Time .h.' and days by"):
        mean_life(pd.DataFrame({"Time (h)": [50, 70], "event": 1, "Entry [days]": [1, 2]}))


def test_rows_that_are_left_out_still_settle_marks_and_dates(text):
    path = text("installed;date;event;site\n01/02/2020;03/02/2020;1;N\n25/02/2020;26/02/2020;1;S\n")
    fit = overhaul.fit(path, "exponential", where={"site": "n"}, time_unit="days")
    assert (fit.scale.item(), fit.rows.item(), fit.rows_left_out.item()) == pytest.approx((2, 1, 1))
    assert all(words in fit.read for words in ("semicolons", "day first", "1 of 2", "by where ('S')", "times in days"))
    table = read_table(text("time;site\n1.234;N\n0,5;S\n"), ["time"], Reading())
    assert table.only(np.array([True, False])).numbers("time").tolist() == [1234]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,event\n2020-01-01,1\n", "no column unit or installed"),
        ("unit,date,event\na,2020-01-01,1\na,2020-03-01,end\n", "--age-kept 0"),
        ("time\n5\n", "--event failure"),
        ("unit,time,event\na,2020-01-01,failure\n", "is a date.*--column date="),
        ("time,event\n5,BRK\n6,SVC\n", "'BRK', 'SVC'.*--events"),
    ],
)
def test_a_refusal_names_what_is_missing(text, content, cause):
    with pytest.raises(overhaul.InputError, match=cause):
        mean_life(text(content), time_unit="days")
