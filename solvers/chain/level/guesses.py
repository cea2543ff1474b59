"""The solutions from which improvement starts: a plain one, a given policy, or that of another grid."""

import jax.numpy as jnp

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.levels import LevelPolicy
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import idle
from overhaul.solvers.chain.level.chain import Chain, Grid
from overhaul.solvers.chain.level.improvement import Solution
from overhaul.solvers.chain.level.pricing import Price
from overhaul.solvers.fused.arrays import between, following, locate


def first_guess(model: Dynamics, chain: Chain) -> Solution:
    """Run to failure, and steer the level toward its start."""
    (ages, levels), zero = chain.grid, jnp.zeros(())
    responses, calls = idle(chain.outline, chain.opens, (len(ages), *chain.shape[2:]))
    paces = calls + jnp.where(levels > model.level_start, len(chain.paces) - 1, 0).astype(jnp.int8)
    return Solution((responses, calls, paces), Price(zero, jnp.zeros(chain.shape), zero), zero, zero.astype(int))


def under(keys: Keys, policy: LevelPolicy | None, chain: Chain, guess: Solution) -> Solution:
    """The guess with the actions of a given policy, which each cell takes from its middle."""
    if policy is None:
        return guess
    ages, levels = chain.grid
    return guess._replace(actions=policy.actions(keys, chain.opens, chain.paces, (ages + following(ages)) / 2, levels))


def resampled(old: Grid, new: Grid, solution: Solution) -> Solution:
    """A solution on another grid."""
    counts, modes, ages, levels = solution.price.values.shape
    age, age_share = (each[:, None, :, None] for each in locate(old.ages, jnp.arange(counts)[:, None], new.ages))
    level, level_share = locate(old.levels, 0, new.levels)
    place = (jnp.arange(counts * modes).reshape(counts, modes, 1, 1) * ages + age) * levels + level
    younger, elder = (between(solution.price.values, at, level_share) for at in (place, place + levels))
    row, nearest = (age + (age_share == 1))[:, None], level + (level_share > 0.5)
    responses, calls, paces = (jnp.take_along_axis(action, row, axis=3)[..., nearest] for action in solution.actions)
    price = solution.price._replace(values=younger + age_share * (elder - younger))
    return solution._replace(actions=(responses, calls, paces), price=price)
