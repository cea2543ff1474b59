"""Units in series, watched by an x̄ chart (Rasay, Fallahnezhad and Zaremehrijerdi)."""

from typing import Annotated, ClassVar, Literal

from jax import Array
from pydantic import Field

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job, JobByCount
from overhaul.control.keys.by_count import FallingRate, at_count, check_counts
from overhaul.control.keys.numbers import NonNegative, Number, whole
from overhaul.control.laws.names import Lifetime
from overhaul.control.model import Model
from overhaul.control.models.earning import Earning

MOST_UNITS = 100


class Sampling(Job):
    """The job of taking one sample, which also costs `cost_per_item` for each item in it."""

    cost_per_item: NonNegative = 0.0


class Reactive(JobByCount):
    """The job that renews a line with shifted units. Its `cost` and `mean_time` may change with their count."""

    def job(self, shifted: Array) -> Job:
        """The job for one count of shifted units, or for an array of them."""
        mean_time = None if self.mean_time is None else at_count(self.mean_time, shifted)
        cost = at_count(self.cost, shifted)
        return Job.model_construct(cost=cost, cost_rate=self.cost_rate, mean_time=mean_time, duration=self.duration)


class ControlChart(Model):
    """A line of identical units that shift unseen, and a chart of sample means that may find them.

    Attributes:
        units: How many units the line has. It is out of control once any has shifted.
        shift_size: The shift of the mean, in standard deviations of one item.
        spacing: Whether samples are equally spaced in age, or in the cumulative hazard of `shift`.
        shift: The law of one unit's age at its shift.
        inspection: The job that ends every cycle, before one of the next three.
        pm: The job at the planned end of a cycle in control.
        compensatory: The job after a false alarm.
        reactive: The job when a cycle ends out of control.
    """

    kind: ClassVar[str] = "control-chart"
    sense: ClassVar[Literal["min", "max"]] = "max"

    units: Annotated[int, whole(1, MOST_UNITS)]
    shift_size: Number
    spacing: Literal["equal", "constant-hazard"] = "equal"
    shift: Lifetime
    in_control: Earning
    out_of_control: Earning
    sampling: Sampling = Field(default_factory=Sampling)
    inspection: Job = Field(default_factory=Job)
    pm: Job = Field(default_factory=Job)
    compensatory: Job = Field(default_factory=Job)
    reactive: Reactive

    def check(self) -> None:
        for key, form in (("reactive.cost", self.reactive.cost), ("reactive.mean_time", self.reactive.mean_time)):
            if isinstance(form, FallingRate):
                raise InputError(key, "cannot take the rate_floor form here; give a number, a list or a process")
            if form is not None:
                check_counts(key, form, self.units)
