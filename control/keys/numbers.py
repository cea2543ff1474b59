"""The kinds of number that a key can hold. Each lets a JAX tracer through unchecked."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import jax
import numpy as np
from pydantic import PlainValidator, Strict, WrapValidator

from overhaul.control.errors import InputError

Scalar = float | jax.Array
"""A number in a formula: a float at the interface, a tracer inside a kernel."""


@dataclass(frozen=True)
class Structural:
    """Marks values of a key that change a model's structure, and so are compiled in, not traced."""

    values: tuple[float, ...]


def _real(value: Any) -> float:
    if isinstance(value, np.ndarray | jax.Array) and value.shape == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number, not {value!r:.60}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("is too large a number") from None


def number(wanted: str, holds: Callable[[float], bool]) -> PlainValidator:
    """A validator of numbers for which `holds`. NaN fails every comparison, so it never passes."""

    def check(value: Any) -> Any:
        if type(value) is not float:
            if isinstance(value, jax.core.Tracer):
                return value
            value = _real(value)
        if not holds(value):
            raise ValueError(f"must be {wanted}, not {value:g}")
        return value

    return PlainValidator(check)


def whole(low: int, high: int) -> PlainValidator:
    """A validator of whole numbers from `low` to `high`. They fix array shapes and are never traced."""

    def check(value: Any) -> int:
        real = _real(value)
        if not (low <= real <= high and real.is_integer()):
            raise ValueError(f"must be a whole number from {low:,} to {high:,}, not {value}")
        return operator.index(int(real))

    return PlainValidator(check)


# Products of a few such numbers stay far inside the range of a float64.
LARGEST = 1e100

Number = Annotated[float, number("a finite number, within ±1e100", lambda x: abs(x) <= LARGEST)]
Positive = Annotated[float, number("a number above 0 (from 1e-100 to 1e100)", lambda x: 1 / LARGEST <= x <= LARGEST)]
NonNegative = Annotated[float, number("0 or more, and finite (at most 1e100)", lambda x: 0 <= x <= LARGEST)]
Age = Annotated[float, number("0 or more (inf for never)", lambda x: x >= 0)]
Fraction = Annotated[float, number("from 0 to 1", lambda x: 0 <= x <= 1), Structural((0.0, 1.0))]
Rate = Annotated[float, number("above 0 (inf for at once)", lambda x: x > 0), Structural((math.inf,))]
Level = Annotated[float, number("a number or ±inf", lambda x: x == x)]
Flag = Annotated[bool, Strict()]


def _discount(value: Any) -> Any:
    """A rate of 0 becomes None, so that no discount has one spelling."""
    rate = None if value is None else checked(NonNegative, value)
    return None if rate is None or is_exactly(rate, 0) else checked(Positive, rate)


Discount = Annotated[float | None, PlainValidator(_discount)]


def _unless_traced(value: Any, check: Callable[[Any], Any]) -> Any:
    return value if isinstance(value, jax.core.Tracer) else check(value)


TRACERS_PASS = WrapValidator(_unless_traced)


def is_plain_float(kind: Any, *marks: Any) -> bool:
    """Whether pydantic's own check of floats, which refuses a tracer, has the last word on a type with these marks."""
    return kind is float and not any(isinstance(mark, PlainValidator) or mark is TRACERS_PASS for mark in marks)


def traceable(kind: Any) -> Any:
    """The type `kind`, in which each plain `float` lets a tracer through, as the kinds above do."""
    origin = get_origin(kind)
    parts = get_args(kind)
    if kind is float or (origin is Annotated and is_plain_float(*parts)):
        return Annotated[kind, TRACERS_PASS]
    if origin in (Union, UnionType):
        return reduce(operator.or_, map(traceable, parts))
    return origin[tuple(map(traceable, parts))] if origin in (tuple, list, dict, Sequence, Mapping) and parts else kind


def is_exactly(value: object, constant: float) -> bool:
    """Whether `value` is known to be `constant` when a kernel is compiled."""
    return isinstance(value, int | float) and value == constant


def checked(kind: Any, value: Any) -> Any:
    """`value` as a number of one of the kinds above, outside any table. Raises a plain `ValueError`."""
    return kind.__metadata__[0].func(value)


def checked_at(key: str, kind: Any, value: Any) -> float:
    """As `checked`, but a fault is an `InputError` that names `key`."""
    try:
        number: float = checked(kind, value)
    except ValueError as error:
        raise InputError(key, str(error)) from None
    return number
