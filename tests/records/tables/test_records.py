"""Files as people save them give the result of a clean file, or a message that names the cause."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import overhaul
from overhaul.records.formats.records import Chosen
from overhaul.records.formats.rows import COLUMNS
from overhaul.records.options import Fitting
from overhaul.records.tables import sheets
from overhaul.records.tables.dates import ages
from overhaul.records.tables.numerals import as_number
from overhaul.records.tables.reader import read_table
from overhaul.records.tables.table import Reading
from overhaul.records.tables.text import decode

CLEAN = "time,event,note\n1234.5,1,é\n12.25,0,b\n3000,1,c\n"
RUNS = [[0, 0, 0], [1234.5, 12.25, 3000], [1, 0, 1], [1, 1, 1]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "records.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def runs(source, **reading):
    return np.array(Chosen.of(source, Fitting(**reading)).records().history[:4]).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp850")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n,,,\n")),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Pumps, north site\nExported by,time\n\n" + CLEAN.replace("time,event", " TIME (h) ,Event"),
        'time,event\n"1,234.5",Yes\n12.25,no\n"3,000",YES\n',
        "time;event\n1.234,5;F\n12,25;S\n3.000;f\n",
        "time\tevent\n1\u00a0234,5\tFailed\n12,25\tSuspended\n３０００\tfailed\n",
        "censored,time\nfalse,1.2345e3\ntrue,12.25\nfalse,3000\n",
        "unit,time,event,censored\na,1234.5,1.0,0\nb,12.25,0.0,1\nc,3000,1.0,0\n",
        "unit,time,event\nhours,1234.5,1\nhours,12.25,0\nhours,3000,1\n",
        CLEAN.replace("é", '"two\nlines, and a comma"'),
    ],
)
def test_variants_read_as_the_clean_file(saved, content):
    assert runs(saved(content)) == RUNS


def test_mapped_columns_replace_their_namesakes(saved):
    path = saved(CLEAN.replace("time,event,note", "Hours run,Broke?,time"))
    assert runs(path, columns={"time": "hours  run", "event": "Broke?"}) == RUNS
    with pytest.raises(overhaul.InputError, match="no column is headed 'Hrs'"):
        runs(path, columns={"time": "Hrs"})


def test_a_unit_is_one_unit_however_it_is_typed(saved):
    log = Chosen.of(saved("unit,time,event,entry\nPump 1,5,F,0\npump\u00a01 ,7,end,\n"), Fitting()).records().history
    assert log.gap.tolist() == [5, 2]


def test_data_frames_of_any_dtype():
    frame = pd.DataFrame({"Time": [1234.5, None, 12.25, 3000], "event": [True, None, False, True]})
    assert runs(frame) == runs(frame.convert_dtypes()) == runs(frame.dropna().astype(str).astype("category")) == RUNS


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "records.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Pumps")
    for row in (["Title"], [], [None, "Time", "Event"], [None, 1234.5, True], [None, "12,25", "no"], [None, 3000, 1]):
        sheet.append(row)
    book.save(path)
    assert runs(path) == RUNS
    book.copy_worksheet(sheet)["B6"] = -1
    book.save(path)
    assert runs(path, sheet="Pumps") == RUNS
    for reading, cause in (({}, "several sheets"), ({"sheet": "Pumps Copy"}, "row 6, time")):
        with pytest.raises(overhaul.InputError, match=cause):
            runs(path, **reading)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('time,event\n"1,234",1\n900,1\n', "row 2, time: '1,234' is ambiguous"),
        ("time;event\n900;1\n1,234;1\n", "row 3, time: '1,234' is ambiguous"),
        ("time;event\n1.234;1\n900;1\n", "ambiguous"),
        ("time;event\n1.5;1\n2,5;1\n", "row 3, time: '2,5' is not a number"),
        ("time,event\n1,1,0\n", "row 2: has more cells"),
        ("time,event,censored\n1,1,0\n2,1,1\n", "row 3, censored: '1' disagrees"),
        ("Title\n\ntime,event\n1,1\n\n-2,1\n-3,0\n", r"row 6, time: '-2' is negative.*1 more"),
        ("time,event,entry\n5,1,6\n", "row 2, entry: '6' is after"),
        ("time,event,entry,last_ok\n5,1,3,2\n", "row 2, last_ok: '2' is before"),
        ("time,event\n0,1\n", "row 2, time.*above 0"),
        ("time,event\n1,1\n,1\n", "row 3, time: an empty cell"),
        ("time,event\nnan,1\n", "row 2, time"),
        ("time,event\ninf,1\n", "row 2, time"),
        ("time,event\n1,2\n", "row 2, event: '2' is not known"),
        ("time,event,count\n1,1,1.5\n", "row 2, count"),
        ("id,time,event\na,1,1\nTotal,1,1\n", "row 3: is a row of totals"),
        ('time,event,note\n1,1,"open\n2,1,b\n3,0,c\n', "row 2: has a quote"),
        ("time,event,Time\n1,1,2\n", "two columns"),
        ("hours,event\n1,1\n", "no column time.*--column"),
        ("unit,time,event\na,5,failure\nb,1,end\na,3,end\n", "row 4, time.*cumulative"),
        ("unit,time,event\na,5,end\na,7,failure\n", "row 3, time.*after its unit's end"),
        ("unit,time,event\na,0,failure\na,5,end\n", "row 2, time.*no working time"),
        ("installed,date,event\n2020-01-01,2020-02-01,1\n", "--time-unit"),
        ("", "no rows"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "xls"),
    ],
)
def test_faults_name_the_file_the_row_and_the_cause(saved, content, cause):
    with pytest.raises(overhaul.InputError, match=rf"records\.csv.*{cause}"):
        overhaul.fit(saved(content), "exponential")


def test_a_decimal_mark_is_settled_by_the_table_or_the_user(saved):
    assert runs(saved("time;event\n1,234;1\n22,500;1\n"))[1] == [1.234, 22.5]
    assert runs(saved("time;event;entry\n1.234;1;0,5\n900;1;0\n"))[1] == [1234, 900]
    path = saved('time,event\n"1,234",1\n')
    assert (runs(path, decimal=".")[1], runs(path, decimal=",")[1]) == ([1234], [1.234])


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]))
def test_grouped_numbers(value, marks):
    assert as_number(f"{value:,.2f}".translate(str.maketrans(",.", marks)), marks[1]) == round(value, 2)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", None])
def test_ages_from_dates(saved, form):
    days = [datetime.datetime(*day) for day in ((2019, 3, 4), (2020, 4, 3), (2019, 12, 25), (2020, 1, 2))]
    cells = [day.strftime(form) if form else (day - datetime.datetime(1899, 12, 30)).days for day in days]
    table = read_table(saved("installed,date\n{},{}\n{},{}\n".format(*cells)), COLUMNS, Reading(time_unit="hours"))
    assert ages(table, "time").tolist() == [24 * (days[1] - days[0]).days, 24 * (days[3] - days[2]).days]


def test_dates_that_nothing_settles(saved):
    path = saved("installed,date,event\n03/04/2020,05/07/2020,1\n")
    with pytest.raises(overhaul.InputError, match=r"'03/04/2020' is ambiguous.*--date-order"):
        runs(path, time_unit="days")
    assert [runs(path, time_unit="days", date_order=order)[1] for order in ("dmy", "mdy")] == [[93], [64]]
    for date, cause in (("2020", "not a date"), ("2020-13-01", "not a date"), ("2019-01-01", "before"), ("", "empty")):
        with pytest.raises(overhaul.InputError, match=f"row 2, date.*{cause}"):
            runs(saved(f"installed,date,event\n2019-06-01,{date},1\n"), time_unit="days")


def test_a_guessed_code_page_is_said_when_it_could_change_a_name(saved):
    path = saved("unit\nPompe é\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="cp1252"):
        assert read_table(path, ["unit"]).texts("unit") == ["Pompe é"]
    assert read_table(path, ["unit"], Reading(encoding="cp1251")).texts("unit") == ["Pompe й"]
    assert decode("Pompe é, ".encode() + "Pompe é".encode("cp1252")) == "Pompe é, Pompe é"
    russian = "unit\nНасос первый\nКомпрессор второй ступени\n"
    assert decode(russian.encode("cp1251")) == russian


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_CELLS"])
def test_size_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(sheets, limit, 50)
    with pytest.raises(overhaul.InputError, match="limit of 50"):
        runs(saved("time,event\n" + "1,1\n" * 200))
