"""What dynamics can be held to: their availability, and the frequency of each event and job."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.prices import DOWNTIME, Priced
from overhaul.solvers.goals.means import Outcome


@jax.tree_util.register_static
@dataclass(frozen=True)
class Frequencies:
    """`groups` are names that stand for several events together."""

    groups: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def _members(self, name: str) -> tuple[str, ...]:
        return dict(self.groups).get(name, (name,))

    def priced(self, model: Dynamics, prices: Mapping[str, float]) -> Priced:
        by_member: dict[str, float] = {}
        for name, price in prices.items():
            for member in self._members(name):
                by_member[member] = by_member.get(member, 0.0) + price
        return Priced.model_construct(machine=model, prices=by_member)

    def usage(self, outcome: Outcome, name: str) -> float:
        if name == DOWNTIME:
            return 1 - float(outcome.found["availability"])
        frequency = dict(zip(outcome.layout.coords["event"], outcome.found["frequency"], strict=True))
        return float(sum(frequency[member] for member in self._members(name)))
