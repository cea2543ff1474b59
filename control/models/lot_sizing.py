"""Production runs on a machine that wears (El-Ferik)."""

from typing import ClassVar

from pydantic import Field

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.keys.by_count import ByCount, FallingRate
from overhaul.control.keys.numbers import NonNegative, Positive
from overhaul.control.keys.spec import Spec
from overhaul.control.laws.names import Lifetime
from overhaul.control.model import Model


class InstantJob(Spec):
    """A job that has a `cost` and takes no time."""

    cost: NonNegative = 0.0


class LotSizing(Model):
    """A machine that makes stock in runs, has a PM after each, and is replaced after the last.

    Attributes:
        holding_cost: For each item in stock, per unit of time.
        lost_sale_cost: For each item of demand that is lost while a replacement outlasts the stock.
        setup_cost: For each run.
        breakdown_cost: For each run that ends in a breakdown.
        hazard_factor: Multiplies the hazard of `lifetime`, by count of the run.
    """

    kind: ClassVar[str] = "lot-sizing"

    production_rate: Positive
    demand_rate: Positive
    holding_cost: NonNegative
    lost_sale_cost: NonNegative = 0.0
    setup_cost: NonNegative = 0.0
    breakdown_cost: NonNegative = 0.0
    hazard_factor: ByCount = 1.0
    lifetime: Lifetime
    pm: InstantJob = Field(default_factory=InstantJob)
    replacement: Job = Field(default_factory=Job)

    def check(self) -> None:
        if self.concrete and self.demand_rate >= self.production_rate:
            raise InputError(
                "demand_rate", f"must be below production_rate = {self.production_rate:g}, or no stock builds up"
            )
        if isinstance(self.hazard_factor, FallingRate):
            raise InputError("hazard_factor", "cannot take the rate_floor form; give a number, a list or a process")
