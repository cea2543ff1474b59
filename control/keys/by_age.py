"""Values that change with the age. Each form is a function of it, which the language takes as it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import PlainValidator

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import NonNegative, Number, Positive, Scalar, checked
from overhaul.control.keys.spec import Spec

MOST_POINTS = 200


class Curve(Spec):
    """A function of the age."""

    def __call__(self, age: Scalar) -> Scalar:
        raise NotImplementedError

    def corners(self) -> list[Scalar]:
        """The ages at which it has a kink."""
        return []


class Linear(Curve):
    """first + increment · age."""

    first: Number
    increment: Number

    def __call__(self, age: Scalar) -> Scalar:
        return self.first + self.increment * age


class Growing(Curve):
    """first · ratio^age."""

    first: NonNegative
    ratio: Positive

    def __call__(self, age: Scalar) -> Array:
        return self.first * jnp.exp(jnp.minimum(age * jnp.log(self.ratio), 230.0))


class Points(Curve):
    """Linear between its points, and constant outside them."""

    ages: tuple[NonNegative, ...]
    values: tuple[Number, ...]

    def check(self) -> None:
        if not 0 < len(self.ages) <= MOST_POINTS:
            raise InputError("ages", f"must list from 1 to {MOST_POINTS} ages")
        if len(self.values) != len(self.ages):
            raise InputError("values", f"has {len(self.values)} items for {len(self.ages)} ages; give one for each")
        if self.concrete and any(later <= earlier for earlier, later in pairwise(self.ages)):
            raise InputError("ages", "must rise from each to the next; sort them")

    def __call__(self, age: Scalar) -> Array:
        ages = jnp.array(self.ages)
        values = jnp.array(self.values)
        passed = jnp.clip((age - ages[:-1]) / jnp.diff(ages), 0.0, 1.0)
        return values[0] + jnp.sum(passed * jnp.diff(values))

    def corners(self) -> list[Scalar]:
        return list(self.ages)


def _as_curve(given: Any) -> Any:
    if isinstance(given, Curve):
        return given
    if isinstance(given, Mapping):
        forms: list[type[Curve]] = [Linear, Growing, Points]
        keys = {key: tuple(value) if np.ndim(value) else value for key, value in given.items()}
        return max(forms, key=lambda form: len(keys.keys() & form.model_fields))(**keys)
    if callable(given) or isinstance(given, list | tuple):
        raise ValueError("must be a number, { first, increment }, { first, ratio } or { ages, values }")
    return checked(Number, given)


ByAge = Annotated[float | Curve, PlainValidator(_as_curve)]


@dataclass(frozen=True)
class _Negated:
    curve: Curve

    def __call__(self, age: Scalar) -> Scalar:
        return -self.curve(age)

    def corners(self) -> list[Scalar]:
        return self.curve.corners()


def negated(value: float | Curve) -> float | _Negated:
    """An income as a cost."""
    return _Negated(value) if isinstance(value, Curve) else -value
