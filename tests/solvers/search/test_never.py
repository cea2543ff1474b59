"""A user's key whose optimum is never, or lies far past the model's laws."""

import math
import warnings
from typing import ClassVar

import jax.numpy as jnp
import pytest

import overhaul
from overhaul import Cycle, Key


class Fading(overhaul.Evaluator):
    """level + weights · (1/T, T^-0.05, 1/log T, 1/√T, T), as the amount of a cycle of length T."""

    keys: ClassVar = {"period": Key("period")}
    components = ("level", "rest")

    def cycle(self, policy):
        period = policy["period"]
        shapes = [1 / period, period**-0.05, 1 / jnp.log1p(period), period**-0.5, period]
        rest = sum(weight * shape for weight, shape in zip(self.model.weights, shapes, strict=True))
        return Cycle([self.model.level * period, rest * period], period)


class Lawless(overhaul.Model):
    evaluator: ClassVar = Fading
    level: float
    weights: tuple[float, ...]


@pytest.mark.parametrize(
    ("level", "weights", "period", "objective"),
    [
        (1.5, (1, 0, 0, 0, 0), math.inf, 1.5),
        (0.0, (1, 0, 0, 0, 0), math.inf, 0.0),
        (0.0, (0, 1, 0, 0, 0), math.inf, 0.0),
        (1.5, (0, 1, 0, 0, 0), math.inf, 1.5),
        (1.5, (0, 0, 1, 0, 0), math.inf, 1.5),
        (0.0, (4, 0, 0, 0, 1), 2.0, 4.0),
        (1e-6, (1, 0, 0, -2e-4, 0), 1e8, 1e-6 - 1e-8),
    ],
)
def test_a_limit_is_found_however_slowly_it_comes(level, weights, period, objective):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if weights[2] else "error", overhaul.AccuracyWarning)
        best = overhaul.solve(Lawless(level=level, weights=weights))
    assert best["period"].item() == pytest.approx(period, rel=1e-3)
    assert abs(best["objective"] - objective) <= best["objective_error"] <= 1e-3 * objective + 1e-8
    assert math.isinf(best["cycle_length"]) == math.isinf(period)


def test_an_objective_with_no_limit_is_refused():
    with pytest.raises(overhaul.SolveError):
        overhaul.solve(Lawless(level=1, weights=(1, 0, 0, 0, -1)))


class Blocks(overhaul.Evaluator):
    """A profit, less block replacements and audits that never pay, and minimal repairs between overhauls."""

    keys: ClassVar = {"block": Key("block"), "audit": Key("audit", whole=True, points=12), "overhaul": Key("overhaul")}
    components = ("sales", "blocks", "audits", "overhauls")

    def cycle(self, policy):
        block, period = policy["block"], policy["overhaul"]
        blocks = (1 + 3 * (block / 2 + jnp.expm1(-2 * block) / 4)) / block
        overhauls = (5 + self.model.life.cumulative_hazard(period)) / period
        return Cycle([10.0, -blocks, -1 / jnp.sqrt(policy["audit"]), -overhauls], 1.0)


class Shop(overhaul.Model):
    evaluator: ClassVar = Blocks
    sense: ClassVar = "max"
    life: overhaul.Lifetime


@pytest.mark.parametrize("shape", [30.0, 2.0, 1.001, 1.0, 0.7])
def test_several_keys_of_a_profit_are_each_never_or_not(shape):
    best = overhaul.solve(Shop(life=overhaul.Weibull(shape=shape, scale=1)))
    period = (5 / (shape - 1)) ** (1 / shape) if shape > 1 else math.inf
    overhauls = 5 * shape / (shape - 1) / period if shape > 1 else float(shape == 1)
    assert [best[key].item() for key in Blocks.keys] == pytest.approx([math.inf, math.inf, period], rel=1e-2)
    assert abs(best["objective"] - (8.5 - overhauls)) <= best["objective_error"]
