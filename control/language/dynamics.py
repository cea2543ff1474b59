"""The state-space language: a machine's state is (mode, age, count), and jumps move it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Literal

from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Positive, Scalar
from overhaul.control.language.functions import Varying
from overhaul.control.language.triggers import Clock
from overhaul.control.laws import Law
from overhaul.control.model import Model

Name = str | bool | int
Count = Literal["keep", "add", "reset"] | int | Array


@dataclass(frozen=True)
class Outcome:
    """One way in which a jump may turn out. What it leaves unsaid is as in its jump, and `cost` adds to the jump's.

    Attributes:
        chance: Its chance, or a function that gives it. Those of a jump add up to 1.
    """

    chance: Varying
    _: KW_ONLY
    to: Name | None = None
    age_kept: Scalar | None = None
    age: Varying | None = None
    count: Count | None = None
    cost: Varying = 0.0


@dataclass(frozen=True)
class Jump:
    """A job, and the state in which it leaves the machine. Functions get the state in which it starts.

    Attributes:
        name: What results call the job. If the controller chooses it, its policy key is `<name>_age`.
        job: The cost and the down period. By default the jump is free and instant.
        to: The next mode; by default the present one.
        age_kept: The next age over the present one.
        count: "keep", "add", "reset", or the next count itself. A jump that would leave the counts is not open.
        cost: Paid beside the job's; a number of any sign, or a function.
        age: The next age, or a function that gives it, in place of `age_kept`.
        outcomes: If chance decides the next state, the ways in which it may.
    """

    name: str
    job: Job = field(default_factory=Job)
    to: Name | None = None
    age_kept: Scalar = 0.0
    count: Count = "keep"
    _: KW_ONLY
    cost: Varying = 0.0
    age: Varying | None = None
    outcomes: Sequence[Outcome] = ()

    def landings(self) -> list[Outcome]:
        """Its outcomes, each complete. A jump with no chance in it has one."""
        return [self._completed(outcome) for outcome in self.outcomes or [Outcome(1.0)]]

    def _completed(self, outcome: Outcome) -> Outcome:
        unsaid = [key for key in ("to", "count") if getattr(outcome, key) is None]
        if outcome.age is None and outcome.age_kept is None:
            unsaid += ["age", "age_kept"]
        return replace(outcome, **{key: getattr(self, key) for key in unsaid})


@dataclass(frozen=True)
class Event:
    """Something that happens to the machine: with the hazard of `law` at its age, or by a clock, `At` or `Every`.

    It costs `cost`, a number or a function. The controller then picks one of `jumps`, of which the first is what
    happens when a policy says nothing.
    """

    name: str
    law: Law | Clock
    jumps: Sequence[Jump]
    _: KW_ONLY
    cost: Varying = 0.0


@dataclass(frozen=True)
class Intervention:
    """A jump that the controller calls for. It starts at `rate` while it is called; `inf` is at once."""

    jump: Jump
    rate: Scalar = math.inf


@dataclass(frozen=True)
class Mode:
    """A way of running, in which the age grows at `age_speed` and money is spent at `cost_rate`.

    The cost rate may be a function, and a revenue is a negative one. At most one intervention is called at a time.
    """

    events: Sequence[Event] = ()
    interventions: Sequence[Intervention] = ()
    cost_rate: Varying = 0.0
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
