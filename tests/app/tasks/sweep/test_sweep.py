import json
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
import xarray as xr
from machines import CONDITION, PAPER, PAPER_GRID, PART, example, long

import overhaul
from overhaul import AccuracyWarning, InputError
from overhaul.solvers.runtime import batch
from overhaul.solvers.runtime.compiled import pack
from overhaul.solvers.runtime.driver import layout_of
from overhaul.studies.kinds import form_of
from overhaul.tasks.sweep.points import Grid, Points

COSTS = {"pm.cost": [0.5, 1, 2], "lifetime.shape": [2, 3, 4, 5]}


def assert_equals_single(point, single):
    """All that a single solve reports, apart from what only tells how the solver fared."""
    for name in point.keys() & single.keys() - {"rounds", "residual", "objective_error"}:
        own = point[name].isel({dim: slice(size) for dim, size in single[name].sizes.items()})
        np.testing.assert_allclose(own.astype(float), single[name].astype(float), rtol=1e-6, atol=1e-9, err_msg=name)


def test_a_grid_equals_single_solves_and_a_bad_point_spoils_no_other(capsys):
    with pytest.warns(AccuracyWarning, match="of 8 points, 5 invalid.*lifetime.shape: must be") as warned:
        result = overhaul.sweep(PART, {"pm.cost": [0.5, -1, 2, 6], "lifetime.shape": [3, np.nan]})
    assert (len(warned), capsys.readouterr().err) == (1, "")
    assert result["status"].values.tolist() == [[0, 3], [3, 3], [0, 3], [0, 3]]
    assert result["objective"].isnull().equals(result["status"] == 3)
    assert "value" not in result
    for cost in (0.5, 2, 6):
        changes = {"pm.cost": cost, "lifetime.shape": 3}
        assert_equals_single(result.sel(changes), overhaul.solve(PART.updated(changes)))


class Gapped(overhaul.RepairReplace):
    @cached_property
    def gap(self):
        return self.replacement.cost - self.pm.cost

    def check(self):
        if self.concrete and 2 < self.gap < 3:
            raise InputError("pm.cost", "leaves a gap from 2 to 3")


@pytest.mark.parametrize(
    "vary",
    [
        {"pm.cost": [1, 0, 2.5, -1, 4, np.nan], "replacement.cost": [5.0, 3.5, np.inf, 9.0]},
        {"pm.age_kept": [0.5, 0, 1, 0.2, 2], "pm.call_rate": [np.inf, 1, 2], "solver.tolerance": [1e-3, 1e-4]},
    ],
)
def test_points_checked_together_are_those_built_one_by_one(vary):
    model, grid = Gapped(**dict(PART.updated({"pm.renews": False}))), Grid(vary)
    (chunk,) = grid.chunks(grid.shape)
    built = {place: Points(model, {}, grid)._built(grid.columns(chunk), place) for place in range(grid.size)}
    alone = {place: pack(point) for place, point in built.items() if point}
    groups = Points(model, {}, grid).groups(chunk)
    assert 0 < len(alone) < grid.size
    assert sorted(place for group in groups for place in group.places) == list(alone)
    for group in groups:
        for place, numbers in zip(group.places, group.numbers, strict=True):
            assert (group.structure, numbers.tolist()) == (alone[place][0], alone[place][1].tolist())


def test_arrays_that_share_a_dimension_vary_together():
    units = {"unit": ["a", "b"]}
    vary = {"lifetime.scale": xr.DataArray([1000, 2000], units), "replacement.cost": xr.DataArray([5, 10], units)}
    result = overhaul.sweep(PART, {**vary, "pm.cost": [1, 2]})
    assert result["objective"].dims == ("unit", "pm.cost")
    assert result["objective"][1, 1] == pytest.approx(float(result["objective"][0, 0]))
    point = result.sel({"unit": "a", "pm.cost": 1})
    assert overhaul.evaluate(PART, point)["objective"] == pytest.approx(float(point["objective"]))
    assert overhaul.plot(result).axes[0].get_ylabel() == "unit"


def test_shapes_may_vary_and_details_are_kept_on_request():
    result = overhaul.sweep(PAPER, {"max_failures": [0, 20]}, details=True, **PAPER_GRID)
    assert_equals_single(result.sel(max_failures=20), overhaul.solve(PAPER, **PAPER_GRID))
    assert result["pm_age"].sel(max_failures=0).notnull().values.tolist() == [True] + [False] * 20
    assert [ax.get_title() for ax in overhaul.plot(result, "policy").axes] == ["max_failures = 0", "max_failures = 20"]


@pytest.mark.parametrize(
    ("model", "key", "values"),
    [long(CONDITION, "loss_rate", [0.4, 0]), (example("lot-sizing"), "setup_cost", [20, 50])],
)
def test_other_models_sweep_too(model, key, values):
    """With a dearer set-up a run is so long that its last digits change no bit of the cost, and rounding picks them."""
    result = overhaul.sweep(model, {key: values})
    for value in values:
        assert_equals_single(result.sel({key: value}), overhaul.solve(model.updated({key: value})))


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"pm.cots": [1]}, "did you mean cost"),
        ({"pm.cost": []}, "makes 0 points"),
        ({"pm.cost": ["dear"]}, "must vary over numbers"),
        ({"pm.cost": [-1]}, "no point of the sweep is valid"),
        ({"pm.cost": range(10**4), "lifetime.shape": range(10**4)}, "makes 100,000,000 points"),
        ({"pm.cost": xr.DataArray([1], dims="failures")}, "rename that dimension"),
    ],
)
def test_a_bad_sweep_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        overhaul.sweep(PART, vary)


def test_a_store_resumes_after_a_full_disk_and_refuses_another_sweep(folder, monkeypatch):
    import zarr

    whole, write, writes = overhaul.sweep(PART, COSTS), zarr.Array.__setitem__, iter(range(50))

    def fill_up(array, *arguments):
        if next(writes, None) is None:
            raise OSError(28, "No space left on device")
        write(array, *arguments)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(zarr.Array, "__setitem__", fill_up)
        overhaul.sweep(PART, COSTS, store="s.zarr")
    with pytest.warns(AccuracyWarning, match="unfinished"):
        assert set(overhaul.open_result("s.zarr")["status"].values.ravel()) == {0, 4}
    before = {path: path.read_bytes() for path in Path("s.zarr").rglob("*") if path.is_file()}
    for model, vary, options in [
        (PART, {"pm.cost": [1]}, {}),
        (PART, COSTS, {"tolerance": 1e-3}),
        (PART.updated({"age_speed": 2}), COSTS, {}),
    ]:
        with pytest.raises(InputError, match="another model, grid or options"):
            overhaul.sweep(model, vary, store="s.zarr", **options)
    assert before == {path: path.read_bytes() for path in Path("s.zarr").rglob("*") if path.is_file()}
    overhaul.sweep(PART, COSTS, store="s.zarr")
    xr.testing.assert_equal(xr.open_zarr("s.zarr").load(), whole)
    assert json.loads(Path("s.zarr/.zattrs").read_text())["finished"] == 1


KINDS = ["repair-replace", "quality-shift", "control-chart", "lot-sizing", "operating-schedule"]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        *((example(kind), {}) for kind in KINDS),
        (PAPER.updated({"repair.age_kept": 0.5, "pm.repair_time_factor": 0.5}), PAPER_GRID),
    ],
    ids=[*KINDS, "upwind"],
)
def test_every_batched_kernel_lowers_for_cuda_with_no_host_call(model, options):
    method = form_of(model).solver(model, options)
    structure, numbers = pack((model, method))
    group = batch.Group(structure, np.zeros(1, int), numbers[None])
    plan = batch.plan_of(
        group,
        batch.kept(layout_of(model, method), details=False),
        SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 24 * 2**30}),
        64,
    )
    kernel = jax.jit(lambda rows, count: batch.solve_batch(structure, plan, rows, count))
    with jax.enable_x64(True):
        lowered = jax.export.export(kernel, platforms=["cuda"])(np.tile(numbers, (plan.size, 1)), np.int64(1))
    assert plan.lanes > 1
    assert "callback" not in lowered.mlir_module()
