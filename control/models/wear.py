"""A wear that grows as a gamma process, and is known only from inspections (Abdel-Hameed; Grall and others)."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Number, Positive, Scalar
from overhaul.control.keys.spec import Spec
from overhaul.control.language.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.language.levels import Draw
from overhaul.control.laws import Gamma, Law
from overhaul.control.laws.passage import Passage


class GammaWear(Spec):
    """In a time t it grows by a gamma amount of shape `shape_rate` · t and scale `scale`.

    A new part reads `start`, or else 0, and it fails at the reading `limit`, which may be the lower of the two. A level
    is a reading times `direction`, so that it always rises.
    """

    shape_rate: Positive
    scale: Positive
    limit: Number
    start: Number | None = None

    def check(self) -> None:
        if self.concrete and (self.limit <= 0 if self.start is None else self.limit == self.start):
            wanted = "must be above 0, or come with a start" if self.start is None else "must differ from start"
            raise InputError("limit", f"{wanted}, not {self.limit:g}")

    @property
    def direction(self) -> Scalar:
        """1 if the readings rise, and -1 if they fall."""
        return 1.0 if self.start is None else 1.0 - 2.0 * (self.limit < self.start)

    @property
    def new(self) -> Scalar:
        """The level of a new part."""
        return 0.0 if self.start is None else self.direction * self.start

    @property
    def worn_out(self) -> Scalar:
        """The level at which it fails."""
        return self.direction * self.limit

    def growth(self, age: Scalar) -> Law:
        """The law of the wear that a time adds."""
        return Gamma.model_construct(shape=jnp.maximum(self.shape_rate * age, 1e-9), scale=self.scale)

    def life(self, level: Scalar) -> Law:
        """The law of the time to failure from a level."""
        return Passage.model_construct(
            shape_rate=self.shape_rate, distance=jnp.maximum(self.worn_out - level, 0) / self.scale
        )


class Reading(Spec):
    """One inspection, which is instant and exact."""

    cost: Positive


class Wear(Dynamics):
    """A part whose state is its last reading, and the time since.

    Attributes:
        wear: How it wears, and at which wear it fails.
        inspection: What a reading costs.
        pm: The job that renews it before a failure.
        replacement: The job that renews it after one.
    """

    kind: ClassVar[str] = "wear"
    level_name: ClassVar[str] = "reading"

    wear: GammaWear
    inspection: Reading
    pm: Job
    replacement: Job

    @property
    def level_range(self) -> tuple[Scalar, Scalar]:
        return self.wear.new, self.wear.worn_out

    @property
    def level_start(self) -> Scalar:
        return self.wear.new

    def modes(self, count: Array) -> dict[str, Mode]:
        failure = Event("failure", self.wear.life, [Jump("replace", self.replacement, level=self.wear.new)])
        inspect = Jump("inspect", cost=self.inspection.cost, level=Draw(self.wear.growth, add=True))
        pm = Jump("pm", self.pm, level=self.wear.new)
        return {"running": Mode([failure], [Intervention(inspect), Intervention(pm)])}
