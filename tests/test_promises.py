"""What a release offered stays, and what users stored with it opens."""

import inspect
import json
import shutil
import typing
from pathlib import Path

import pytest
import typer.main
from machines import example

import overhaul
from overhaul.cli import app
from overhaul.control.keys import by_count
from overhaul.forms.dynamics.options import Options
from overhaul.reports import show
from overhaul.studies.kinds import KINDS

HERE = Path(__file__).parent


def parameters(thing):
    if hasattr(thing, "model_fields"):
        return [
            name + ("" if field.is_required() else f"={field.default!r}") for name, field in thing.model_fields.items()
        ]
    if typing.get_origin(thing) or (inspect.isclass(thing) and issubclass(thing, Exception | overhaul.Evaluator)):
        return []
    return [str(each.replace(annotation=each.empty)) for each in inspect.signature(thing).parameters.values()]


def interface():
    found = {name: parameters(getattr(overhaul, name)) for name in overhaul.__all__}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"overhaul {name}"] = sorted(flag for each in command.params for flag in each.opts if flag[0] == "-")
    for table in (by_count.Geometric, by_count.Arithmetic, by_count.FallingRate, Options):
        found[f"table of {next(iter(table.model_fields))} and {list(table.model_fields)[1]}"] = parameters(table)
    for kind, (_, form) in KINDS.items():
        model = example(kind)
        method = form.solver(model, {})
        found[f"result of {kind}"] = sorted(method.layout(model).variables)
        if hasattr(form, "evaluator"):
            found[f"[solver] of {kind}"] = parameters(form.evaluator.options)
    return found


def test_all_that_is_pinned_is_still_offered_in_its_order():
    offered = interface()
    for name, pinned in json.loads((HERE / "interface.json").read_text(encoding="utf-8")).items():
        # A key that was required may have gained a default.
        spelt = [each if each in pinned else each.partition("=")[0] for each in offered[name]]
        assert [each for each in spelt if each in pinned] == pinned, name


def test_every_public_name_is_in_the_manual():
    manual = (HERE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in overhaul.__all__ if f"overhaul.{name}" not in manual] == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_result_opens_prints_draws_and_gives_back_its_model_and_policy(kind, capsys):
    from overhaul.results.datasets import policy_table
    from overhaul.studies.model_file import study_of

    stored = overhaul.open_result(HERE / "stored" / "format-1" / f"{kind}.nc")
    model = study_of(json.loads(stored.attrs["model"])).model
    assert stored["components"].sum() == pytest.approx(float(stored["objective"]))
    assert KINDS[kind].form.player(model, policy_table(stored))
    show(stored)
    assert capsys.readouterr().out
    assert overhaul.plot(stored).axes


@pytest.mark.parametrize(
    ("name", "variable", "total"),
    [
        ("fit", "shape", 2.406381),
        ("work-list", "cost_of_delay", 1497.029),
        ("forecast", "cost", 205468.6),
        ("regression", "estimate", 97.75224),
        ("failure-modes", "estimate", 230.4728),
        ("readings", "estimate", 0.1704579),
        ("uncertainty", "rival_objective", 0.1565086),
        ("inspection-list", "due_in", 100.3839),
        ("wear-list", "due_in", 58.25825),
        ("wear-forecast", "cost", 276.961),
        ("history", "history_level", 5138.346),
    ],
)
def test_a_stored_result_of_another_task_opens_prints_and_draws(name, variable, total, capsys):
    stored = overhaul.open_result(HERE / "stored" / "format-1" / f"{name}.nc")
    assert stored[variable].sum() == pytest.approx(total)
    show(stored)
    assert capsys.readouterr().out
    assert overhaul.plot(stored).axes


def test_a_stored_sweep_opens_and_is_known_as_its_own(folder):
    shutil.unpack_archive(HERE / "stored" / "format-1" / "sweep.zarr.zip", "sweep.zarr")
    stored = overhaul.open_result("sweep.zarr")
    assert stored["objective"].sel({"lifetime.scale": [1, 1000]}).values == pytest.approx([3.462043, 0.003462043])
    assert overhaul.sweep(example("age-replacement"), {"lifetime.scale": [1, 1000]}, store="sweep.zarr").equals(stored)
