"""Faults that only an inspection shows: Christer's delay-time model, and failure finding."""

from typing import ClassVar

from pydantic import Field

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Discount, Fraction, NonNegative, Positive
from overhaul.control.keys.spec import Spec
from overhaul.control.laws import Constant, Law, Loglogistic
from overhaul.control.laws.names import Duration, Lifetime
from overhaul.control.model import Model


class Check(Spec):
    """One inspection. It is instant, costs `cost`, and finds a defect that is there with the chance `detection`."""

    cost: Positive
    detection: Fraction = 1.0


class Inspection(Model):
    """A part that gets a defect, which only an inspection shows, and fails some time later.

    Attributes:
        discount: The continuous discount rate. Without it the objective is the long-run average.
        hidden_cost_rate: If given, a failure shows no sign either, and costs this until the next visit.
        defect: The law of the age at which the defect comes.
        delay: The law of the time from the defect to the failure. Without it the defect is the failure.
        inspection: What an inspection costs, and how well it sees.
        pm: The job that renews a part whose defect was found, or that has reached its planned age.
        replacement: The job that renews a failed part.
    """

    kind: ClassVar[str] = "inspection"

    discount: Discount = None
    hidden_cost_rate: NonNegative | None = None
    defect: Lifetime
    delay: Duration | None = None
    inspection: Check
    pm: Job = Field(default_factory=Job)
    replacement: Job = Field(default_factory=Job)

    def check(self) -> None:
        if not self.concrete:
            return
        if self.delay is None and self.inspection.detection != 1:
            raise InputError("inspection.detection", "needs a defect to find; add a [delay] table, or remove this key")
        if isinstance(self.defect, Loglogistic) and self.defect.shape <= 1:
            raise InputError("defect.shape", "must be above 1, or the part's mean life is infinite")

    @property
    def warning(self) -> Law:
        """The law of the time from the defect to the failure, which is 0 without a `delay`."""
        return self.delay or Constant.model_construct(value=0.0)

    @property
    def lateness(self) -> float:
        """The share by which visits are late, so that what comes exactly at one has come, whatever the rounding."""
        return 1e-12 if isinstance(self.defect, Constant) else 0.0

    @property
    def hidden(self) -> bool:
        """Whether a failure shows no sign."""
        return self.hidden_cost_rate is not None
