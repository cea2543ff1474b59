from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest
from machines import CONDITION

import overhaul
from overhaul import Event, Every, InputError, Intervention, Jump, Mode, Outcome
from overhaul.reports import show

LIFE = overhaul.Exponential(mean=1)
FAILURE = Event("failure", LIFE, [Jump("renew")])


def test_a_worse_condition_gets_pm_sooner_and_simulation_agrees(rough):
    best = overhaul.solve(CONDITION, **rough)
    assert np.all(np.diff(best["pm_age"].sel(mode=["good", "worn", "bad"])) < 0)
    played = overhaul.simulate(CONDITION, best, runs=50_000)
    assert abs(played["objective"] - best["objective"]) < 4 * played["objective_error"] < 0.02 * best["objective"]
    by_name = {"pm_age": best["pm_age"].to_pandas().to_dict()}
    assert overhaul.simulate(CONDITION, by_name, runs=50_000)["objective"] == played["objective"]
    assert [label.get_text() for label in overhaul.plot(best).axes[0].get_yticklabels()] == ["good", "worn", "bad"]
    assert overhaul.plot(played).axes[0].get_ylabel() == "age"


class Rebuilt(overhaul.Dynamics):
    """Earns a profit, counts its patches, and is never new again: a rebuild leaves it in the second mode."""

    sense: ClassVar = "max"
    count_name: ClassVar = "patches"
    life: overhaul.Lifetime

    @property
    def max_count(self):
        return 2

    def modes(self, count):
        patch = Jump("patch", overhaul.Job(cost=1 + 2.0 * count), age_kept=0.5, count="add")
        rebuild = Jump("rebuild", overhaul.Job(cost=4, mean_time=0.1), to="rebuilt", count="reset")
        failure = Event("failure", self.life, [patch, rebuild])
        return {"new": Mode([failure], cost_rate=-10), "rebuilt": Mode([failure], cost_rate=-8)}


@pytest.mark.long
def test_a_model_with_a_count_and_a_profit_agrees_with_simulation(capsys, rough):
    model = Rebuilt(life=overhaul.Weibull(shape=2, scale=1), discount=0.3)
    best = overhaul.solve(model, **rough)
    played = overhaul.simulate(model, best, runs=2048)
    assert abs(played["objective"] - best["objective"]) < 4 * played["objective_error"] < 0.05 * best["objective"]
    assert best["rebuild_age"].dims == ("patches", "mode")
    assert best["saving"] > 0
    show(best)
    assert "patches" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        (lambda n: {}, "at least one Mode"),
        (lambda n: {"up": Mode([Jump("fix")])}, "mode 'up'.events: must be a list of Event"),
        (lambda n: {"up": Mode(cost_rate=lambda age: jnp.ones(2))}, r"cost_rate: must return one number.*shape \(2,\)"),
        (lambda n: {"up": Mode([Event("leak", LIFE, [Jump("fix", outcomes=[Outcome(0.7)])])])}, "add up to 1, not 0.7"),
        (lambda n: {"up": Mode([Event("test", Every(0), [Jump("fix")])])}, "'test'.age: must be above 0"),
        (lambda n: {k: Mode([FAILURE] * 45) for k in range(45)}, "jumps and outcomes, and the limit is 2,000"),
        (lambda n: {k: Mode([FAILURE]) for k in range(51)}, "limit is 50; number the conditions by the count"),
        (lambda n: {"up": Mode([Event("leak", 3.0, [Jump("fix")])])}, "event 'leak': needs a law"),
        (lambda n: {"up": Mode([Event("leak", LIFE, [Jump("fix", count="add")])])}, "no jump at the last count"),
        (lambda n: {"worn": Mode([Event("leak", LIFE, [Jump("fix", to="wron")])])}, "'fix'.*did you mean worn"),
        (lambda n: {"up": Mode([FAILURE]), "idle": Mode([FAILURE])}, "mode 'idle': cannot be reached"),
        (lambda n: {"up": Mode([FAILURE], [Jump("pm")])}, "list of Intervention"),
        (lambda n: {"up": Mode([FAILURE], [Intervention(Jump("pm"))] * 2)}, "name them apart"),
        (lambda n: {"up": Mode([FAILURE], cost_rate=1 if n else 2)}, "jnp.where in place of if"),
        (lambda n: {"up": Mode([FAILURE], age_speed=0)}, "age_speed: must be"),
        (lambda n: {"up": Mode([FAILURE], [Intervention(Jump("pm", age_kept=2))])}, "'pm'.age_kept: must be from 0"),
    ],
)
def test_the_check_speaks_in_the_models_words(modes, message):
    class Faulty(overhaul.Dynamics):
        def modes(self, count):
            return modes(count)

    with pytest.raises(InputError, match=message):
        overhaul.solve(Faulty())
