"""The renewal form: solving, pricing and playing a model through its evaluator."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from overhaul.control.errors import InputError, within
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Positive, Scalar
from overhaul.policies.renewal.evaluator import Evaluator, Policy
from overhaul.policies.renewal.keys import Key, checked_bounds
from overhaul.policies.renewal.quadrature import Quadrature
from overhaul.policies.renewal.structures import Additive, Counted, Periodic, Staged
from overhaul.policies.renewal.task import Task
from overhaul.solvers.runtime.method import Found, Layout, Method, Player, Variable
from overhaul.solvers.search import box, intervals, periods, terms
from overhaul.solvers.search.never import limit_of
from overhaul.solvers.search.scan import TIE, Best

MOST_KEYS = 5  # the polish prices 3 to this power points in each step
MOST_POINTS = 20_000_000  # of a scan
_MOST_SPLITS = 4  # of the quadrature's panels
_DIVERGING = 1.1  # a length so many times the rough quadrature's depends on how far that reaches
_HELD = "held "  # marks the policy in a kernel's output


class _Strategy(NamedTuple):
    structure: type[Evaluator]
    search: Callable[[Any, Task], Best]
    seen: tuple[str, ...]  # the dimensions of what it scanned


_STRATEGIES = [
    _Strategy(Staged, periods.search_stages, ("scanned",)),
    _Strategy(Periodic, periods.search_interval, ("scanned",)),
    _Strategy(Additive, terms.search, ("scanned",)),
    _Strategy(Counted, intervals.search, ("scanned",)),
    _Strategy(Evaluator, box.search, ("key", "scanned")),
]


class Pricing(Method):
    """Prices the policy in `task`. The error is the difference from a rougher quadrature."""

    task: Task
    tolerance: Positive
    splits: int = 1

    def evaluator(self, model: Any, rough: bool = False) -> Evaluator:
        made: Evaluator = self.task.evaluator(model, Quadrature(splits=self.splits, rough=rough), self.task.size)
        return made

    def run(self, model: Any) -> Found:
        return self.priced(self.evaluator(model), self.task.values, 0.0)

    def priced(self, evaluator: Evaluator, policy: Policy, slack: Scalar, rival: Scalar | None = None) -> Found:
        """The result for a policy. A search's `slack` adds to its error, as does the gap to a `rival` objective."""
        cycle, unsettled, endless, scale = limit_of(evaluator, policy)
        rough = cycle if rival is not None else box.cycle_of(self.evaluator(evaluator.model, rough=True), policy)
        components = jnp.array(cycle.amounts, float) / cycle.length
        objective = components.sum()
        turnover = jnp.abs(components).sum() + scale
        second = sum(rough.amounts) / rough.length if rival is None else rival
        error = jnp.abs(objective - second) + slack + unsettled + 10 * TIE * turnover
        diverges = cycle.length > _DIVERGING * rough.length
        found = {
            **_shown(evaluator.keys, policy),
            **cycle.extras,
            "objective": objective,
            "objective_error": error,
            "components": components,
            "cycle_length": jnp.where(endless | diverges, jnp.inf, cycle.length),
            "converged": error <= 0.1 * turnover,
            # A profit near 0 is a small difference of large parts, and is judged by their size.
            "accurate": error <= self.tolerance * jnp.maximum(jnp.abs(objective), 0.1 * turnover),
            **evaluator.describe(policy),
            **{_HELD + name: value for name, value in policy.items()},
        }
        return {name: jnp.asarray(value) for name, value in found.items()}

    def layout(self, model: Any) -> Layout:
        evaluator = self.task.evaluator
        word = "profit" if model.sense == "max" else "cost"
        variables = {
            "objective": Variable(f"{word} per unit of time"),
            "objective_error": Variable("estimate of the objective's numerical error"),
            **evaluator.policy_variables(),
            "components": Variable(f"{word} per unit of time, by component", ("component",)),
            **evaluator.variables(),
        }
        return Layout(variables, {"component": evaluator.components}, _attrs(evaluator))

    def reprice(self, model: Any, found: Found) -> Array:
        policy = {name.removeprefix(_HELD): value for name, value in found.items() if name.startswith(_HELD)}
        numbers, rebuilt = ravel_pytree(model)

        def objective(numbers: Array, policy: Policy) -> Array:
            cycle = box.cycle_of(self.evaluator(rebuilt(numbers)), policy)
            return sum(cycle.amounts) / jnp.asarray(cycle.length)

        return _by_forward_mode(objective)(numbers, policy)

    def finer(self, model: Any) -> Method | None:
        return self.model_copy(update={"splits": 2 * self.splits}) if self.splits < _MOST_SPLITS else None


class Search(Pricing):
    """Finds the best policy within the bounds in `task`, by the strategy that the evaluator's structure allows."""

    @property
    def strategy(self) -> _Strategy:
        return next(strategy for strategy in _STRATEGIES if issubclass(self.task.evaluator, strategy.structure))

    def states(self) -> int:
        evaluator = self.task.evaluator
        if issubclass(evaluator, Periodic):
            return 512 * self.task.size
        return max(super().states(), math.prod(key.points for key in evaluator.keys.values()) // 10)

    def run(self, model: Any) -> Found:
        evaluator = self.evaluator(model)
        best = self.strategy.search(evaluator, self.task)
        idle = evaluator.idle(best.policy)
        on_bound = [best.on_bound.get(name, False) & ~jnp.asarray(idle.get(name, False)) for name in evaluator.keys]
        return {**self.priced(evaluator, best.policy, best.slack), **best.seen, "on_bound": jnp.stack(on_bound)}

    def layout(self, model: Any) -> Layout:
        variables, coords, attrs = super().layout(model)
        dims = self.strategy.seen
        searched = {
            "on_bound": Variable("whether the optimum lies on a bound of the search", ("key",)),
            "scanned_value": Variable("value that the search tried", dims, detail=True, ragged=len(dims) == 1),
            "scanned_objective": Variable("best objective met there", dims, detail=True, ragged=len(dims) == 1),
        }
        return Layout({**variables, **searched}, {**coords, "key": list(self.task.evaluator.keys)}, attrs)


class Replay(Player):
    """Plays the policy in `task` by the evaluator's `play`."""

    task: Task

    def play(self, model: Any, key: Array) -> tuple[Scalar, Scalar]:
        played: tuple[Scalar, Scalar] = self.task.evaluator.play(model, self.task.values, key)
        return played

    def show(self, model: Any, key: Array) -> Found:
        return _shown(self.task.evaluator.keys, self.task.values)

    def layout(self, model: Any) -> Layout:
        return Layout(self.task.evaluator.policy_variables(), {}, _attrs(self.task.evaluator))


def _warn_of_free_jobs(model: Any) -> None:
    """A renewal that is free is best done at every instant, and a failure that is free is never worth preventing."""
    for name in ("pm", "replacement", "corrective"):
        if name not in model.model_fields_set and isinstance(getattr(model, name, None), Job):
            doubt = f"the model has no [{name}], so that job is free and instant, and the advice may be absurd"
            warnings.warn(f"{doubt}; add the table, with its cost", stacklevel=1)


@dataclass(frozen=True)
class Renewal:
    """The form of a model that has an evaluator."""

    evaluator: type[Evaluator]

    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        self._check()
        _warn_of_free_jobs(model)
        with within("solver"):
            checked = self.evaluator.options(**options)
            return Search(task=self.evaluator.to_search(model, checked), tolerance=checked.tolerance)

    def pricer(self, model: Any, policy: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
        task = self._given(model, policy)
        with within("solver"):
            checked = self.evaluator.options(**options)
            checked_bounds(self.evaluator.keys, checked.bounds)
        return Pricing(task=task, tolerance=checked.tolerance)

    def player(self, model: Any, policy: Mapping[str, Any]) -> Player:
        return Replay(task=self._given(model, policy))

    def _given(self, model: Any, policy: Mapping[str, Any]) -> Task:
        self._check()
        with within("policy"):
            return self.evaluator.to_price(model, policy)

    def _check(self) -> None:
        """Tell the author of an evaluator what it lacks."""
        name = self.evaluator.__name__
        keys = getattr(self.evaluator, "keys", None)
        if not (isinstance(keys, Mapping) and keys and all(isinstance(key, Key) for key in keys.values())):
            raise InputError(f"{name}.keys", "must be a dict with at least one Key, by name")
        if len(keys) > MOST_KEYS or math.prod(key.points for key in keys.values()) > MOST_POINTS:
            limits = f"{MOST_KEYS} keys and {MOST_POINTS:,} points"
            raise InputError(f"{name}.keys", f"make a scan past the limits of {limits}; use fewer keys or points")
        if not isinstance(getattr(self.evaluator, "components", None), tuple | list):
            raise InputError(f"{name}.components", "must be a tuple with a name for each of a cycle's amounts")


def _attrs(evaluator: type[Evaluator]) -> dict[str, str]:
    return {"policy": " ".join(evaluator.policy_variables()), "form": "renewal"}


def _shown(keys: Mapping[str, Key], policy: Policy) -> Found:
    """A policy with its counts as integers."""
    counts = [name for name, key in keys.items() if key.whole and math.isfinite(key.high)]
    return {name: jnp.asarray(value, int if name in counts else float) for name, value in policy.items()}


def _by_forward_mode(function: Callable[[Array, Policy], Array]) -> Callable[[Array, Policy], Array]:
    """`function`, with a gradient in its first argument even if it has loops of unknown length."""
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(primals: tuple[Array, Policy], tangents: tuple[Array, Any]) -> tuple[Array, Array]:
        gradient, value = jax.jacfwd(lambda numbers: (function(numbers, primals[1]),) * 2, has_aux=True)(primals[0])
        return value, gradient @ tangents[0]

    return wrapped
