"""A machine that goes out of control and fails (Panagiotidou and Tagaras)."""

from typing import ClassVar, Literal

from jax import Array
from pydantic import Field

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.language.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.laws.names import Lifetime
from overhaul.control.models.earning import Earning


class QualityState(Earning):
    """A state in which the machine earns `revenue_rate`, and fails with the hazard of `lifetime` at its age."""

    lifetime: Lifetime


class QualityShift(Dynamics):
    """A machine whose quality shifts, in plain sight, before or after it wears out.

    Attributes:
        shift: The law of the age at which it first goes out of control.
        corrective: The job after a failure, which makes it new.
        pm: The job that makes it new before a failure. From out of control it needs `minimal` first.
        minimal: Minimal maintenance, which puts it back in control and keeps its age.
    """

    kind: ClassVar[str] = "quality-shift"
    sense: ClassVar[Literal["min", "max"]] = "max"
    mode_name: ClassVar[str] = "state"

    shift: Lifetime
    in_control: QualityState
    out_of_control: QualityState
    corrective: Job = Field(default_factory=Job)
    pm: Job = Field(default_factory=Job)
    minimal: Job = Field(default_factory=Job)

    def check(self) -> None:
        if self.discount is not None:
            raise InputError("discount", "is not a key of this model, whose profit is a long-run average; remove it")

    def modes(self, count: Array) -> dict[str, Mode]:
        """In control and out of it. A PM from out of control is a minimal maintenance and then a PM."""
        corrective = Jump("corrective", self.corrective, to="in control")
        shift = Event("shift", self.shift, [Jump("shift", to="out of control", age_kept=1.0)])
        return {
            "in control": Mode(
                [Event("failure", self.in_control.lifetime, [corrective]), shift],
                [Intervention(Jump("pm", self.pm))],
                -self.in_control.revenue_rate,
            ),
            "out of control": Mode(
                [Event("failure", self.out_of_control.lifetime, [corrective])],
                [Intervention(Jump("minimal", self.minimal, to="in control", age_kept=1.0))],
                -self.out_of_control.revenue_rate,
            ),
        }
