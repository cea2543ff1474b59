"""How a level moves. A model has one as soon as it uses any of this, or a function of the level."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.functions import Varying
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
        law: A law, or a function of the age that gives one.
        add: Whether the draw is added to the level, and does not replace it.
    """

    law: Law | Callable[[Scalar], Law]
    _: KW_ONLY
    add: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", native(self.law))

    def law_at(self, age: Scalar) -> Law:
        law: Law = native(self.law(age)) if callable(self.law) else self.law
        return law
