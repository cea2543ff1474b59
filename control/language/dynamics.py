"""The state-space language: a machine's state is (mode, age, count), and jumps move it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Positive, Scalar
from overhaul.control.laws import Law
from overhaul.control.model import Model


@dataclass(frozen=True)
class Jump:
    """A job, and the state in which it leaves the machine.

    Attributes:
        name: What results call the job. If the controller chooses it, its policy key is `<name>_age`.
        job: The cost and the down period. By default the jump is free and instant.
        to: The next mode; by default the present one.
        age_kept: The next age over the present one.
        count: What happens to the count. A jump that adds to it is not open at the last count.
    """

    name: str
    job: Job = field(default_factory=Job)
    to: str | bool | None = None
    age_kept: Scalar = 0.0
    count: Literal["keep", "add", "reset"] = "keep"


@dataclass(frozen=True)
class Event:
    """Something that happens to the machine, with the hazard of `law` at its age.

    The controller then picks one of `jumps`. The first is what happens when a policy says nothing.
    """

    name: str
    law: Law
    jumps: Sequence[Jump]


@dataclass(frozen=True)
class Intervention:
    """A jump that the controller calls for. It starts at `rate` while it is called; `inf` is at once."""

    jump: Jump
    rate: Scalar = math.inf


@dataclass(frozen=True)
class Mode:
    """A way of running, in which the age grows at `age_speed` and money is spent at `cost_rate`.

    A revenue is a negative cost rate. At most one intervention is called at a time.
    """

    events: Sequence[Event]
    interventions: Sequence[Intervention] = ()
    cost_rate: Scalar = 0.0
    age_speed: Scalar = 1.0


class Dynamics(Model):
    """A model for the HJB solver. A subclass declares its keys as fields, and writes `modes`.

    A new machine is in the first mode, with age 0 and count 0.

    Attributes:
        discount: The continuous discount rate. Without it the objective is the long-run average.
        count_name: What results call the count.
        mode_name: What results call the mode.
    """

    count_name: ClassVar[str] = "failures"
    mode_name: ClassVar[str] = "mode"
    always_reported: ClassVar[tuple[str, ...]] = ()  # jumps that have a policy key even where there is no choice

    discount: Positive | None = None

    @property
    def max_count(self) -> int:
        """The last count. It fixes array shapes, so it may depend only on whole-number keys."""
        return 0

    def modes(self, count: Array) -> Mapping[Any, Mode]:
        """The modes at one count, by name. Both `count` and the model's numbers may be JAX tracers."""
        raise NotImplementedError
