"""The base of every model."""

from typing import ClassVar, Literal

from overhaul.control.keys.spec import Spec


class Model(Spec):
    """An immutable JAX pytree of a model's keys.

    Attributes:
        kind: The value of `model` in a model file.
        sense: "min" if the objective is a cost, "max" if it is a profit.
    """

    kind: ClassVar[str] = ""
    sense: ClassVar[Literal["min", "max"]] = "min"
