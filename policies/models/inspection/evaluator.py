"""Periodic inspections that end in a planned replacement, and their cost."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.inspection import Inspection
from overhaul.policies.models.inspection import run
from overhaul.policies.models.inspection.life import MOST_INSPECTIONS, Ending, Life, Tally
from overhaul.policies.renewal.evaluator import Cycle, Policy
from overhaul.policies.renewal.keys import Key
from overhaul.policies.renewal.structures import Counted
from overhaul.policies.renewal.task import Task, rounded_size
from overhaul.policies.variable import Variable

_MOST_LAGS = 256  # visits for which a defect is followed
_MISSED = 1e-10  # the chance of a defect's being missed so often, at which it is followed no further
_AS_NEVER = 1e9  # mean lives, past which an interval has no digits left for the life within it
NEARBY = 2 ** np.linspace(-1.5, 1.5, 13)  # multiples of the interval, for the figure
_AGES = 32  # in each scan for plain age replacement
_ZOOMS = 6  # such scans, each of which narrows the range fifteenfold


class Visits(Counted):
    """An inspection after each `interval`, so many times; one interval after the last, a replacement unseen."""

    model: Inspection
    keys: ClassVar = {
        "interval": Key("time between inspections"),
        "inspections": Key("inspections before the part is replaced unseen", whole=True, zero=True),
    }
    components = ("inspection", "pm", "replacement", "hidden failure")
    play = staticmethod(run.play)

    @classmethod
    def to_search(cls, model: Any, options: Any) -> Task:
        task = super().to_search(model, options)
        for count in task.values["inspections"]:
            _check_count("bounds.inspections", count)
        return _suited(task, model)

    @classmethod
    def to_price(cls, model: Any, policy: Mapping[str, Any]) -> Task:
        task = super().to_price(model, policy)
        _check_count("inspections", task.values["inspections"])
        if "interval" not in policy and task.values["inspections"] < math.inf:
            raise InputError("interval", "is missing, and inspections needs it; add it")
        return _suited(task, model)

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        return {
            **super().variables(),
            "found_probability": Variable("chance that a life ends in a defect that is found"),
            "planned_probability": Variable("chance that a life ends in the planned replacement"),
            "failure_probability": Variable("chance that a life ends in a failure"),
            "availability": Variable("share of time that the part works"),
            "run_to_failure": Variable("objective of running to failure"),
            "age_replacement": Variable("objective of the best replacement by age alone"),
            "replacement_age": Variable("age of that replacement"),
            "half_delay": Variable("half the mean delay"),
            "rule_of_thumb": Variable("objective of inspecting at half the mean delay, for as long as the part lasts"),
            "nearby_interval": Variable("time between inspections", ("nearby",), detail=True),
            "nearby_objective": Variable("objective there, with the same count", ("nearby",), detail=True),
        }

    def prepare(self) -> None:
        model = self.model
        # The second opinion follows a defect for fewer visits, which shows whether there were enough.
        lags = max(round(self.size * self.quadrature.splits * self.quadrature.reach), 2)
        self.life = Life(model, model.discount, self.quadrature, lags)
        self.mean_life = model.defect.expectation() + model.warning.expectation()
        self.ending = jax.jit(lambda *policy: self._ending(self.life, *policy))  # traced once

    def never(self) -> Scalar:
        return math.inf

    def _ending(self, life: Life, interval: Array, fewest: Scalar, most: Scalar, ceiling: Scalar = np.inf) -> Ending:
        never = interval > _AS_NEVER * self.mean_life
        ending = life.best(jnp.where(never, _AS_NEVER * self.mean_life, interval), fewest, most, ceiling)
        alone = Ending(life.cost(life.left_alone()), jnp.zeros(()), life.left_alone())
        chosen: Ending = jax.tree.map(lambda a, b: jnp.where(never, a, b), alone, ending)
        return chosen

    def _held(self, interval: Array, count: Array) -> Ending:
        ending: Ending = self.ending(interval, count, count, np.inf)
        return ending

    def cycle(self, policy: Policy) -> Cycle:
        interval = policy["interval"]
        corner = self.corner_near(policy["interval"])
        # An optimum on a corner moves with it, which a derivative by the laws' keys must know.
        on_corner = jnp.abs(corner / interval - 1) < 1e-14
        interval = jnp.where(on_corner, corner, interval)
        return self.life.cycle(self._held(interval, policy["inspections"]).tally)

    def best_count(self, interval: Array, fewest: Scalar, most: Scalar, ceiling: Array) -> tuple[Array, Array]:
        ending = self.ending(interval, fewest, most, ceiling)
        return ending.cost, ending.inspections

    def corner_near(self, interval: Array) -> Array:
        """Where some visit falls on a corner of the defect's law, of the delay's, or of their sum's."""
        defect, delay = (jnp.array([0.0, *law.corners()]) for law in (self.model.defect, self.model.warning))
        ages = (defect[:, None] + delay).ravel()
        if self.model.lateness:  # the cost jumps there, so a visit just before is another corner
            ages = jnp.concatenate([ages, ages * (1 - 1e-9)])
        corners = ages / jnp.maximum(jnp.round(ages / interval), 1)
        return corners[jnp.argmin(jnp.abs(corners - interval))]

    def landmarks(self, name: str) -> Array:
        """Closest from where a visit costs as much as running to failure does in that time, to the end of life."""
        model = self.model
        exposures = jnp.array([2.0, 3, 4.5, 7, 10, 15, 22])
        old = model.defect.age_at(exposures) + model.warning.age_at(exposures)
        alone = self.life.cost(self.life.left_alone()) * (1.0 if model.discount is None else model.discount)
        shortest = jnp.minimum(model.inspection.cost, model.pm.outlay()) / alone / 2
        shortest = jnp.clip(jnp.nan_to_num(shortest), 1e-7 * old[0], 0.05 * old[0])
        return jnp.concatenate([1e-9 * old[:1], jnp.geomspace(shortest, old[0], 56), old[1:]])

    def idle(self, policy: Policy) -> dict[str, Array]:
        return {"inspections": policy["interval"] == jnp.inf}

    def describe(self, policy: Policy) -> dict[str, Scalar]:
        interval = policy["interval"]
        count = policy["inspections"]
        never = interval == jnp.inf
        half_delay = jnp.asarray(self.model.warning.expectation() / 2)
        nearby = jnp.where(never, self.mean_life, interval) * NEARBY
        # In one map, they are compiled once.
        intervals = jnp.hstack([interval, jnp.where(half_delay > 0, half_delay, jnp.inf), nearby])
        counts = jnp.full(len(intervals), count).at[1].set(jnp.inf)
        endings = lax.map(lambda policy: self._held(*policy), (intervals, counts))
        age, by_age = self._age_replacement()
        return {
            **self._undiscounted(interval, count, jax.tree.map(itemgetter(0), endings.tally)),
            "inspections": jnp.where(never, 0.0, count),
            "run_to_failure": self.life.cost(self.life.left_alone()),
            "age_replacement": by_age,
            "replacement_age": age,
            "half_delay": half_delay,
            "rule_of_thumb": endings.cost[1],
            "nearby_interval": nearby,
            "nearby_objective": endings.cost[2:],
        }

    def _undiscounted(self, interval: Array, count: Array, tally: Tally) -> dict[str, Scalar]:
        life = Life(self.model, None, self.quadrature, self.life.lags)
        if self.model.discount is not None:
            tally = self._ending(life, interval, count, count).tally
        length = life.cycle(tally).length
        abandoned = (interval > _AS_NEVER * self.mean_life) & self.model.hidden
        return {
            "cycle_length": jnp.where(abandoned, jnp.inf, length),
            "found_probability": jnp.clip(tally.found, 0, 1),
            "planned_probability": jnp.clip(tally.planned, 0, 1),
            "failure_probability": jnp.where(abandoned, 1.0, jnp.clip(tally.failures, 0, 1)),
            "availability": jnp.where(abandoned, 0.0, tally.working / length),
        }

    def _age_replacement(self) -> tuple[Array, Array]:
        """The best age with no inspection, and its objective: each scan spans the neighbours of the last one's best."""
        life = Life(self.model, self.model.discount, self.quadrature, lags=2, block=1)

        def zoom(ages: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            costs = lax.map(lambda age: life.best(age, 0.0, 0.0).cost, ages)
            best = jnp.argmin(costs)
            low, high = ages[jnp.clip(best + np.array([-1, 1]), 0, _AGES - 1)]
            return jnp.geomspace(low, high, _AGES), (ages[best], costs[best])

        ages, costs = lax.scan(zoom, self.landmarks("interval")[::2], length=_ZOOMS)[1]
        alone = life.cost(life.left_alone())
        pays = costs[-1] < alone * (1 - 1e-9)
        return jnp.where(pays, ages[-1], jnp.inf), jnp.where(pays, costs[-1], alone)


class DiscountedVisits(Visits):
    """The same, for a model with a discount."""

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        return {
            "objective": Variable("discounted cost of a new part"),
            "components": Variable("discounted cost, by component", ("component",)),
            **super().variables(),
        }


def _check_count(key: str, count: float) -> None:
    if MOST_INSPECTIONS < count < math.inf:
        raise InputError(key, f"is past the limit of {MOST_INSPECTIONS:,}; write inf to inspect for the whole life")


def _suited(task: Task, model: Inspection) -> Task:
    """With the model's evaluator, and for its size the visits that a defect is all but sure not to outlast."""
    missed = 1 - model.inspection.detection
    lags = 1 + int(np.sum(missed ** np.arange(_MOST_LAGS - 1) > _MISSED))
    evaluator = Visits if model.discount is None else DiscountedVisits
    return task.model_copy(update={"evaluator": evaluator, "size": rounded_size(lags, 16 if missed else 2)})
