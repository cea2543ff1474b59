import os
from pathlib import Path

import pytest
import xarray as xr
from machines import PART

import overhaul
from overhaul import InputError
from overhaul.results.assembly import assembled


@pytest.fixture
def saved(folder):
    result = overhaul.solve(PART)
    overhaul.save(result, "r.nc")
    return result


def test_a_result_comes_back_whole(saved):
    xr.testing.assert_identical(overhaul.open_result("r.nc"), saved)


def test_a_dataset_is_assembled_as_xarray_would_build_it():
    variables = {"age": xr.Variable("age", [0.0, 1.5], {"long_name": "age"}), "on": xr.Variable("mode", [1, 2])}
    labels = {"mode": [False, True], "job": ["pm", "repair"], "count": [0, 1], "none": []}
    made, built = assembled(variables, labels, {"kind": "x"}), xr.Dataset(variables, labels, {"kind": "x"})
    xr.testing.assert_identical(made, built)
    assert {name: made[name].dtype for name in made.variables} == {name: built[name].dtype for name in built.variables}
    assert made.sel(age=1.5, mode=True, job="pm")["on"] == 2


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(saved, monkeypatch, fault):
    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        overhaul.save(saved.assign(objective=0.0), "r.nc")
    assert overhaul.open_result("r.nc")["objective"] == saved["objective"]
    assert [path.name for path in Path().iterdir()] == ["r.nc"]


def test_damaged_foreign_and_newer_files_are_named(saved):
    whole, objective = Path("r.nc").read_bytes(), saved["objective"].values.tobytes()
    Path("cut.nc").write_bytes(whole[: len(whole) // 2])
    Path("changed.nc").write_bytes(whole.replace(objective, objective[::-1]))
    xr.Dataset({"x": 1}).to_netcdf("foreign.nc", engine="h5netcdf")
    saved.assign_attrs(overhaul_format=2).to_netcdf("newer.nc", engine="h5netcdf")
    for name, words in {"cut": "damaged", "changed": "damaged", "foreign": "not a result", "newer": "upgrade"}.items():
        with pytest.raises(InputError, match=f"{name}.nc: .*{words}"):
            overhaul.open_result(f"{name}.nc")
