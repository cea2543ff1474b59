"""What a delay costs and what a budget buys, for machines with keys of their own. All fleets here are made up."""

import itertools
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import overhaul
from overhaul.solvers.fleet import budget
from overhaul.tasks.fleet import variants

LAW = {"law": "weibull", "shape": 2.5, "scale": 10, "coefficients": {"load": 0.5, "site=North": 0.3}}
AGE = overhaul.RepairReplace(
    lifetime=LAW, replacement={"cost": 60}, pm={"cost": 8}, covariates={"load": 0, "site=North": 0}
)


def advised(model, ages, **more):
    """In the order of the fleet."""
    asked = {key: more.pop(key) for key in ("delay", "budget") if key in more}
    names = [f"m{number}" for number in range(len(ages))]
    return overhaul.advise(model, pd.DataFrame({"unit": names, "age": ages, **more}), **asked).sel(unit=names)


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=1e-12, epsrel=1e-10)[0]


@pytest.mark.parametrize("shape", [0.5, 1.6, 30])
def test_the_delay_and_the_remaining_life_of_age_replacement(shape):
    model, life = AGE.updated({"lifetime.shape": shape}), stats.weibull_min(shape, scale=10)
    best, ages = overhaul.solve(model), [0, 4, 8.5, 10.2]
    found, gain, pm_age = advised(model, ages, delay=1.5), best.objective.item(), best.pm_age.item()
    for age, row in zip(ages, found.to_dataframe().itertuples(), strict=True):
        start, end = min(max(age, pm_age), age + 1.5), age + 1.5
        loss = (60 - 8) * (life.sf(start) - life.sf(end)) - gain * quad(life.sf, start, end)
        assert row.cost_of_delay == pytest.approx(loss / life.sf(age), rel=1e-5, abs=1e-12)
        assert row.remaining_life == pytest.approx(quad(life.sf, age, life.isf(1e-15)) / life.sf(age), rel=1e-5)


def test_a_machine_that_never_fails_loses_its_running_cost_and_its_resale():
    keys = {"running_cost": {"first": 1, "increment": 2}, "resale": {"first": 6, "increment": -0.5}}
    model = overhaul.RepairReplace(**keys, pm={"cost": 10, "renews": True})
    found = advised(model, [0.5, 1.5, 7], delay=1)  # the best age is 2, past which the loss grows at 2 (age - 2)
    np.testing.assert_allclose(found.cost_of_delay, [0, 0.25, 11], rtol=1e-4)
    assert (
        np.isinf(found.remaining_life).all() and not found.failure_chance.any() and (found.at_failure == "none").all()
    )


@pytest.mark.parametrize("few", [500, 0])
def test_each_machine_follows_its_own_keys_and_covariates(monkeypatch, few):
    monkeypatch.setattr(variants, "_FEW", few)
    own = {"pm.cost": [8, 3, 8, 8], "load": [0, 0, 1.5, 0], "site": ["South", "South", "South", "north"]}
    found = advised(AGE, [6, 6, 6, 6], delay=2, **own)
    for row, changes in enumerate([{}, {"pm.cost": 3}, {"covariates.load": 1.5}, {"covariates.site=North": 1}]):
        alone = advised(AGE.updated(changes), [6], delay=2)
        for name in ("cost_of_delay", "remaining_life"):
            assert found[name][row].item() == pytest.approx(alone[name].item(), rel=1e-6)
    assert len(set(found.cost_of_delay.values)) == 4


def test_a_column_that_nearly_names_a_key_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="if it is to set pm.cost"):
        advised(AGE, [1], **{"pm.cots": 3, "repair": "soon"})
    with pytest.raises(overhaul.InputError, match=r"row 1, site.*baseline"):
        advised(AGE, [1, 1], site=["South", "Nrth"])


@pytest.mark.parametrize(("asked", "key"), [({"delay": -1}, "delay"), ({"budget": 5}, "budget")])
def test_a_bad_delay_or_budget_is_refused(asked, key):
    with pytest.raises(overhaul.InputError, match=f"^{key}"):
        advised(AGE, [1], **asked)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1e-9, 1, 1e12]), st.integers(0, 4))
def test_the_chosen_set_is_the_best_of_all(seed, money, decimals):
    random = np.random.default_rng(seed)
    costs = money * random.uniform(0, 9, 10).round(decimals)
    losses, most = (costs + money * random.uniform(0, 2, 10)) * (random.random(10) < 0.9), costs[:4].sum()
    sets = np.array(list(itertools.product([0, 1], repeat=10)))
    chosen, gap = budget.choose(losses, costs, most)
    spent, avoided = budget.frontier(losses, costs, chosen)
    assert losses[chosen].sum() == pytest.approx((sets @ losses)[sets @ costs <= most * (1 + 1e-12)].max())
    assert gap == 0 and costs[chosen].sum() <= most * (1 + 1e-12) and losses[chosen].all()
    np.testing.assert_allclose(avoided, [(sets @ losses)[sets @ costs <= each * (1 + 1e-12)].max() for each in spent])


def test_a_search_that_is_cut_short_says_how_far_it_may_be(monkeypatch):
    monkeypatch.setattr(budget, "SECONDS", 0)
    with pytest.warns(overhaul.AccuracyWarning, match="cut short"):
        found = advised(AGE, [14, 9, 9], delay=1, budget=10, **{"pm.cost": [6, 5, 5]})
    assert found.cost_of_delay[1:].sum() - found.cost_of_delay[found.chosen].sum() <= found.budget_gap


def test_an_inspected_part_has_its_next_job():
    model = overhaul.load(str(files("overhaul.examples") / "inspection.toml")).model
    interval = overhaul.solve(model).interval.item()
    found = advised(model, [10, 700, 900])
    assert list(found.next_job.values) == ["inspection", "pm", "pm"]
    np.testing.assert_allclose(found.due_in, [interval - 10, 14 * interval - 700, 0])
    with pytest.raises(overhaul.InputError, match="delay"):
        advised(model, [10], delay=1)
