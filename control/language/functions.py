"""Numbers that may be functions of the state."""

import inspect
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import LARGEST, Scalar

Varying = Scalar | Callable[..., Scalar]
"""A number, or a function that gives one: `lambda age:`, `lambda level:` or `lambda age, level:`."""


def needed_arguments(given: Any) -> list[str]:
    """The names of a function's arguments that have no default. A number has none."""
    if not callable(given):
        return []
    try:
        arguments = inspect.signature(given).parameters.values()
    except ValueError:  # a built-in
        return []
    return [each.name for each in arguments if each.default is each.empty and each.kind < each.VAR_POSITIONAL]


def coordinates(given: object) -> tuple[str, ...]:
    """What a number or a function depends on. A lone argument is the age, unless it is called `level`."""
    if not callable(given):
        return ()
    needed = needed_arguments(given)
    return ("level",) if needed == ["level"] else ("age", "level")[: max(len(needed), 1)]


def applied(given: Any, age: Scalar, level: Scalar | None = None) -> Any:
    """What `given` is in one state."""
    state = {"age": age, "level": level}
    return given(*(state[name] for name in coordinates(given))) if callable(given) else given


def value_at(given: Varying, age: Scalar, level: Scalar | None = None) -> Array:
    """As `applied`, elementwise. Overflow is held at 1e100, so that it only makes a state too dear to visit."""
    if not callable(given):
        return jnp.asarray(given, float)
    state = {"age": age, "level": level}
    values = jnp.vectorize(lambda *at: jnp.asarray(given(*at), float))(*(state[name] for name in coordinates(given)))
    return jnp.minimum(values, LARGEST)


def corners_of(given: object) -> list[Scalar]:
    """The ages at which a law or a function has a kink, if it names them."""
    return list(given.corners()) if hasattr(given, "corners") else []
