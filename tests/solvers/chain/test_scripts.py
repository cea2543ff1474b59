"""The models of `examples/literature` that have no level, against their published or textbook costs."""

import runpy

import numpy as np
import pytest
from machines import ROOT

import overhaul

COSTS = {
    "minimal-repair": 20.0,
    "daily-inspection": 0.4337899543,
    "bus-engine": 1675.209834,
    "proportional-hazards": 8.132031449,
    "condition-states": 0.2427418699,
}


def model_of(script):
    return runpy.run_path(str(ROOT / "examples" / "literature" / f"{script}.py"))["model"]


@pytest.mark.parametrize("script", COSTS)
def test_a_script_gives_its_cost(script):
    best = overhaul.solve(model_of(script))
    assert abs(best["objective"] - COSTS[script]) <= best["objective_error"] + 1e-9 * COSTS[script]
    assert best["status"] == 0
    assert best["is_threshold"]
    ages = best[f"{best['decision'].item()}_age"].values
    assert overhaul.plot(best).axes[0].get_xlim()[1] > ages[ages < np.inf].max()
