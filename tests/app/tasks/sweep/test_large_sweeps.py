"""What a long sweep needs: an early first chunk, one writer, and a way on after its workers have died."""

import errno
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from machines import PAPER, PAPER_GRID, PART

import overhaul
from overhaul import AccuracyWarning, InputError, SolveError
from overhaul.tasks import sweep
from overhaul.tasks.sweep.points import Points
from overhaul.tasks.sweep.store import Store

COSTS = {"replacement.cost": [3.0, 5.0, 9.0]}


def test_the_first_chunk_is_written_before_the_rest_are_prepared(folder, monkeypatch):
    prepared, groups = [], Points.groups

    def counted(points, chunk):
        prepared.append(np.prod([side.stop - side.start for side in chunk]))
        return groups(points, chunk)

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "_MOST_CHUNK_POINTS", 50)
    monkeypatch.setattr(Points, "groups", counted)
    monkeypatch.setattr(Store, "write", stop)
    vary = {"replacement.cost": np.linspace(3, 30, 200), "lifetime.shape": np.linspace(2, 4, 50)}
    with pytest.raises(KeyboardInterrupt):
        overhaul.sweep(PART, vary, store="s.zarr")
    assert sum(prepared) <= 50 * (2 * sweep.local_workers() + 2)


@pytest.mark.filterwarnings("ignore::overhaul.AccuracyWarning")
@pytest.mark.parametrize("counts", [[0, 0, 20, 0], [0, 20, 10**6, 0]], ids=["by its corners", "past an invalid corner"])
def test_a_store_has_room_for_its_largest_point(folder, monkeypatch, counts):
    monkeypatch.setattr(sweep, "_MOST_CHUNK_POINTS", 1)
    vary = {"max_failures": xr.DataArray(counts, dims="case")}
    stored = overhaul.sweep(PAPER, vary, store="s.zarr", **PAPER_GRID)
    xr.testing.assert_equal(stored.load(), overhaul.sweep(PAPER, vary, **PAPER_GRID))


class Cluster:
    """Stands for a Dask client whose workers all die on the second chunk."""

    tasks = 0

    def nthreads(self):
        return {"worker": 1}

    def get_executor(self, **_):
        return SimpleNamespace(submit=self.submit, shutdown=lambda wait: None)

    def submit(self, function, *arguments):
        from distributed import KilledWorker

        future, self.tasks = Future(), self.tasks + 1
        if self.tasks == 2:
            future.set_exception(KilledWorker("task", SimpleNamespace(address="worker"), 3))
        else:
            future.set_result(function(*arguments))
        return future


def test_dead_workers_are_named_and_what_was_solved_is_kept(folder):
    with pytest.raises(SolveError, match=r"died on it.*kept in s\.zarr, and the same call goes on"):
        overhaul.sweep(PART, COSTS, store="s.zarr", client=Cluster())
    with pytest.warns(AccuracyWarning, match="unfinished"):
        assert overhaul.open_result("s.zarr")["status"].values.tolist() == [0, 4, 0]
    assert not overhaul.sweep(PART, COSTS, store="s.zarr")["status"].any()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_with_no_locks_takes_no_second_writer(folder, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    def write_and_intrude(*arguments):
        with pytest.raises(InputError, match=r"being written by another sweep.*If none runs, delete"):
            overhaul.sweep(PART, COSTS, store="s.zarr")
        write(*arguments)

    write = Store.write
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(Store, "write", write_and_intrude)
    assert not overhaul.sweep(PART, COSTS, store="s.zarr")["status"].any()
    assert [path.name for path in Path().iterdir()] == ["s.zarr"]


@pytest.mark.parametrize("dim", [None, "pump/line"])
def test_a_key_with_a_slash_is_swept_saved_and_stored(folder, dim):
    model = PART.updated({"lifetime.coefficients": {"m3/h": 0.5}, "covariates": {"m3/h": 0.0}})
    vary = {"covariates.m3/h": xr.DataArray([0.0, 2.0], dims=dim) if dim else [0.0, 2.0]}
    result = overhaul.sweep(model, vary)
    assert result["objective"][1] / result["objective"][0] == pytest.approx(np.exp(1 / 2.5))
    overhaul.save(result, "r.nc")
    xr.testing.assert_identical(overhaul.open_result("r.nc"), result)
    overhaul.sweep(model, vary, store="s.zarr")
    for stored in (overhaul.sweep(model, vary, store="s.zarr"), overhaul.open_result("s.zarr")):
        xr.testing.assert_equal(stored.load(), result)


def test_a_key_of_the_policy_is_priced(folder):
    ages = [200.0, 493.0, np.inf]
    result = overhaul.sweep(PART, {"policy.pm_age": ages}, store="s.zarr")
    alone = [float(overhaul.evaluate(PART, {"pm_age": age})["objective"]) for age in ages]
    assert result["objective"].values == pytest.approx(alone, rel=1e-9)
    overhaul.sweep(PART, COSTS, policy={"pm_age": 200}, store="t.zarr")
    with pytest.raises(InputError, match="another model, grid or options"):
        overhaul.sweep(PART, COSTS, policy={"pm_age": 300}, store="t.zarr")
    with pytest.raises(InputError, match="did you mean pm_age"):
        overhaul.sweep(PART, {"policy.pm_aeg": ages})


@pytest.mark.long
def test_a_count_of_the_policy_displaces_its_ages():
    best = overhaul.solve(PAPER, **PAPER_GRID)
    result = overhaul.sweep(PAPER, {"policy.replace_after": [5.0, 15.0]}, policy=best, **PAPER_GRID)
    assert result["objective"][0] > result["objective"][1] == pytest.approx(float(best["objective"]))


@pytest.mark.long
def test_a_nested_option_varies():
    result = overhaul.sweep(PART, {"solver.bounds.pm_age.1": [300, 400]}, bounds={"pm_age": [0, 900]})
    assert result["pm_age"].values.ravel() == pytest.approx([300, 400])
