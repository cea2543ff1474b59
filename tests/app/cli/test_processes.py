"""What takes other processes to test: kills, clusters, devices, and the library's manners."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from machines import PART, example_text

import overhaul

VARY = {"replacement.cost": np.linspace(3, 30, 60), "lifetime.shape": np.linspace(2, 4, 50)}
FLAGS = ["--vary", "replacement.cost=3:30:60", "--vary", "lifetime.shape=2:4:50"]


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, **environment}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_command_runs_with_no_home_and_no_display(folder):
    Path("m.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    arguments = [sys.executable, "-m", "overhaul", "solve", "m.toml", "--plot", "m.png"]
    done = subprocess.run(arguments, env={"HOME": os.devnull}, capture_output=True, text=True)
    assert (done.returncode, "from age 493" in done.stdout, Path("m.png").exists()) == (0, True, True), done.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["example"], ["example", "pump"]])
def test_help_and_examples_import_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "overhaul", *arguments], capture_output=True, text=True
    )
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"jax", "numpy", "xarray"}


def test_the_classes_that_the_manual_shows_in_submodules_need_no_import_of_their_own():
    python("import overhaul; overhaul.control.laws.Law, overhaul.export.ExportedChain")


def test_a_killed_sweep_resumes(command):
    Path("m.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    arguments = ["sweep", "m.toml", *FLAGS, "-o", "s.zarr"]
    process, deadline = subprocess.Popen([sys.executable, "-m", "overhaul", *arguments]), time.time() + 120
    while len(list(Path("s.zarr/objective").glob("*.0"))) < 2 and time.time() < deadline:
        time.sleep(0.001)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    left = xr.open_zarr("s.zarr")
    assert (left.attrs["finished"], set(left["status"].values.ravel())) == (0, {0, 4})
    done = {path: path.stat().st_mtime_ns for path in Path("s.zarr/objective").glob("*.0")}
    assert command(*arguments)[0] == 0
    assert any(path.stat().st_mtime_ns == written for path, written in done.items())
    xr.testing.assert_equal(xr.open_zarr("s.zarr").load(), overhaul.sweep(PART, VARY))


@pytest.mark.long
def test_a_sweep_outlives_a_killed_worker(monkeypatch):
    from distributed import Client, LocalCluster

    from overhaul.tasks.sweep import workers

    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        victims, wait = list(client.run(os.getpid).values())[:1], workers.wait

        def wait_then_kill(*arguments, **options):
            finished = wait(*arguments, **options)
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return finished

        monkeypatch.setattr(workers, "wait", wait_then_kill)
        result = overhaul.sweep(PART, VARY, client=client)
    assert not victims
    xr.testing.assert_equal(result, overhaul.sweep(PART, VARY))


def test_a_silent_scheduler_and_a_missing_extra_get_a_remedy(command, monkeypatch):
    Path("m.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    monkeypatch.setattr("overhaul.cli.batches._PATIENCE", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        arguments = ["sweep", "m.toml", *FLAGS, "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}"]
        code, _, err = command(*arguments)
        assert (code, "dask scheduler" in err) == (2, True)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "batch extra" in command(*arguments)[2]


def test_the_command_hides_no_module():
    # xarray 2026.12 takes any entry for Dask in sys.modules as a sign that it can be imported.
    python("""
import contextlib, sys
from overhaul.cli import main

sys.argv = ["overhaul", "--help"]
with contextlib.suppress(SystemExit):
    main()
assert [name for name, module in sys.modules.items() if module is None] == []
""")


@pytest.mark.long
def test_all_devices_are_used_and_no_global_state_changes():
    python("""
import logging, sys, warnings, jax, xarray
import scipy.sparse, scipy.special  # JAX loads these late, and they add filters for their own warnings
from importlib.resources import files

def state():
    return dict(jax.config.values), list(warnings.filters), logging.root.level, list(logging.root.handlers)

jax.config.update("jax_num_cpu_devices", 2)
before = state()
import overhaul
assert "matplotlib" not in sys.modules
import matplotlib
settings = dict(dict.items(matplotlib.rcParams))

from overhaul.solvers.runtime import batch
used, kernel = set(), batch._kernel
batch._kernel = lambda *arguments: used.add(jax.config.jax_default_device) or kernel(*arguments)
model = overhaul.load(str(files("overhaul.examples") / "age-replacement.toml")).model
result = overhaul.sweep(model, {"pm.cost": [1, 1, 1, 1]})
assert len(used) == 2 and len(set(result["objective"].values)) == 1

overhaul.plot(result)
assert state() == before, [(a, b) for a, b in zip(before, state()) if a != b]
assert settings == dict(dict.items(matplotlib.rcParams)) and "matplotlib.pyplot" not in sys.modules
""")


def test_threads_do_not_disturb_each_other(tmp_path):
    def work(scale):
        result = overhaul.solve(PART.updated({"lifetime.scale": scale}))
        overhaul.save(result, tmp_path / f"{scale}.nc")
        overhaul.plot(result).savefig(tmp_path / f"{scale}.png", dpi=30)
        return scale * float(overhaul.open_result(tmp_path / f"{scale}.nc")["objective"])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(1, 9))) == pytest.approx([3.46204273879] * 8, rel=1e-9)
