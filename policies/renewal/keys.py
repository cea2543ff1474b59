"""The keys of a policy, and the checks of their values and bounds."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from overhaul.control.errors import InputError, suggestion
from overhaul.control.keys.numbers import checked_at, number
from overhaul.control.keys.spec import Spec


class Key(NamedTuple):
    """One number in a policy. By default it is an age above 0, which may be `inf` for never.

    Attributes:
        long_name: What results call it.
        low: Its least value.
        high: Its greatest value.
        whole: Whether it is a whole number.
        zero: Whether it may be 0, if `low` is.
        bounds: Its default `solver.bounds`, if they are narrower than `low` to `high`.
        points: How many of its values the scan tries.
        smooth: Whether a whole key may be a fraction in `cycle`, which lets the search compare valleys better.
    """

    long_name: str
    low: float = 0.0
    high: float = math.inf
    whole: bool = False
    zero: bool = False
    bounds: tuple[float, float] | None = None
    points: int = 66
    smooth: bool = False


class Options(Spec):
    """The `[solver]` table: `bounds` by policy key, and the relative `tolerance` of the objective."""

    bounds: Any = None
    tolerance: Annotated[float, number("from 1e-9 to 0.1", lambda x: 1e-9 <= x <= 0.1)] = 1e-6


def _as_list(given: Any) -> Any:
    if not isinstance(given, list | tuple | range) and np.ndim(given) == 0:
        raise ValueError(f"must be a list, not {given!r:.60}")
    return list(given)


LISTED = BeforeValidator(_as_list)
"""Lets a tuple's key be given as any list or array."""

_AnyNumber = Annotated[float, number("a number", lambda x: not math.isnan(x))]


def _refuse_unknown(keys: Mapping[str, Key], given: Mapping[str, Any], table: str = "") -> None:
    for name in given.keys() - keys.keys():
        raise InputError(f"{table}{name}", f"is not a known key here; {suggestion(name, keys)}")


def checked_policy(keys: Mapping[str, Key], policy: Mapping[str, Any]) -> dict[str, float]:
    """A value for each key. One that is missing is never, if it can be."""
    _refuse_unknown(keys, policy)
    values = {}
    for name, key in keys.items():
        if name not in policy and math.isfinite(key.high):
            raise InputError(name, "is missing; add it")
        value = checked_at(name, _AnyNumber, policy.get(name, math.inf))
        in_range = key.low <= value <= key.high and not _is_barred_zero(key, value)
        is_fraction = key.whole and value % 1 > 0
        if is_fraction or not in_range:
            raise InputError(name, f"must be {_range(key)}, not {value:g}")
        values[name] = value
    return values


def _is_barred_zero(key: Key, value: float) -> bool:
    return value == key.low == 0 and not key.zero


def _range(key: Key) -> str:
    start = "above 0" if _is_barred_zero(key, key.low) else f"{key.low:g} or more"
    end = f"and at most {key.high:,g}" if math.isfinite(key.high) else "(inf for never)"
    return f"a {'whole ' * key.whole}number, {start} {end}"


def checked_bounds(keys: Mapping[str, Key], bounds: Any) -> dict[str, tuple[float, float]]:
    """The range of each key in a search: the one given, or else its default."""
    if not isinstance(bounds, Mapping | None):
        raise InputError("bounds", f"must be a table, such as {{ {next(iter(keys))} = [1, 10] }}")
    _refuse_unknown(keys, bounds or {}, "bounds.")
    return {
        name: _checked_range(f"bounds.{name}", key, (bounds or {}).get(name, key.bounds or (key.low, key.high)))
        for name, key in keys.items()
    }


def _checked_range(name: str, key: Key, given: Any) -> tuple[float, float]:
    is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
    if not is_list or len(given) != 2:
        raise InputError(name, f"must be two numbers, [low, high], not {given!r:.60}")
    low, high = (checked_at(name, _AnyNumber, end) for end in given)
    if low > high:
        raise InputError(name, f"is reversed; write [{high:g}, {low:g}]")
    if low < min(key.low, 0) or high > key.high:
        raise InputError(name, f"must lie within [{key.low:g}, {key.high:g}], the limits of the search; narrow it")
    low = max(low, key.low)
    if key.whole:
        low = float(np.ceil(low if low or key.zero else 1))
        high = float(np.floor(high))
    if low > high or _is_barred_zero(key, high):
        raise InputError(name, f"is empty, as the key must be {_range(key)}; widen it")
    return low, high
