"""One cycle of production runs, with its stock followed from event to event."""

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.by_count import at_count
from overhaul.control.models.lot_sizing import LotSizing
from overhaul.policies.renewal.evaluator import Policy
from overhaul.policies.renewal.events import perform, until_over


def play(model: LotSizing, policy: Policy, key: Array) -> tuple[Array, Array]:
    """The cost and the length of one cycle."""
    ages = policy["run_ages"]
    runs = jnp.sum(~jnp.isnan(ages))

    def step(state: tuple[Array, Array], key: Array) -> tuple[tuple[Array, Array], Array]:
        runs_done, ledger = state
        run = runs_done + 1
        life_key, job_key = jax.random.split(key)
        factor = at_count(model.hazard_factor, run)
        breakdown = jnp.where(factor > 0, model.lifetime.age_at(jax.random.exponential(life_key) / factor), jnp.inf)
        making = jnp.minimum(breakdown, ages[run - 1])
        stock = (model.production_rate - model.demand_rate) * making
        selling = stock / model.demand_rate
        job_cost, job_time = jnp.where(run < runs, jnp.array([model.pm.cost, 0.0]), perform(model.replacement, job_key))
        empty = jnp.maximum(job_time - selling, 0.0)
        cost = model.setup_cost + job_cost + model.breakdown_cost * (breakdown < ages[run - 1])
        cost += model.holding_cost * stock * (making + selling) / 2 + model.lost_sale_cost * model.demand_rate * empty
        return (run, ledger + jnp.stack([cost, making + selling + empty])), run >= runs

    (_, (cost, length)), _ = until_over(step, (jnp.zeros((), int), jnp.zeros(2)), key)
    return cost, length
