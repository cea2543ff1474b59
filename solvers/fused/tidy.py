"""An action map without what only ties, rounding and interpolation drew in it."""

import jax.numpy as jnp
from jax import Array

from overhaul.policies.windows import Actions, Rules, pick
from overhaul.solvers.fused.arrays import along_nodes, following
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.improvement import Solution, option_costs
from overhaul.solvers.runtime.compiled import tight


def tidied(chain: Chain, solution: Solution, rules: Rules | None, noise: Array) -> Actions:
    """The solution's actions, without the runs of cells that gain less than `noise` over the run after them."""
    responses, calls = option_costs(chain, solution, rules)
    later = following(solution.values)[:, None]
    calls = [cost + (1 - course.leave[:, None]) * later for cost, course in zip(calls, chain.courses, strict=True)]
    responded, called = solution.actions
    if len(responses) > 1:
        responded = tight(_without_slivers, responded, responses, noise)
    if len(calls) > 1:
        called = tight(_without_slivers, called, calls, noise)
    return responded, called


def _without_slivers(actions: Array, costs: list[Array], noise: Array) -> Array:
    # The last cell only stands in for all ages beyond the grid.
    actions = actions.at[..., -1].set(actions[..., -2])

    def confirm(later: tuple[Array, Array], node: tuple[Array, list[Array]]) -> tuple[tuple[Array, Array], Array]:
        """Going down the ages, a change of action counts once it has gained enough."""
        (held, regret), (action, options) = later, node
        regret = jnp.where(action == held, 0.0, regret + jnp.maximum(pick(held, options) - pick(action, options), 0.0))
        held = jnp.where(regret > noise, action, held)
        return (held, jnp.where(regret > noise, 0.0, regret)), held

    def extend(earlier: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
        """Going up again, a run that counts gets back the cells that it took to confirm it."""
        action, confirmed = node
        here = jnp.where(action == earlier, action, confirmed)
        return here, here

    confirmed = along_nodes(confirm, (actions[..., -1], jnp.zeros(actions.shape[:-1])), (actions, costs), reverse=True)
    found: Array = along_nodes(extend, confirmed[..., 0], (actions, confirmed))
    return found
