"""How a level moves. A model has one as soon as it uses any of this, or a function of the level."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import LARGEST, Scalar
from overhaul.control.language.functions import Varying, applied, coordinates, needed_arguments
from overhaul.control.laws import Law
from overhaul.control.laws.frozen import native


@dataclass(frozen=True)
class Drift:
    """One of the rates at which the controller may move the level. It may also mix two neighbours to hold it.

    A mode lists them from the highest rate down. Each but the first has the policy key `<name>_level`, which is the
    level from which it is taken.

    Attributes:
        rate: The change of the level in a unit of time; a number or a function.
        cost_rate: Paid beside the mode's.
        age_speed: In place of the mode's; it may be 0.
    """

    name: str
    rate: Varying
    _: KW_ONLY
    cost_rate: Varying = 0.0
    age_speed: Scalar | None = None


@dataclass(frozen=True)
class Draw:
    """A level that a jump draws from a law, given that it stays below the top of the model's `level_range`.

    Attributes:
        law: A law, or a function of the state that gives one.
        add: Whether the draw is added to the level, and does not replace it.
        then: The next level as a function of the `draw`, and of the `age` and the `level` if it names them. The draw
            is then free, and the level stops at the ends of its range.
    """

    law: Law | Callable[..., Law]
    _: KW_ONLY
    add: bool = False
    then: Callable[..., Scalar] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", native(self.law))

    @property
    def coordinates(self) -> tuple[str, ...]:
        """What its law and `then` depend on."""
        named = {*coordinates(self.law), *needed_arguments(self.then)}
        return tuple(name for name in ("age", "level") if name in named)

    @property
    def is_shift(self) -> bool:
        """Whether one law serves all levels, but for a shift."""
        return self.then is None and "level" not in self.coordinates

    def law_at(self, age: Scalar, level: Scalar | None = None) -> Law:
        law: Law = native(applied(self.law, age, level))
        return law

    def next_level(self, age: Scalar, level: Scalar, top: Scalar, chance: Scalar) -> Array:
        """Where a draw leads that is above the share `chance` of all draws."""
        law = self.law_at(age, level)
        if self.then is not None:
            known = {"age": age, "level": level, "draw": law.age_at(-jnp.log1p(-chance))}
            return jnp.asarray(self.then(*(known[name] for name in needed_arguments(self.then))), float)
        origin = level * self.add
        room = jnp.minimum(top - origin, LARGEST)
        stays = -jnp.expm1(-law.cumulative_hazard(room))  # the chance of a draw within the range
        return origin + jnp.minimum(law.age_at(-jnp.log1p(-chance * stays)), room)
