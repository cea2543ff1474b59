"""What can fire an event, beside the hazard of a law."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar

EPSILON = 1e-12
"""The share of an age by which "just before" and "just after" differ from it."""

_LEAST_EPSILON = 1e-150


def just_past(age: Any, epsilons: Any) -> Any:
    """An age so little above `age` that only the order of things tells the two apart."""
    return age * (1 + epsilons * EPSILON) + epsilons * _LEAST_EPSILON


@dataclass(frozen=True)
class Clock:
    """Fires when the machine is at one of its ages, whether by growing old or by a jump.

    A tick takes one epsilon of age, so a jump that keeps the age lands past it. Clocks of different names are ranked
    and stand four epsilons apart, so that those which share an age fire in turn.
    """

    age: Scalar
    repeats: ClassVar[bool]

    def tick(self, number: Scalar, rank: Any) -> Any:
        """The age at which a tick begins. The first has the number 1."""
        return just_past(number * self.age, 4 * rank)

    def ticks_before(self, age: Scalar, rank: Any) -> Array:
        """How many ticks a machine of this age is past."""
        middle = just_past(self.age, 4 * rank + 0.5)
        return jnp.floor(age / middle) if self.repeats else jnp.where(age >= middle, 1.0, 0.0)


class At(Clock):
    """Fires an event at the age `age`. `At(0)` fires whenever the machine starts its mode at age 0."""

    repeats = False


class Every(Clock):
    """Fires an event at the ages `age`, 2 `age`, 3 `age`, and so on."""

    repeats = True


@dataclass(frozen=True)
class Limit:
    """Fires at once whenever the level is at `level`, or past it on one `side`."""

    level: Scalar
    side: ClassVar[float]


class RisesTo(Limit):
    """Fires an event when the level is `level` or more."""

    side = 1.0


class FallsTo(Limit):
    """Fires an event when the level is `level` or less."""

    side = -1.0


@dataclass(frozen=True)
class AtOnce(Limit):
    """Fires as soon as the machine is in the mode, at any age. So the controller can choose on seeing an outcome."""

    level: Scalar = field(default=-math.inf, init=False, repr=False)  # a limit that every level is past
    side = 1.0
