"""What the tests of the renewal models share."""

import jax
import numpy as np
import pytest

import overhaul
from overhaul.solvers.runtime.compiled import call
from overhaul.solvers.search.box import cycle_of
from overhaul.studies.kinds import form_of


def _objectives(model, method, policies):
    evaluator = method.evaluator(model)
    amounts, length, _ = jax.vmap(lambda policy: cycle_of(evaluator, policy))(policies)
    return sum(amounts) / length


def objectives(model, like, **policies):
    """The objective of many policies at once, each of the form of `like`."""
    return call(_objectives, model, form_of(model).pricer(model, like, {}), policies)


def everywhere(**axes):
    """All combinations, as flat arrays."""
    return {name: grid.ravel() for name, grid in zip(axes, np.meshgrid(*axes.values()), strict=True)}


def assert_simulates(model, result, runs=20_000):
    played = overhaul.simulate(model, result, runs=runs, seed=1)
    error = float(played["objective_error"])
    assert error < 0.02 * abs(result["objective"])
    assert float(played["objective"]) == pytest.approx(float(result["objective"]), abs=4 * error)
    assert float(result["components"].sum()) == pytest.approx(float(result["objective"]))


def assert_shows(result, capsys, words):
    """The report has these words, and the main figure can be drawn."""
    from overhaul.reports import show

    show(result)
    assert words in capsys.readouterr().out
    assert overhaul.plot(result).axes
