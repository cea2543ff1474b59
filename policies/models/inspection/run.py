"""The lives of an inspected part, drawn one by one."""

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.inspection import Inspection
from overhaul.policies.renewal.evaluator import Policy


def play(model: Inspection, policy: Policy, key: Array) -> tuple[Array, Array]:
    """The cost and the length of one cycle. With a discount, both are discounted, and the length is times ρ."""
    keys = jax.random.split(key, 4)
    count = policy["inspections"]
    interval = policy["interval"] * (1 + model.lateness)
    defect = model.defect.sample(keys[0])
    failure = defect + model.warning.sample(keys[1])

    def next_visit(age: Array) -> Array:
        return jnp.maximum(jnp.ceil(age / interval), 1)

    # The inspections that miss a defect are a geometric number.
    misses = jnp.floor(jax.random.exponential(keys[2]) / jnp.abs(jnp.log1p(-model.inspection.detection)))
    visit = jnp.minimum(next_visit(defect) + misses, count + 1)
    failed = failure <= visit * interval
    visit = jnp.where(failed, next_visit(failure), visit)
    end = visit * interval if model.hidden else jnp.minimum(visit * interval, failure)
    last_visit_saved = failed & (not model.hidden)
    inspections = jnp.minimum(visit - last_visit_saved, count)

    def factor(age: Array) -> Scalar:
        return 1.0 if model.discount is None else jnp.exp(-model.discount * age)

    def worth(time: Array) -> Array:
        return time if model.discount is None else -jnp.expm1(-model.discount * time) / model.discount

    jobs = [(job, job.sample_time(keys[3])) for job in (model.replacement, model.pm)]
    job_cost, job_time = jnp.where(failed, *(jnp.stack([job.cost + job.cost_rate * worth(t), t]) for job, t in jobs))
    # Σ factor(k T) over the inspections.
    visits = jnp.where(inspections > 0, factor(interval) * worth(inspections * interval) / worth(interval), 0.0)
    cost = model.inspection.cost * visits + factor(end) * job_cost
    length = worth(end + job_time)
    if model.hidden_cost_rate is not None:
        cost += model.hidden_cost_rate * jnp.where(failed, worth(end) - worth(failure), 0.0)
        # A failure that is never mended is all of the long run.
        cost = jnp.where(length < jnp.inf, cost, model.hidden_cost_rate)
        length = jnp.nan_to_num(length, posinf=1.0)
    return cost, length if model.discount is None else model.discount * length
