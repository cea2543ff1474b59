"""The renewal form of a model: a function from a policy to one cycle's expected amounts and length."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Scalar
from overhaul.control.laws import Law
from overhaul.policies.renewal import horizon
from overhaul.policies.renewal.keys import Key, Options, checked_bounds, checked_policy
from overhaul.policies.renewal.quadrature import Curve, Mesh, Quadrature
from overhaul.policies.renewal.task import Task
from overhaul.policies.variable import Variable

Policy = Mapping[str, Array]


class Cycle(NamedTuple):
    """One cycle in expectation. The objective is sum(amounts) / length.

    Attributes:
        amounts: One for each of the evaluator's `components`: costs, or profits if the model's sense is "max".
        length: The cycle's length.
        extras: Whatever else the result should hold, by name.
    """

    amounts: Sequence[Scalar]
    length: Scalar
    extras: Mapping[str, Scalar] = {}


class Evaluator:
    """Prices the policies of one model. A subclass sets `keys` and `components`, and writes `cycle`.

    It is built inside a compiled kernel, so the model's numbers and the policy's are JAX tracers.

    Attributes:
        keys: The policy's keys, by name.
        components: The names of the parts of the objective.
        model: The model.
    """

    keys: ClassVar[Mapping[str, Key]]
    components: ClassVar[tuple[str, ...]]
    options: ClassVar[type[Options]] = Options

    def __init__(self, model: Any, quadrature: Quadrature, size: int) -> None:
        self.model = model
        self.quadrature = quadrature
        self.size = size
        # The keys for which never is a limit. An evaluator that knows an age to stand for it has none.
        own_never = type(self).never is not Evaluator.never
        self.open_keys = [] if own_never else [name for name, key in self.keys.items() if key.high == math.inf]
        if not own_never:
            self._ages, self._mesh = _ages_of(model, quadrature)
        self.prepare()

    def prepare(self) -> None:
        """Work out, once, whatever does not depend on the policy."""

    def cycle(self, policy: Policy) -> Cycle:
        """One cycle under `policy`. Never comes as ever larger ages, from which the search takes the limit."""
        raise NotImplementedError

    def integral(self, function: Callable[[Array], Array]) -> Curve:
        """t ↦ ∫₀ᵗ function, for an elementwise function of age that is as smooth as the model's laws."""
        return horizon.integral(self._mesh, function(self._mesh.ages))

    def landmarks(self, name: str) -> Array:
        """Sorted values of a key, closest where the objective changes fastest. The scan spreads its points alike."""
        key = self.keys[name]
        if math.isfinite(key.high):
            return jnp.linspace(key.low, key.high, 2)
        return max(key.low, 0) + jnp.geomspace(1, 1e4, 64) if key.whole else self._ages

    @staticmethod
    def play(model: Any, policy: Policy, key: Array) -> tuple[Scalar, Scalar]:
        """The amount and length of one random cycle, for `simulate`. Here never is `inf`."""
        raise InputError(type(model).__name__, "cannot be simulated; give its evaluator a static method play")

    # The rest serves models whose policies are more than a few numbers.

    @classmethod
    def to_search(cls, model: Any, options: Any) -> Task:
        """What `solve` is to do."""
        whole = tuple(name for name, key in cls.keys.items() if key.whole)
        return Task(evaluator=cls, values=checked_bounds(cls.keys, options.bounds), whole=whole)

    @classmethod
    def to_price(cls, model: Any, policy: Mapping[str, Any]) -> Task:
        """What `evaluate` and `simulate` are to do."""
        return Task(evaluator=cls, values=checked_policy(cls.keys, policy))

    @classmethod
    def policy_variables(cls) -> dict[str, Variable]:
        """The policy in a result."""
        return {name: Variable(key.long_name) for name, key in cls.keys.items()}

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        """The rest of a result: a cycle's length and extras, and what `describe` adds."""
        return {"cycle_length": Variable("mean length of a cycle")}

    def describe(self, policy: Policy) -> Mapping[str, Scalar]:
        """More variables for the result, or a policy's keys in their usual form."""
        return {}

    def idle(self, policy: Policy) -> Mapping[str, Array]:
        """Whether each key has no effect under `policy`, for those of which that can be so."""
        return {}

    def never(self) -> Scalar:
        """The age that stands for never in `cycle` or, for `open_keys`, from which its limit is sought."""
        return self._ages[-1]


def laws_of(model: Any) -> list[Law]:
    return [leaf for leaf in jax.tree.leaves(model, lambda leaf: isinstance(leaf, Law)) if isinstance(leaf, Law)]


def _ages_of(model: Any, quadrature: Quadrature) -> tuple[Array, Mesh]:
    """Ages that span the model's laws, or else its numbers; and a mesh on them that goes on far beyond."""
    if laws := laws_of(model):
        mesh = quadrature.mesh(*map(quadrature.quantiles, laws))
        return mesh.edges[1:], horizon.extended(mesh, quadrature.nodes)
    ages = horizon.spanning(model)
    edges = jnp.geomspace(ages[0], ages[-1], 96 * quadrature.splits)
    return ages, horizon.extended(Mesh(jnp.pad(edges, (1, 0)), quadrature.nodes), quadrature.nodes)


def survival(law: Law, age: Scalar, given: Scalar) -> Array:
    """The chance to last until `age`, from the age `given`."""
    return jnp.exp(-jnp.maximum(law.cumulative_hazard(age) - law.cumulative_hazard(given), 0.0))
