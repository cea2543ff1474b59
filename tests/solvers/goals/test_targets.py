"""Targets, against closed forms and a linear program on the exported chain."""

import math

import numpy as np
import pytest
from hypothesis import given
from machines import PART, example, generators, script
from scipy import integrate, optimize, sparse, stats

import overhaul
from overhaul import InputError
from overhaul.solvers.goals.mixes import cheapest

LIFE = stats.weibull_min(2.5, scale=1000)


def by_age(age):
    """The cost and the failures of `PART` in a unit of time."""
    length = integrate.quad(LIFE.sf, 0, age)[0]
    return (1 + 4 * LIFE.cdf(age)) / length, LIFE.cdf(age) / length


def capped(limit):
    age = optimize.brentq(lambda age: by_age(age)[1] - limit, 1, 1000, xtol=1e-10)
    return age, by_age(age)[0]


def test_a_cap_on_failures_has_its_closed_form_and_its_price(capsys, command):
    best = overhaul.solve(PART, targets={"failure": 1e-4})
    age, cost = capped(1e-4)
    assert best["objective"] == pytest.approx(cost, rel=2e-6)
    assert best["pm_age"].item() == pytest.approx(age, rel=1e-5)
    assert best["frequency"].sel(event="failure") == best["target_reached"].item() <= 1e-4
    assert best["target_price"].item() == pytest.approx((capped(0.999e-4)[1] - capped(1.001e-4)[1]) / 2e-7, rel=3e-3)
    assert best["optimum"] < best["lower_bound"] <= best["objective"]


def test_a_target_that_is_met_anyway_has_no_price():
    best = overhaul.solve(PART, targets={"failure": 1e-3})
    assert best["target_price"] == 0
    assert best["objective"] == pytest.approx(float(overhaul.solve(PART)["objective"]), rel=1e-6)


def test_a_target_is_swept_and_has_derivatives():
    swept = overhaul.sweep(PART, {"solver.targets.failure": [5e-5, 1e-4]})
    assert swept["objective"].values == pytest.approx([capped(5e-5)[1], capped(1e-4)[1]], rel=2e-6)
    slope = overhaul.sensitivity(PART, targets={"failure": 1e-4})["derivative"].sel(parameter="replacement.cost")
    assert slope == pytest.approx(1e-4, rel=5e-3)


def linear_program(model, limits):
    """The least cost over the rates x of all rows of the chain. `limits` gives rows A and bounds b of A x ≤ b."""
    chain = overhaul.export_chain(model, tolerance=1e-4)
    rows = np.arange(len(chain.state))
    leaves = sparse.csr_array((np.ones(len(rows)), (chain.state, rows)))
    balance = sparse.vstack([leaves - chain.transitions.T, chain.time[None]])
    known = np.append(np.zeros(leaves.shape[0]), 1.0)
    reached = sparse.csgraph.breadth_first_order(leaves @ chain.transitions, 0, return_predecessors=False)
    bounds = [(0, None if state in reached else 0) for state in chain.state]
    return optimize.linprog(chain.cost, *limits(chain), balance, known, bounds).fun


def test_where_only_a_mix_would_do_the_bound_is_that_of_a_linear_program():
    """A row's repairs are what it costs more if each costs 1 more."""
    model = script("daily-inspection")
    free = overhaul.solve(model)
    limit = 0.8 * float(free["frequency"].sel(event="repair"))
    best = overhaul.solve(model, targets={"repair": limit})
    dearer = overhaul.export_chain(model.updated({"corrective_cost": 11}), tolerance=1e-4).cost
    mixed = linear_program(model, lambda chain: ([dearer - chain.cost], [limit]))
    assert best["lower_bound"] == pytest.approx(mixed, rel=1e-6)
    assert best["objective"] > 1.001 * mixed
    assert best["target_reached"] < limit


def test_two_targets_at_once_and_failure_modes_together():
    model = example("failure-modes", {"replacement.mean_time": 5, "pm.mean_time": 1})
    free = overhaul.solve(model)
    modes = list(model.failure_modes)
    targets = {"failure": 0.5 * float(free["frequency"].sel(event=modes).sum()), "availability": 0.5}
    best = overhaul.solve(model, targets=targets)
    assert best["frequency"].sel(event=modes).sum() == pytest.approx(targets["failure"], rel=1e-5)
    assert (best["target_price"] > 0).values.tolist() == [True, False]


def test_a_target_on_a_level_has_its_closed_form():
    """With PM from the damage x, a cycle has 1 + x shocks and fails with the chance exp(x - 10)."""
    best = overhaul.solve(script("shocks"), targets={"failure": 1e-3})
    level = optimize.brentq(lambda x: math.exp(x - 10) / (1 + x) - 1e-3, 1, 10)
    assert best["objective"] == pytest.approx((1 + 4 * math.exp(level - 10)) / (1 + level), rel=2e-4)
    assert best["pm_level"] == pytest.approx(level, rel=2e-3)


@pytest.mark.long
def test_failure_finding_to_an_availability():
    keys = {"defect": overhaul.Exponential(mean=40), "inspection": {"cost": 2}, "replacement": {"cost": 80}}
    model = overhaul.Inspection(hidden_cost_rate=1, pm={"cost": 60}, **keys)
    best = overhaul.solve(model, targets={"availability": 0.995})
    interval = 40 * optimize.brentq(lambda x: -math.expm1(-x) / x - 0.995, 1e-6, 1)
    assert best["interval"] == pytest.approx(interval, rel=1e-5)


@given(generators)
def test_the_cheapest_mix_is_that_of_highs(rng):
    cost, usage = rng.uniform(1, 2, 9), rng.uniform(0.5, 1.8, (3, 9))
    theirs = optimize.linprog([*cost, 5, 5, 5], np.hstack([usage, -np.eye(3)]), np.ones(3), [[1] * 9 + [0] * 3], [1])
    ours = cheapest(cost, usage, np.ones(3), cap=5)
    assert ours.cost == pytest.approx(theirs.fun)
    assert ours.prices == pytest.approx(-theirs.ineqlin.marginals, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"lifetime.shape": 1}, {"targets": {"failure": 1e-4}}, "best that can be reached is failure = 0.001,"),
        ({}, {"targets": {"failures": 1e-4}}, "targets.failures: is no event or job; did you mean failure"),
        ({}, {"targets": {"availability": 99}}, "write 99% as 0.99"),
        ({}, {"targets": {"failure": 0}}, "targets.failure: must be a number above 0"),
        ({"discount": 0.1}, {"targets": {"failure": 1e-4}}, "do not go with a discount"),
        ({}, {"targets": {"failure": 1e-4}, "horizon": 5}, "cannot be given with horizon"),
    ],
)
def test_a_refusal_gives_the_remedy(changes, options, message):
    with pytest.raises(InputError, match=message):
        overhaul.solve(PART.updated(changes), **options)
