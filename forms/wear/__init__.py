"""The form of `wear`: the HJB solver, with policies and results in the gauge's own terms.

A solver's level rises. Where readings fall, that level is minus the reading, so all that passes in or out is mirrored.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from overhaul.control.errors import InputError
from overhaul.control.models.wear import Wear
from overhaul.forms.dynamics.form import HJB
from overhaul.solvers.runtime.method import Arrays, Found, HostMethod, Layout, Method, Player
from overhaul.solvers.simulation.trajectory import LevelTrajectory

_READING = Wear.level_name


def falls(model: Any) -> bool:
    """Whether a part's readings fall. Under a JAX transformation that is not known, and no reading passes."""
    return bool(model.wear.concrete and model.wear.direction < 0)


class Gauged(HJB):
    """A model whose readings rise is solved as any dynamics."""

    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        if not falls(model):
            return super().solver(model, options)
        return _Mirrored.model_construct(inner=super().solver(model, _options(options)))

    def pricer(self, model: Any, policy: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
        if not falls(model):
            return super().pricer(model, policy, options)
        return _Mirrored.model_construct(inner=HJB(self.engine).pricer(model, _policy(policy), _options(options)))

    def player(self, model: Any, policy: Mapping[str, Any], horizon: float | None = None) -> Player:
        if not falls(model):
            return super().player(model, policy, horizon)
        return _Falling.model_construct(**vars(super().player(model, _policy(policy), horizon)))


def _opposite(levels: Any) -> Any:
    """`inf` is never, on either side. What is no number is left for the solver's own checks to name."""
    if isinstance(levels, list | tuple | np.ndarray):
        return [_opposite(level) for level in levels] if np.ndim(levels) else _opposite(np.asarray(levels).item())
    return -levels if isinstance(levels, int | float) and abs(levels) < np.inf else levels


def _policy(policy: Mapping[str, Any]) -> dict[str, Any]:
    """A table by reading is turned round, so that its levels rise."""
    points = np.size(policy.get(_READING, 0))
    mirrored = {}
    for key, given in policy.items():
        by_reading = points > 1 and np.shape(np.array(given, object))[-1:] == (points,)
        value = np.array(given, object)[..., ::-1].tolist() if by_reading else given
        mirrored[key] = _opposite(value) if key == _READING or key.endswith("_level") else value
    return mirrored


def _options(options: Mapping[str, Any]) -> dict[str, Any]:
    bounds = options.get("bounds")
    for key in bounds if isinstance(bounds, Mapping) else ():
        if key.endswith("_level"):
            raise InputError(f"solver.bounds.{key}", "cannot bound readings that fall; bound an age, or give a policy")
    ends = {"min_level": "max_level", "max_level": "min_level"}
    return {ends.get(key, key): _opposite(value) if key in ends else value for key, value in options.items()}


class _Mirrored(HostMethod):
    """A method whose results are by reading, from the lowest."""

    inner: HostMethod

    def layout(self, model: Any) -> Layout:
        variables, coords, attrs = self.inner.layout(model)
        worded = {
            name: each._replace(long_name=each.long_name.replace(" up", " down"))
            for name, each in variables.items()
            if name.endswith("_level")
        }
        return Layout({**variables, **worded}, coords, attrs)

    def sizes(self) -> dict[str, int]:
        return self.inner.sizes()

    def slopes(self, model: Any, found: Arrays) -> NDArray[Any]:
        return self.inner.slopes(model, found)

    def solve(self, model: Any) -> Arrays:
        found = dict(self.inner.solve(model))
        for name, variable in self.inner.layout(model).variables.items():
            if _READING in variable.dims:
                found[name] = np.flip(found[name], variable.dims.index(_READING))
            if name == _READING or name.endswith("_level"):
                found[name] = np.where(np.isfinite(found[name]), -found[name], found[name])
        for name in found.keys() & {"rule", "scanned_value"}:
            is_level = np.char.endswith(self.inner.layout(model).coords["key"], "_level")
            found[name] = np.where(is_level & np.isfinite(found[name].T), -found[name].T, found[name].T).T
        if "time_below" in found:
            found["time_below"] = np.append(1 - found["time_below"][1:], 1.0)
        return found


class _Falling(LevelTrajectory):
    def show(self, model: Any, key: Array) -> Found:
        shown = super().show(model, key)
        return shown | {"history_level": -shown["history_level"]}
