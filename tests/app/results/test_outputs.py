"""What reaches a file or the terminal, and what does not."""

import json
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from machines import example

import overhaul
from overhaul import cli
from overhaul.results import whole_files
from overhaul.results.datasets import provenance
from overhaul.tasks.fleet.machines import read_fleet, reading_of


def test_a_later_write_clears_the_draft_of_a_killed_one_and_not_that_of_a_live_one(folder):
    killed = "import os; from overhaul.results.whole_files import *; os.fsync = os._exit; write_whole('a.png', b'1')"
    subprocess.run([sys.executable, "-c", killed], check=False)
    (abandoned,) = folder.iterdir()
    with whole_files._draft_in(folder) as live:
        whole_files.write_whole("b.png", b"2")
        assert {*folder.iterdir()} == {live, folder / "b.png"} != {abandoned}


def test_a_path_or_a_figure_that_cannot_be_is_refused_before_the_work(folder, command):
    (folder / "link.nc").symlink_to("gone/out.nc")
    for flags in ["-o", "link.nc"], ["-o", 300 * "x" + ".nc"], ["--plot", "a.png", "--figure", "paht"]:
        code, _, said = command("fit", "no-such-file.csv", *flags)
        assert code == 2 and "no-such-file" not in said


@pytest.mark.parametrize(("name", "read"), [("a.csv", pd.read_csv), ("a.xlsx", pd.read_excel)])
def test_a_forecast_saves_as_a_table_of_periods(folder, name, read):
    variables = {"cost": ("period", [5, 6]), "jobs": (("period", "event"), [[1, 2], [3, 4]]), "present_value": 11}
    variables["unit_cost"] = (("unit", "period"), np.ones((3, 2)))
    coords = {"period": [1, 2], "event": ["pm", "failure"]}
    overhaul.save(xr.Dataset(variables, coords, {"kind": "wear", "task": "forecast"}), name)
    assert read(name).to_dict("list") == {
        "period": [1, 2],
        "cost": [5, 6],
        "jobs (pm)": [1, 3],
        "jobs (failure)": [2, 4],
    }


@pytest.mark.parametrize(
    ("form", "name"), [("000000", "000012"), ('"P-"0000', "P-0012"), (r"00\-0", "01-2"), ("0.00", "12")]
)
def test_a_unit_is_named_as_the_workbook_shows_it_and_styles_cause_no_warning(folder, form, name):
    book = openpyxl.Workbook()
    for row in ["unit", "age"], [12, 7]:
        book.active.append(row)
    book.active["A2"].number_format = book.active["B2"].number_format = form
    book.save("styled.xlsx")
    with zipfile.ZipFile("styled.xlsx") as styled, zipfile.ZipFile("fleet.xlsx", "w") as plain:
        for part in styled.namelist():  # as exports are written, with no named style
            plain.writestr(part, styled.read(part).replace(b"cellStyle", b"unknown"))
    with warnings.catch_warnings(action="error"):
        fleet = read_fleet(
            overhaul.RepairReplace(lifetime=overhaul.Exponential(mean=9), replacement={}), "fleet.xlsx", reading_of({})
        )
    assert (fleet.unit, fleet.age.tolist()) == ([name], [7])


def test_the_command_shows_its_own_warnings_and_not_a_librarys(capsys, monkeypatch):
    monkeypatch.setattr(sys, "warnoptions", [])
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = cli._warn
        np.log(np.zeros(1))
        pd.to_datetime(["13/01/2020"])
        overhaul.fit(pd.DataFrame({"time": [1, 2], "event": 1, "number": [5, 3]}), "exponential")
    (said,) = capsys.readouterr().err.splitlines()
    assert "may be the count" in said


def test_results_keep_the_units_and_a_subclass_keeps_its_own_field():
    model = example("age-replacement").updated({"time_unit": "days", "currency": "€"}).updated({"pm.cost": 2})
    attrs = provenance("solve", model, {})
    assert json.loads(attrs["units"]) == {"time_unit": "days", "currency": "€"}
    assert attrs["model"] == provenance("solve", example("age-replacement").updated({"pm.cost": 2}), {})["model"]

    class Own(overhaul.Dynamics):
        currency: float = 1.0

    own = Own(currency=1.1, time_unit="shifts")
    assert (own.currency, provenance("solve", own, {})["units"]) == (1.1, '{"time_unit": "shifts"}')
    with pytest.raises(overhaul.InputError, match="time_unit: must be a short word"):
        Own(time_unit=24)
