"""A model solved on one grid."""

from copy import copy
from functools import cached_property

import numpy as np

from overhaul.solvers.chain import refusals
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.second_order import correction
from overhaul.solvers.process import howard
from overhaul.solvers.process.graph import EndlessLoopError
from overhaul.solvers.process.pricing import Price, Pricing
from overhaul.solvers.process.process import Floats, Ints


class Solved:
    """The best policy on a chain, from the policy `before` on another grid.

    Its `price` and `visits` are of second order, unless it is `rough`: while ranges are being found a cell may dwarf
    a job, and only true probabilities are safe.
    """

    def __init__(self, chain: Chain, before: "Solved | None" = None, rough: bool = False) -> None:
        self.chain, self.grid, self.rough = chain, chain.grid, rough
        try:
            self.solution = howard.solve(chain.process, _first_policy(chain, before))
        except EndlessLoopError as loop:
            raise refusals.of_loop(chain, loop.rows) from None
        self.policy, self.process = self.solution.policy, self.solution.process
        self.rounds: int = self.solution.rounds + (before.rounds if before else 0)

    def sharpened(self) -> "Solved":
        """The same policy, priced to second order."""
        sharp = copy(self)
        sharp.__dict__ = {key: value for key, value in vars(self).items() if key not in vars(Solved)} | {"rough": False}
        return sharp

    @cached_property
    def _pricing(self) -> Pricing:
        added = None if self.rough else correction(self.chain, self.policy)
        if added is None:
            return self.solution.pricing
        return Pricing(self.process, self.solution.pricing.steps, self.solution.classes, added, self.solution.pricing)

    @cached_property
    def price(self) -> Price:
        first = self.solution.price
        return first if self._pricing is self.solution.pricing else self._pricing.price(first)

    @cached_property
    def visits(self) -> Floats:
        return self._pricing.visits()

    @property
    def gain(self) -> float:
        return float(self.price.gains[self.process.start])

    @cached_property
    def turnover(self) -> float:
        """The gain with all revenues counted as costs: the scale of its rounding."""
        return float(np.abs(self.visits) @ np.abs(self.solution.pricing.steps.cost))

    @cached_property
    def running(self) -> Ints:
        """The states of the running machine, by mode, row and level."""
        return np.stack([block.states for block in self.chain.running])

    @cached_property
    def time(self) -> Floats:
        """The share of the running time, by mode, row and level."""
        return shares((self.visits * self.solution.pricing.steps.time)[self.running])

    @cached_property
    def busy(self) -> Floats:
        """The same without the states of rest, in which a model that ends spends nearly all its time."""
        transitions = self.solution.pricing.steps.transitions
        moves_on = np.diff(transitions.indptr) > (transitions.diagonal() > 0)
        return shares(self.time * moves_on[self.running])

    @cached_property
    def traffic(self) -> Floats:
        """The share of the jumps' starts and landings, by mode, row and level."""
        visits, (transitions, _, time) = np.abs(self.visits), self.solution.pricing.steps
        runs = np.zeros(len(visits), bool)
        runs[self.running] = time[self.running] > 0
        runs[self.running[:, self.grid.is_thin]] = True
        landings = (~runs * visits) @ transitions
        starts = visits * (transitions @ ~runs)
        return shares((landings + starts)[self.running])


def shares(amounts: Floats) -> Floats:
    sizes = np.abs(amounts)
    return np.asarray(sizes / (sizes.sum() or 1.0))


def _first_policy(chain: Chain, before: Solved | None) -> Ints:
    """That of the nearest states before, or else running to failure."""
    policy, grid = np.zeros(chain.process.size, np.int16), chain.grid
    if before is not None:
        rows = before.grid.row_at(grid.count, grid.age + grid.width / 2)
        nodes = before.grid.nearest_level(grid.levels)
        for states, old in zip(chain.deciding, before.chain.deciding, strict=True):
            policy[states] = before.policy[old[rows][:, nodes]]
    return policy
