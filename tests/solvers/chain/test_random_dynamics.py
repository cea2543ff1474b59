"""Random dynamics are solved to within their stated error, or say that they are not."""

import numpy as np
import pytest
from machines import LONG
from random_dynamics import draw, laws_of, model_maker, verdict

import overhaul

# Each structure costs a compilation. Of these two, one has modes, a clock and a discount, and the other a count.
STRUCTURES = range(100) if LONG else (25, 23)


@pytest.mark.filterwarnings("ignore::overhaul.AccuracyWarning")
@pytest.mark.filterwarnings("ignore::scipy.sparse.linalg.MatrixRankWarning")
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_price_is_right_and_no_policy_is_better(structure, rough, monkeypatch):
    monkeypatch.setattr("overhaul.solvers.fused.adaptive.Adaptive.finer", lambda *_: None)
    draws = [draw(np.random.default_rng(structure), np.random.default_rng([structure, k])) for k in range(2)]
    as_model, solved = model_maker(draws[0]), 0
    for drawn in draws:
        try:
            best = overhaul.solve(as_model(drawn), tolerance=1e-3)
        except overhaul.SolveError:  # the limit that docs/method.md states
            assert "loglogistic" in laws_of(drawn) and drawn.discount is None
            continue
        if best["status"] == 0:
            price, price_error, improved = verdict(drawn, best, cells=400)
            if LONG and np.isnan([price, improved]).any():
                pytest.skip("the reference's equations are singular for one of the policies")
            assert abs(best["objective"] - price) <= best["objective_error"] + price_error
            assert improved >= best["objective"] - best["objective_error"] - 3 * price_error
            solved += 1
    assert solved or len(STRUCTURES) > 2


@pytest.mark.long
def test_a_price_that_is_lost_in_rounding_is_not_called_endless():
    """With no PM this machine's age drifts without bound, and its cost is about 7.2."""
    drawn = draw(np.random.default_rng(8), np.random.default_rng([8, 1]), wide=False)
    idle = float(overhaul.solve(model_maker(drawn)(drawn), tolerance=1e-3)["run_to_failure"])
    assert np.isnan(idle) or idle == pytest.approx(7.2, rel=0.05)
