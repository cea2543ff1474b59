"""Numbers that may be functions of the state."""

import inspect
from collections.abc import Callable, Sequence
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
        return tuple(getattr(given, "coordinates", ()))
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


def mapped(given: Any, then: Callable[[Any], Any]) -> Any:
    """`then` of a number; or, for a function, the function that gives `then` of its value."""
    if not callable(given):
        return then(given)
    return _function_of(coordinates(given), lambda *state: then(given(*state)), corners_of(given))


def bound(given: Any, name: str, value: Scalar) -> Any:
    """A function with its argument `name` filled in, which is a number if it has no other. All else stays as it is."""
    needed = needed_arguments(given)
    if name not in needed:
        return given
    place = needed.index(name)
    del needed[place]

    def filled(*state: Scalar) -> Any:
        return given(*state[:place], value, *state[place:])

    return _function_of(needed, filled, corners=[]) if needed else filled()


def _function_of(names: Sequence[str], function: Any, corners: list[Scalar]) -> Any:
    arguments = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    function.__signature__ = inspect.Signature(arguments)
    function.corners = lambda: corners
    return function


def corners_of(given: object) -> list[Scalar]:
    """The ages at which a law or a function has a kink, if it names them."""
    return list(given.corners()) if hasattr(given, "corners") else []
