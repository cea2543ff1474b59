"""The search, on evaluators that a user could write and whose optima are known."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from renewal import assert_shows

import overhaul
from overhaul.studies.kinds import form_of


class PeriodCost(overhaul.Evaluator):
    keys: ClassVar = {"period": overhaul.Key("time between replacements")}
    components = ("replacement", "repairs")

    def cycle(self, policy):
        repairs = self.model.repair_cost * self.integral(self.model.lifetime.hazard)(policy["period"])
        return overhaul.Cycle([100.0, repairs], policy["period"])


class Pump(overhaul.Model):
    evaluator: ClassVar = PeriodCost
    lifetime: overhaul.Lifetime
    repair_cost: float


class Valleys(overhaul.Evaluator):
    """A broad valley at x = 2 and a deeper, narrow one with a kink at x = 7.3, where the best count is 613."""

    keys: ClassVar = {"x": overhaul.Key("x", -5, 10), "count": overhaul.Key("count", 1, 1000, whole=True, points=20)}
    components = ("all",)

    def cycle(self, policy):
        x, count = policy["x"], policy["count"]
        return overhaul.Cycle(
            [jnp.minimum(1.1 + (x - 2) ** 2, 1 + 3 * jnp.abs(x - 7.3) + (count / 613.2 - 1) ** 2)], 1.0
        )


class Terrain(overhaul.Model):
    evaluator: ClassVar = Valleys


def pump(shape=2.0, scale=10.0):
    return Pump(lifetime=overhaul.Weibull(shape=shape, scale=scale), repair_cost=20)


@pytest.mark.parametrize(("shape", "scale"), [(2, 10), (1.2, 1e-9), (30, 1e9), (1.01, 1)])
def test_periodic_replacement_has_its_textbook_optimum(shape, scale):
    best, period = overhaul.solve(pump(shape, scale)), scale * (5 / (shape - 1)) ** (1 / shape)
    assert float(best["period"]) == pytest.approx(period, rel=1e-3 if shape < 1.1 else 1e-4)
    assert abs(best["objective"] - 100 * shape / (shape - 1) / period) <= best["objective_error"]


def test_the_deeper_valley_wins_with_its_kink_and_its_whole_number():
    best = overhaul.solve(Terrain())
    assert (float(best["x"]), int(best["count"])) == (pytest.approx(7.3, abs=1e-7), 613)


def test_a_bound_is_reported_and_a_users_result_is_shown(capsys):
    best = overhaul.solve(pump(), bounds={"period": [30, math.inf]})
    assert best["period"] == 30 and best["on_bound"].all()
    assert_shows(best, capsys, "time between replacements")


def test_the_gradient_of_the_optimum_is_that_of_the_closed_form():
    method = form_of(pump()).solver(pump(), {})
    with jax.enable_x64(True):
        found = {"held period": np.float64(overhaul.solve(pump())["period"])}
        slopes = jax.jit(jax.grad(method.reprice))(pump(), found)
    optimum = 2 * math.sqrt(100 * 20) / 10
    assert [float(slopes.repair_cost), float(slopes.lifetime.scale)] == pytest.approx(
        [optimum / 40, -optimum / 10], rel=1e-5
    )


def test_an_author_is_told_what_is_missing():
    class Blank(overhaul.Model):
        evaluator: ClassVar = type("Bare", (overhaul.Evaluator,), {})

    with pytest.raises(overhaul.InputError, match=r"^Bare.keys:"):
        overhaul.solve(Blank())
    with pytest.raises(overhaul.InputError, match="static method play"):
        overhaul.simulate(pump(), {"period": 5})
