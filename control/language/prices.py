"""A model in which some things have a price beside their cost: the Lagrangian of a search under targets."""

from dataclasses import replace
from typing import Any

from jax import Array

from overhaul.control.jobs import Job
from overhaul.control.language.dynamics import Event, Jump, Mode, Recast
from overhaul.control.language.functions import mapped

DOWNTIME = "availability"


class Priced(Recast):
    """`prices` holds that of each event or job by its name, and that of a unit of time in jobs as `DOWNTIME`."""

    prices: dict[str, Any]

    def modes(self, count: Array) -> dict[Any, Mode]:
        return {name: self._mode(mode) for name, mode in self.machine.modes(count).items()}

    def _mode(self, mode: Mode) -> Mode:
        priced = mode.with_jumps(self._jump)
        return replace(priced, events=[self._event(event) for event in priced.events])

    def _jump(self, jump: Jump) -> Jump:
        def dearer(job: Job) -> Job:
            cost = job.cost + self.prices.get(jump.name, 0.0)
            return job.model_copy(update={"cost": cost, "cost_rate": job.cost_rate + self.prices.get(DOWNTIME, 0.0)})

        return replace(jump, job=mapped(jump.job, dearer))

    def _event(self, event: Event) -> Event:
        """A jump with its event's name is one occurrence, so it pays the event's price back."""
        if event.name not in self.prices:
            return event
        price = self.prices[event.name]
        jumps = [
            replace(jump, cost=_plus(jump.cost, -price)) if jump.name == event.name else jump for jump in event.jumps
        ]
        return replace(event, jumps=jumps, cost=_plus(event.cost, price))


def _plus(given: Any, price: Any) -> Any:
    return mapped(given, lambda cost: cost + price)
