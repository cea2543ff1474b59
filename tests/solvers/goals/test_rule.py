"""Simple rules, against closed forms and scans."""

import math

import numpy as np
import pytest
from hypothesis import given
from machines import PART, example, generators, script
from scipy import optimize

import overhaul
from overhaul import InputError
from overhaul.solvers.goals.scan import Axis, search


def test_one_age_and_one_count_are_the_best_of_all_pairs():
    model = example("compressor", {"repair.age_kept": 0, "repair.cost.first": 4000, "pm.cost": 2000})
    best = overhaul.solve(model, rule=["pm_age", "replace_after"])
    age, count = best["rule"].values

    def cost(age, count):
        return float(overhaul.evaluate(model, {"pm_age": age, "replace_after": count})["objective"])

    assert best["objective"] == pytest.approx(cost(age, count), rel=1e-9)
    for other in {max(count - 1, 0), count, count + 1}:
        theirs = optimize.minimize_scalar(cost, bounds=(age / 2, 2 * age), args=(other,), options={"xatol": 1e-3 * age})
        assert best["objective"] <= theirs.fun * (1 + 2e-6)
    assert best["optimum"] == pytest.approx(float(overhaul.solve(model)["objective"]), rel=1e-6)
    assert best["optimum"] < best["objective"]


def test_a_rule_that_can_say_the_optimum_finds_it_and_never_is_inf():
    best = overhaul.solve(PART, rule="pm_age")
    assert best["objective"] == pytest.approx(float(best["optimum"]), rel=1e-6)
    assert overhaul.solve(PART.updated({"lifetime.shape": 0.8}), rule="pm_age")["rule"] == math.inf


@pytest.mark.long
def test_block_replacement_has_its_closed_form():
    def cost(period):
        return (1 + 10 * (period / 10 - 0.25 + math.exp(-0.4 * period) / 4)) / period

    model = overhaul.RepairReplace(lifetime=overhaul.Gamma(shape=2, scale=5), replacement={"cost": 10}, pm={"cost": 1})
    best = overhaul.solve(model, rule=["pm_every"])
    exact = optimize.minimize_scalar(cost, bounds=(1, 20))
    assert best["objective"] == pytest.approx(exact.fun, rel=1e-4)
    assert best["pm_every"] == pytest.approx(exact.x, rel=0.02)


def test_a_rule_in_the_level_and_a_steady_control():
    assert overhaul.solve(script("shocks"), rule=["pm_level"])["objective"] == pytest.approx(0.1490292, rel=1e-4)

    def steady(load):
        factor = math.exp(-0.05 * 10 / (0.1 + load**2))
        return -load / 0.05 + 12 * factor / (1 - factor)

    best = overhaul.solve(script("load-control"), rule=["load"])
    assert best["objective"] == pytest.approx(optimize.minimize_scalar(steady, bounds=(0, 1)).fun, rel=2e-4)


@pytest.mark.long
def test_the_periodic_rule_of_wear_is_the_best_rule_of_its_two_keys():
    best = overhaul.solve(example("wear"), rule=["inspect_age", "pm_level"])
    assert best["objective"] == pytest.approx(float(overhaul.solve(example("wear"))["periodic_rule"]), rel=1e-3)


@given(generators)
def test_the_deeper_of_two_valleys_is_found_within_the_budget(rng):
    near, far, count = rng.uniform(0.3, 0.6), rng.uniform(3, 6), rng.integers(3, 40)
    tried = set()

    def cost(point):
        tried.add(point)
        x, n = point
        return 10 + min(0.02 + math.log(x / near) ** 2, math.log(x / far) ** 2) + 1e-3 * (n - count) ** 2

    counts = Axis(np.unique(np.geomspace(1, 51, 10).round() - 1), is_whole=True)
    best, _ = search(cost, cost, [Axis(np.geomspace(0.1, 10, 10), is_geometric=True), counts], 1e-6)
    assert best == (pytest.approx(far, rel=3e-3), count)
    assert len(tried) <= 600


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (PART, {"rule": ["pm_ag"]}, "no key of a policy; did you mean pm_age"),
        (PART, {"rule": []}, "must list from 1 to 4"),
        (PART, {"rule": ["pm_age"], "targets": {"failure": 1}}, "cannot be given with rule"),
        (PART, {"rule": ["pm_every"], "horizon": 10}, "needs the calendar"),
        (script("load-control"), {"rule": ["pm_age"]}, "no key of a policy"),
        (example("wear"), {"rule": ["pm_every"]}, "needs the calendar as a level"),
    ],
)
def test_a_refusal_gives_the_remedy(model, options, message):
    with pytest.raises(InputError, match=message):
        overhaul.solve(model, **options)
