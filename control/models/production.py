"""A wearing machine that feeds a stock (Akella and Kumar; Boukas and Haurie; Dehayem Nodem, Kenné and Gharbi)."""

from dataclasses import replace
from typing import ClassVar, Literal

import jax.numpy as jnp
from jax import Array

from overhaul.control.errors import InputError
from overhaul.control.jobs import Job
from overhaul.control.keys.numbers import Number, Positive, Scalar
from overhaul.control.keys.spec import Spec
from overhaul.control.language.dynamics import Jump, Mode, Recast
from overhaul.control.language.functions import mapped
from overhaul.control.language.levels import Drift
from overhaul.control.models.repair_replace import RepairReplace


class Stock(Spec):
    """The goods on hand, of which fewer than none are a backlog.

    Attributes:
        demand: The goods taken in a unit of time.
        capacity: The most that a working machine makes in a unit of time.
        holding_cost: For each unit of stock and of time.
        backlog_cost: For each unit of backlog and of time.
        start: The stock at the start.
        ages_with: "time", or "output" if the machine ages only as far as it uses its capacity.
    """

    demand: Positive
    capacity: Positive
    holding_cost: Positive
    backlog_cost: Positive
    start: Number = 0.0
    ages_with: Literal["time", "output"] = "time"

    def cost(self, level: Scalar) -> Array:
        """The cost of a unit of time at this stock."""
        return jnp.maximum(self.holding_cost * level, -self.backlog_cost * level)


class Production(RepairReplace):
    """The machine of `RepairReplace`, with all its keys, which makes goods against a steady demand."""

    kind: ClassVar[str] = "production"
    level_name: ClassVar[str] = "stock"

    stock: Stock

    def check(self) -> None:
        super().check()
        if self.pm and self.pm.only_every is not None:
            raise InputError("pm.only_every", "needs the calendar as a level, and this model's is its stock; remove it")

    @property
    def level_start(self) -> Scalar:
        return self.stock.start

    def modes(self, count: Array) -> dict[bool, Mode]:
        return {name: self._with_stock(mode) for name, mode in super().modes(count).items()}

    def _with_stock(self, mode: Mode) -> Mode:
        stock = self.stock

        def stopped(jump: Jump) -> Jump:
            return replace(jump, drift=-stock.demand, cost_rate=stock.cost)

        full = Drift("producing", stock.capacity - stock.demand, cost_rate=stock.cost)
        idle = Drift(
            "hedging", -stock.demand, cost_rate=stock.cost, age_speed=0.0 if stock.ages_with == "output" else None
        )
        return replace(mode.with_jumps(stopped), drift=[full, idle])

    @property
    def machine(self) -> RepairReplace:
        """The machine alone."""
        return RepairReplace.model_construct(**{key: getattr(self, key) for key in RepairReplace.model_fields})


class Downtime(Recast):
    """A machine whose only cost is its time down, so that the objective is 1 less its best availability."""

    def modes(self, count: Array) -> dict[bool, Mode]:
        def timed(jump: Jump) -> Jump:
            job = mapped(jump.job, lambda job: Job.model_construct(cost_rate=1.0, mean_time=job.time()))
            return replace(jump, job=job, cost=0.0)

        modes = {name: mode.with_jumps(timed) for name, mode in self.machine.modes(count).items()}
        return {
            name: replace(mode, events=[replace(event, cost=0.0) for event in mode.events], cost_rate=0.0)
            for name, mode in modes.items()
        }
