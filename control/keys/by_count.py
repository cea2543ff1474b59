"""Values that change with a count: the k-th failure, run or shifted unit, with k from 1."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import PlainValidator

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import LARGEST, NonNegative, Number, Positive, Scalar, checked
from overhaul.control.keys.spec import Spec


class Geometric(Spec):
    """first · ratio^(k-1)."""

    first: NonNegative
    ratio: Positive


class Arithmetic(Spec):
    """first + increment · (k-1)."""

    first: NonNegative
    increment: Number


class FallingRate(Spec):
    """1 / (rate_floor + rate_span · (1 - ((k-1)/max_failures)^power))."""

    rate_floor: NonNegative
    rate_span: NonNegative
    power: Positive


Form = float | tuple[float, ...] | Geometric | Arithmetic | FallingRate
_as_number = partial(checked, NonNegative)


def _as_form(given: Any) -> Any:
    if isinstance(given, Geometric | Arithmetic | FallingRate):
        return given
    if isinstance(given, Mapping):
        forms: list[type[Spec]] = [Geometric, Arithmetic, FallingRate]
        return max(forms, key=lambda form: len(given.keys() & form.model_fields))(**given)
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        if len(given) == 0:
            raise ValueError("is an empty list; give at least one value")
        return tuple(map(_as_number, given))
    return _as_number(given)


ByCount = Annotated[Form, PlainValidator(_as_form)]


def at_count(form: Form, k: Any, last: int = 1, xp: Any = jnp) -> Array:
    """The value for the whole number or array `k`. `last` is the `max_failures` of the `rate_floor` form."""
    value: Scalar
    if isinstance(form, tuple):
        value = xp.asarray(form)[xp.clip(k - 1, 0, len(form) - 1)]
    elif isinstance(form, Geometric):
        value = form.first * xp.power(form.ratio, k - 1.0)
    elif isinstance(form, Arithmetic):
        value = form.first + form.increment * (k - 1)
    elif isinstance(form, FallingRate):
        worn = xp.where(k > 1, (xp.maximum(k - 1, 1) / max(last, 1)) ** form.power, 0.0)
        value = 1 / (form.rate_floor + form.rate_span * (1 - worn))
    else:
        value = form
    shaped: Array = value + xp.zeros(xp.shape(k))
    return shaped


def check_counts(key: str, form: Form, last: int) -> None:
    """Refuse a formula that leaves the range of a cost or a time for some k from 1 to `last`."""
    if not isinstance(form, Spec) or not form.concrete:
        return
    with np.errstate(all="ignore"):
        # Every formula is monotone in k.
        ends = at_count(form, np.array([1, max(last, 1)]), last, np).tolist()
    for k, value in zip((1, last), ends, strict=True):
        if not 0 <= value <= LARGEST:
            raise InputError(key, f"is {value:g} at count {k}; it must stay finite and 0 or more, so change its form")
