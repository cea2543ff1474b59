"""A model may be written naturally, and a mistake in it is told to its author."""

import enum
import math
import traceback
import warnings
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from machines import example
from pydantic import Field, PositiveFloat
from scipy import stats

import overhaul
from overhaul import Draw, Dynamics, Event, InputError, Intervention, Job, Jump, Mode, Outcome
from overhaul.control.language.outline import outline_of
from overhaul.policies.thresholds import Keys
from overhaul.policies.written import Reader
from overhaul.reports import show

LIFE = overhaul.Weibull(shape=2.5, scale=1000)
BEST = 0.00346204273879
FIX = Jump("fix")
Wear = enum.Enum("Wear", "NEW WORN")


def model_of(modes, **keys):
    return type("Own", (Dynamics,), {"modes": lambda self, count: modes(count), "__module__": __name__, **keys})()


def in_turn(names, law=LIFE):
    """Age replacement, in which each failure leads to the next mode."""

    def mode(following):
        failure = Event("failure", law, [Jump("renew", cost=5, to=following)])
        return Mode([failure], [Intervention(Jump("pm", cost=1))])

    return lambda count: dict(zip(names, map(mode, [*names[1:], names[0]]), strict=True))


def test_a_model_written_naturally_serves_every_task(folder, capsys):
    model = model_of(in_turn([(0, "new"), 1], stats.weibull_min(2.5, scale=1000)), max_count=1)
    best = overhaul.solve(model)
    assert best["objective"] == pytest.approx(BEST, rel=2e-6)
    assert best["pm_age"].sel(mode="(0, new)", failures=0) == pytest.approx(493.047, rel=1e-3)
    overhaul.save(best, "best.nc")
    stored = overhaul.open_result("best.nc")
    assert overhaul.evaluate(model, stored)["objective"] == pytest.approx(BEST, rel=2e-6)
    played = overhaul.simulate(model, {"pm_age": {(0, "new"): 493, "1": 493}}, runs=2000)
    assert abs(played["objective"] - BEST) < 4 * played["objective_error"]
    show(stored)
    assert "(0, new)" in capsys.readouterr().out
    assert overhaul.plot(stored).axes
    assert overhaul.plot(played).axes


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ([False, True], [False, True]),
        ([3, np.int64(1)], [3, 1]),
        ([0.5, 1.5], [0.5, 1.5]),
        ([True, 2], ["True", "2"]),
        (["a", "A"], ["a", "A"]),
        (list(Wear), ["NEW", "WORN"]),
        ([(0, 1), (0, (Wear.NEW, np.int64(2)))], ["(0, 1)", "(0, (NEW, 2))"]),
        ([frozenset(), frozenset("ba")], ["{}", "{a, b}"]),
    ],
)
def test_anything_hashable_names_a_mode(names, labels):
    keys = Keys.of(model_of(in_turn(names)))
    assert list(keys.outline.labels) == labels
    for spelt in (names, labels):
        windows = Reader(keys).windows({"pm_age": dict(zip(spelt, [1, 2], strict=True))})
        assert windows[0, 0, 0, 0].tolist() == [1, 2]


def test_the_count_and_the_level_may_be_fields():
    with warnings.catch_warnings(action="error"):

        class Fields(Dynamics):
            max_count: int = 1
            level_start: float = 1
            level_range: tuple[float, float] = (0, math.inf)

            def modes(self, count):
                return {"up": Mode([Event("failure", LIFE, [FIX])], drift=1)}

    assert Keys.of(Fields(max_count=3)).outline.counts == 4
    assert Keys.of(Fields(max_count=0)).count_name == "failures"
    assert Keys.of(model_of(in_turn(["up"]))).count_name is None
    assert jax.tree.leaves(Fields().updated({"level_range.0": -1})) == [-1.0, math.inf, 1.0]


def test_a_scipy_law_goes_wherever_a_law_does():
    def modes(count):
        hit = Jump("hit", Job(duration=stats.uniform(1, 1 + count)), level=Draw(stats.invgauss(0.5)))
        grow = Jump("grow", level=Draw(lambda age: stats.gamma(age)))
        return {"up": Mode([Event("shock", lambda level: stats.lognorm(1, scale=1 + level), [hit, grow])])}

    assert outline_of(model_of(modes)).level.curves
    (event,) = modes(0)["up"].at(1.0).events
    assert event.law == overhaul.Lognormal(mu=math.log(2), sigma=1)
    assert event.jumps[0].level.law_at(1.0).expectation() == pytest.approx(0.5, rel=1e-4)
    assert event.jumps[1].level.law_at(2.0) == overhaul.Gamma(shape=2, scale=1)


class Floats(Dynamics):
    period: float = 6
    maybe: float | None = None
    bounded: float = Field(2, gt=1)
    positive: PositiveFloat | None = 1
    marked: Annotated[float, Field(lt=9)] = 1
    costs: tuple[float, ...] = (1, 2)


@pytest.mark.parametrize("key", ["period", "maybe", "bounded", "positive", "marked", "costs.1"])
def test_a_plain_float_takes_a_tracer(key):
    def total(value):
        model = Floats().updated({key: value})
        return sum(jax.tree.leaves(Floats(**vars(model))))

    assert jax.jit(jax.vmap(jax.grad(total)))(jnp.array([2.0, 3.0])).tolist() == [1, 1]


def test_a_plain_float_is_a_float_and_is_still_checked():
    assert [type(leaf) for leaf in jax.tree.leaves(Floats())] == [float] * 6
    for key, value in {"period": math.nan, "maybe": "x", "bounded": 1, "positive": 0, "marked": 9}.items():
        with pytest.raises(InputError, match=f"^{key}: must"):
            Floats().updated({key: value})


def failing(*jumps, law=LIFE, **keys):
    return {"up": Mode([Event("leak", law, list(jumps) or [FIX])], **keys)}


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        (lambda n: {}["up"], r"Own.modes: raises KeyError \('up'\) at line \d+ of test_language.py, `\(lambda n: {}"),
        (lambda n: None, "must return a dict"),
        (lambda n: failing(cost_rate=[1, 2][n]), "Own.modes: needs the value of a traced number at line"),
        (lambda n: failing(Jump("fix", Job(cost=-1))), "Own.modes: cost: must be 0 or more.* at line"),
        (lambda n: failing(Jump("fix", costs=1)), "unexpected keyword argument 'costs'.* at line"),
        (lambda n: failing(cost_rate=lambda age: math.exp(age)), "'up'.cost_rate: needs the value.*in place of math"),
        (lambda n: failing(cost_rate=lambda age: np.exp(age)), "'up'.cost_rate: needs the value"),
        (lambda n: failing(Jump("fix", cost=lambda age: 1 if age else 2)), "'up'.jump 'fix'.cost: needs the value"),
        (lambda n: failing(Jump("fix", cost=lambda age: age.years)), "'up'.jump 'fix'.cost: raises AttributeError"),
        (lambda n: failing(Jump("fix", cost=lambda age: [age])), "'fix'.cost: must return one number, not a list$"),
        (lambda n: failing(Jump("fix", cost=lambda age: None)), "'fix'.cost: must return one number, not None"),
        (lambda n: failing(Jump("fix", cost=lambda: 1)), "'fix'.cost: raises TypeError.*takes 0 positional"),
        (lambda n: failing(Jump("fix", cost=lambda a, b, c: 1)), "'fix'.cost: takes too many arguments"),
        (lambda n: failing(Jump("fix", cost=lambda level, age: 1)), "'fix'.cost: would get the age as level"),
        (lambda n: failing(Jump("fix", cost=lambda count: 1)), "'fix'.cost: would get the age as count"),
        (lambda n: failing(Jump("fix", to=(0, 1))), r"'up'.jump 'fix': leads to no known mode \(0, 1\)"),
        (lambda n: failing(Jump("fix", to=(n, 1))), "'up'.jump 'fix'.to: cannot depend on the count"),
        (lambda n: failing(Jump("fix", outcomes=Outcome(1))), "'up'.jump 'fix'.outcomes: must be a list"),
        (lambda n: failing(Jump("fix", level=stats.expon())), "'up'.jump 'fix'.level: is a law; write Draw"),
        (lambda n: failing(Jump("fix", level=Draw(lambda age: 1 / 0))), "'fix'.level: raises ZeroDivisionError"),
        (lambda n: failing(Jump("fix", level=Draw(stats.norm()))), "'fix'.level: must .* cannot be negative"),
        (lambda n: {"up": Mode([Event("leak", LIFE, FIX)])}, "'up'.event 'leak': needs a list"),
        (lambda n: failing(law=lambda level: 1 / 0), "'up'.event 'leak'.law: raises ZeroDivisionError"),
        (lambda n: failing(law=lambda level: 3), "'up'.event 'leak': needs a law"),
        (lambda n: failing(law=stats.expon), "'up'.event 'leak'.law: must be a frozen continuous"),
        (lambda n: failing(law=stats.poisson(3)), "'up'.event 'leak'.law: must be a frozen continuous"),
        (lambda n: failing(law=stats.gamma(-1)), "'up'.event 'leak'.law: .*must"),
        (lambda n: failing(law=stats.invgauss(1.0 + n)), "'leak'.law: is a SciPy invgauss, whose parameters cannot"),
        (in_turn([1, "1"]), "read the same as text"),
    ],
)
def test_a_mistake_is_told_to_the_author(modes, message):
    with pytest.raises(InputError, match=message) as caught:
        overhaul.solve(model_of(modes))
    shown = "".join(traceback.format_exception(caught.value))
    assert "jax/_src" not in shown
    assert "JAX has removed" not in shown


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modes": lambda self: {}}, r"Own.modes: must be a method modes\(self, count\)"),
        ({"modes": Dynamics.modes}, "Own: has no dynamics"),
        ({"max_count": 1.5}, "Own.max_count: must be an int"),
        ({"max_count": property(lambda self: self.spares)}, "Own.max_count: raises AttributeError"),
        ({"level_range": 5}, r"Own.level_range: must be \(low, high\)"),
        ({"level_range": (0, None)}, "an end of Own.level_range: must be one number"),
        ({"level_start": "low"}, "Own.level_start: must be one number"),
    ],
)
def test_a_mistake_in_the_class_is_told_too(keys, message):
    own = type("Own", (Dynamics,), {"modes": lambda self, count: failing(), "__module__": __name__, **keys})
    with pytest.raises(InputError, match=message):
        overhaul.solve(own())


@pytest.mark.parametrize("kind", ["age-replacement", "inspection", "quality-shift", "wear"])
def test_a_discount_of_0_is_none(kind):
    assert example(kind).updated({"discount": 0}).discount is None
    with pytest.raises(InputError, match="discount: must be 0 or more"):
        example(kind).updated({"discount": -1})


def test_a_sweep_may_start_at_no_discount():
    swept = overhaul.sweep(example("age-replacement"), {"discount": [0, 1e-9]})
    assert swept["objective"].values * [1, 1e-9] == pytest.approx([BEST, BEST], rel=1e-5)
