"""A machine that runs only part of each day (Wu and Clements-Croome)."""

import math
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import jax

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import NonNegative, Positive, Scalar, whole
from overhaul.control.laws.names import Lifetime
from overhaul.control.model import Model

MOST_PERIODS = 30_000
MOST_FAILURES = 10_000


class ScheduledPM(Job):
    """A PM, which is done in a down period.

    Attributes:
        effect: "renew" sets the age and the count of failures to 0; "rewind" only the age.
        lifetime_ratio: Each renewing PM divides later lives by this.
        rule: A rewind keeps a fixed calendar ("block"), or counts from the last PM or repair ("age").
    """

    effect: Literal["renew", "rewind"]
    lifetime_ratio: Positive | None = None
    rule: Literal["block", "age"] | None = None

    def check(self) -> None:
        super().check()
        for key, effect in (("lifetime_ratio", "renew"), ("rule", "rewind")):
            if getattr(self, key) is not None and self.effect != effect:
                raise InputError(key, f'is only for effect = "{effect}"; remove it')


class OperatingSchedule(Model):
    """A machine that ages only in up periods, and loses the rest of one when it fails.

    Attributes:
        design_life: The horizon, in up time.
        loss_rate: The business lost per unit of up time stopped.
        lifetime_ratio: Each failure divides later lives by this.
        clock: Whether lost up time counts toward the design life ("calendar") or not ("operating").
        max_failures: On the operating clock, the count of failures after which nothing more happens.
    """

    kind: ClassVar[str] = "operating-schedule"

    up_time: Positive
    down_time: NonNegative
    design_life: Positive
    loss_rate: NonNegative = 0.0
    lifetime_ratio: Positive = 1.0
    clock: Literal["calendar", "operating"] = "calendar"
    max_failures: Annotated[int, whole(1, MOST_FAILURES)] | None = None
    lifetime: Lifetime
    repair: Job
    pm: ScheduledPM | None = None

    def check(self) -> None:
        if self.clock == "calendar" and self.max_failures is not None:
            raise InputError("max_failures", 'is only for clock = "operating"; remove it')
        if self.clock == "operating" and self.max_failures is None:
            raise InputError("max_failures", "is missing; the operating clock needs it to keep the cost finite")
        if self.clock == "operating" and self.rule == "block":
            raise InputError("pm.rule", 'must be "age" for a rewind on the operating clock')
        if not self.concrete:
            return
        if self.design_life > MOST_PERIODS * self.up_time:
            raise InputError("design_life", f"is past the limit of {MOST_PERIODS:,} up periods; shorten it")
        for key, job in (("repair", self.repair), ("pm", self.pm)):
            if job and (time := _known(job.time)) > self.down_time * (1 + 1e-12):
                problem = f"takes {time:g} on average, and must fit in down_time = {self.down_time:g}"
                raise InputError(key, f"{problem}; shorten the job or lengthen the down period")

    @property
    def rule(self) -> Literal["none", "renew", "block", "age"]:
        """What a PM does, and when."""
        if self.pm is None:
            return "none"
        return "renew" if self.pm.effect == "renew" else self.pm.rule or "block"

    @property
    def median_life(self) -> float:
        return _known(lambda: self.lifetime.age_at(math.log(2)))

    @property
    def pm_ratio(self) -> Scalar:
        """What each PM divides later lives by."""
        return 1.0 if self.pm is None or self.pm.lifetime_ratio is None else self.pm.lifetime_ratio


def _known(formula: Callable[[], Scalar]) -> float:
    """A formula in the model's numbers, worked out at once, even while a kernel is being traced."""
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        return float(formula())
