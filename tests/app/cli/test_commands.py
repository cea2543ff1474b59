import json
from pathlib import Path

import pytest
import xarray as xr
from machines import example_text

import overhaul

PAPER = example_text("repair-replace")
GRID = '\n[solver]\nscheme = "upwind"\nstep = 0.2\nmax_age = 100\n'


def test_solve_prints_saves_and_draws(command):
    Path("m.toml").write_text(PAPER + GRID, encoding="utf-8")
    code, out, err = command("solve", "m.toml", "-o", "m.nc", "--plot", "m.png")
    rows = [line.split() for line in out.splitlines()]
    assert (code, err) == (0, "")
    assert ["0-5", "never", "never"] in rows
    assert ["15-20", "from", "age", "13.6", "always"] in rows
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")
    with xr.open_dataset("m.nc") as plain:
        assert json.loads(plain.attrs["model"])["discount"] == 0.05
        assert all(variable.attrs["long_name"] for variable in plain.data_vars.values())
    assert command("plot", "m.nc", "-o", "value.svg", "--figure", "value")[0] == 0
    assert "use one of policy, value" in command("plot", "m.nc", "-o", "x.svg", "--figure", "valeu")[2]


def test_json_is_strict_and_set_changes_keys(command):
    Path("m.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    _, out, _ = command("solve", "m.toml", "--json", "--set", "lifetime.shape=1", "--set", "replacement.cost=.5e1")
    found = json.loads(out, parse_constant=pytest.fail)
    assert (found["objective"], found["pm_age"]) == (pytest.approx(0.005), [None])


def setting(change):
    return PAPER + GRID, ["--set", change]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (
            PAPER.replace("call_rate =", "cal_rate ="),
            [],
            "m.toml: pm.cal_rate: is not a known key; did you mean call_rate?",
        ),
        (PAPER.replace("[replacement]", "[replacment]"), [], "did you mean replacement?"),
        (PAPER.replace('"weibull"', '"weibul"'), [], "lifetime.law: 'weibul' is not known; use one of weibull, exp"),
        (PAPER + "[pm", [], "m.toml: is not valid TOML"),
        (None, [], "m.toml: cannot be read"),
        (*setting("pm.cost=-1"), "pm.cost: must be 0 or more"),
        (*setting("pm.cost=nan"), "pm.cost: must be 0 or more"),
        (*setting("pm.cost=true"), "pm.cost: must be a number"),
        (*setting("lifetime.scale=3"), "cannot be given together with scale"),
        (*setting('pm.duration={law="constant", value=1}'), "pm.duration: cannot be given together with mean_time"),
        (*setting("repair.cost={first=1, increment=-1}"), "repair.cost: is -18 at count 20"),
        (*setting("repair.cost=[]"), "repair.cost: is an empty list"),
        (*setting("solver.step=1e-12"), "solver.step: makes 1e+14 nodes"),
        (*setting("solver.stpe=1"), "solver.stpe: is not a known key; did you mean step?"),
        (*setting("solver.model=1"), "solver.model: is not a known key"),
        (*setting("max_failures=2000000000"), "max_failures: must be a whole number from 0 to 10,000"),
        (*setting("pm={cost=0}"), "pm.cost: is 0 for an instant PM"),
        (*setting("policy.pm_agee=3"), "policy.pm_agee: is not a policy key; did you mean pm_age?"),
        (*setting("pm.cost"), "is not KEY=VALUE"),
        (*setting("x\x1b[2J=1"), "x\\x1b[2J: is not a known key"),
        (PAPER, ["--plot", "no/m.png"], "there is no folder no"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_no_file(command, text, flags, message):
    if text is not None:
        Path("m.toml").write_text(text, encoding="utf-8")
    code, out, err = command("solve", "m.toml", "-o", "m.nc", *flags)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not Path("m.nc").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_reads_as_a_clean_one(folder, encoding):
    Path("clean.toml").write_text(PAPER, encoding="utf-8")
    Path("saved.toml").write_bytes(PAPER.replace("\n", "\r\n").encode(encoding))
    assert overhaul.load("saved.toml") == overhaul.load("clean.toml")


def test_a_fleet_table_gives_a_row_for_each_asset(command):
    Path("m.toml").write_text(example_text("age-replacement"), encoding="utf-8")
    Path("f.csv").write_text("Unit;Lifetime.Scale;pm.cost\n[red]$a$;1000;1\nB;2000,0;1\nC;1000;-1\n", encoding="utf-8")
    with pytest.warns(overhaul.AccuracyWarning, match="1 invalid"):
        code, out, _ = command("sweep", "m.toml", "--fleet", "f.csv", "--plot", "f.png")
    rows = {row[0]: row for row in map(str.split, out.splitlines())}
    assert code == 0
    assert ("493" in rows["[red]$a$"], "986.1" in rows["B"], rows["C"][-1]) == (True, True, "invalid")
    Path("f.csv").write_text("unit,lifetime.scael\nA,1000\n", encoding="utf-8")
    assert "did you mean lifetime.scale?" in command("sweep", "m.toml", "--fleet", "f.csv")[2]
