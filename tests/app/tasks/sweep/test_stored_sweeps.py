"""A sweep comes back from a file or a store as it was, or says what it has lost."""

import datetime
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from machines import PART, ROOT, example

import overhaul
from overhaul import AccuracyWarning, InputError
from overhaul.tasks.sweep.store import Store

DATES = pd.to_datetime(["2024-01-01 00:00:00.000001", "2025-06-01 12:00:00.000000"])
LABELS = {
    "dates": DATES,
    "far dates": pd.DatetimeIndex(np.array(["1500-01-01", "3000-01-01"], "datetime64[s]")),
    "no date": pd.to_datetime(["2024-01-01", None]),
    "zoned": DATES.tz_localize("Europe/Oslo"),
    "days": pd.Index([datetime.date(2024, 1, 1), datetime.date(2025, 6, 1)]),
    "durations": pd.to_timedelta(["36h", "1ns"]),
    "periods": pd.period_range("2024Q1", periods=2, freq="Q-MAR"),
    "categories": pd.CategoricalIndex(["worn", "new"], ["new", "used", "worn"], ordered=True),
    "bins": pd.CategoricalIndex(pd.cut([1, 7], [0, 5, 10])),
    "intervals": pd.interval_range(0.0, 1.0, 2, closed="left"),
    "levels": pd.MultiIndex.from_arrays([["north", "south"], DATES], names=["site", "since"]),
    "text": pd.Index(["Ås", ""], dtype="string"),
    "nullable": pd.Index([1, None], dtype="Int64"),
    "flags": pd.Index([False, True]),
    "mixed": pd.Index([Decimal("1.5"), "B"]),
}
COSTS = {"replacement.cost": [3.0, 5.0, 9.0]}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_from_a_file_and_from_a_store(folder, kind):
    vary = {"replacement.cost": xr.DataArray(pd.Series([5.0, 6.0], LABELS[kind]), dims="case")}
    result = overhaul.sweep(PART, vary)
    overhaul.save(result, "r.nc")
    overhaul.save(result.isel(case=0), "point.nc")
    xr.testing.assert_identical(overhaul.open_result("r.nc"), result)
    assert overhaul.open_result("point.nc")["case"].item() is not None
    overhaul.sweep(PART, vary, store="r.zarr")
    Path("r.zarr/objective/1").unlink()
    for stored in (overhaul.sweep(PART, vary, store="r.zarr"), overhaul.open_result("r.zarr")):
        xr.testing.assert_allclose(stored["objective"], result["objective"])
        assert stored.indexes["case"].equals(result.indexes["case"])


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 4
    file.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("status/1", Path.unlink),
        ("pm_age/1.0", Path.unlink),
        ("objective/1", flip),
        ("status/1", lambda f: f.open("w").close()),
    ],
)
def test_a_lost_chunk_is_told_of_and_solved_again(folder, name, harm):
    whole = overhaul.sweep(PART, COSTS, store="s.zarr").load()
    harm(Path("s.zarr", name))
    with pytest.warns(AccuracyWarning, match="damaged, with 1 points pending"):
        left = overhaul.open_result("s.zarr")
    assert left["status"].values.tolist() == [0, 4, 0]
    assert left["objective"].isnull().values.tolist() == [False, True, False]
    untouched = Path("s.zarr/objective/0").stat().st_mtime_ns
    xr.testing.assert_allclose(overhaul.sweep(PART, COSTS, store="s.zarr")["objective"], whole["objective"])
    assert Path("s.zarr/objective/0").stat().st_mtime_ns == untouched
    assert not overhaul.open_result("s.zarr")["status"].any()


@pytest.mark.parametrize(("name", "harm"), [("replacement.cost/0", Path.unlink), ("pm_age", shutil.rmtree)])
def test_lost_labels_and_variables_are_refused_and_made_again(folder, name, harm):
    whole = overhaul.sweep(PART, COSTS, store="s.zarr").load()
    harm(Path("s.zarr", name))
    with pytest.raises(InputError, match="run its sweep again"):
        overhaul.open_result("s.zarr")
    xr.testing.assert_allclose(overhaul.sweep(PART, COSTS, store="s.zarr")["pm_age"], whole["pm_age"])


def test_a_store_of_the_first_format_is_mended_too(folder):
    shutil.unpack_archive(ROOT / "tests" / "stored" / "format-1" / "sweep.zarr.zip", "s.zarr")
    Path("s.zarr/objective/1").unlink()
    with pytest.warns(AccuracyWarning, match="damaged"):
        assert overhaul.open_result("s.zarr")["status"].values.tolist() == [0, 4]
    mended = overhaul.sweep(example("age-replacement"), {"lifetime.scale": [1, 1000]}, store="s.zarr")
    assert mended["objective"].values == pytest.approx([3.462043, 0.003462043])


def test_a_second_writer_is_refused(folder, monkeypatch):
    write, refusals = Store.write, []

    def write_and_intrude(*arguments):
        with pytest.raises(InputError, match="being written by another sweep") as refusal:
            overhaul.sweep(PART, COSTS, store="s.zarr")
        refusals.append(refusal)
        write(*arguments)

    monkeypatch.setattr(Store, "write", write_and_intrude)
    assert not overhaul.sweep(PART, COSTS, store="s.zarr")["status"].any()
    assert len(refusals) == 3
