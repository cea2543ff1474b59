"""Kushner and Dupuis's chain of first order, on an even grid that the user gives. All its weights are probabilities."""

from typing import Self

import jax.numpy as jnp

from overhaul.control.language.dynamics import Dynamics
from overhaul.solvers.chain.level.chain import Chain, Grid, build
from overhaul.solvers.chain.level.guesses import first_guess, under
from overhaul.solvers.chain.level.improvement import optimise
from overhaul.solvers.chain.level.method import Levelled
from overhaul.solvers.chain.level.passes import Solved, start_node
from overhaul.solvers.chain.level.pricing import Equations, flow_of
from overhaul.solvers.fused import schemes


class LevelUpwind(Levelled):
    """The ages are 0, step, …, and the levels min_level, min_level + level_step, …. Its error is that of this chain."""

    step: float
    min_level: float
    level_step: float

    def finer(self, model: Dynamics) -> Self | None:
        return None

    def chain(self, model: Dynamics, grid: Grid, discounted: bool = True) -> Chain:
        discount = model.discount if discounted else None
        return build(model, self.keys.outline, grid, schemes.upwind, discount, second_order=False)

    def own_chain(self, model: Dynamics) -> Chain:
        ages = jnp.tile(jnp.arange(self.age_cells + 1) * self.step, (self.keys.outline.counts, 1))
        return self.chain(model, Grid(ages, self.min_level + jnp.arange(self.level_cells + 1) * self.level_step))

    def solve(self, model: Dynamics) -> Solved:
        chain = self.own_chain(model)
        start, run = start_node(model, chain.grid.levels), self.age_cells * self.step / 4
        guess = under(self.keys, self.policy, chain, first_guess(model, chain))
        solution = optimise(chain, start, guess, run, self.tolerance / 100, self.policy is not None)
        visits = Equations(chain, flow_of(chain, solution.actions), start).visits()
        error = solution.progress + (100 * solution.price.residual + 1e-7) * jnp.abs(solution.price.gain)
        return Solved(chain.grid, solution, visits, error, jnp.array(True), chain)
