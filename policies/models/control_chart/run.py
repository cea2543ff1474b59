"""One cycle of a line that is watched by an x̄ chart, sample by sample."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.models.control_chart import ControlChart
from overhaul.policies.renewal.evaluator import Policy
from overhaul.policies.renewal.events import perform, until_over


class _Line(NamedTuple):
    interval: Array
    age: Array
    ledger: Array  # the cost and the time of the jobs


def play(model: ControlChart, policy: Policy, key: Array) -> tuple[Array, Array]:
    """The profit and the length of one cycle."""
    keys = jax.random.split(key, 4)
    size = policy["sample_size"]
    shifts = model.shift.sample(keys[0], (model.units,))

    def step(line: _Line, key: Array) -> tuple[_Line, Array]:
        interval = line.interval + 1
        job_key, mean_key = jax.random.split(key)
        age = _age_after(model, policy, interval)
        planned = interval >= policy["intervals"]
        # The sample's mean, in standard errors from its target.
        mean = jax.random.normal(mean_key) + (shifts.min() <= age) * model.shift_size * jnp.sqrt(size)
        sample = perform(model.sampling, job_key).at[0].add(model.sampling.cost_per_item * size)
        ledger = line.ledger + jnp.where(planned, 0.0, sample)
        alarm = jnp.abs(mean) >= policy["limit"]
        return _Line(interval, age, ledger), planned | alarm

    new = _Line(interval=jnp.zeros((), int), age=jnp.zeros(()), ledger=jnp.zeros(2))
    line, _ = until_over(step, new, keys[1])
    shifted = jnp.sum(shifts <= line.age)
    renewal = jnp.select(
        [shifted > 0, line.interval >= policy["intervals"]],
        [perform(model.reactive.job(jnp.maximum(shifted, 1)), keys[2]), perform(model.pm, keys[2])],
        perform(model.compensatory, keys[2]),
    )
    cost, time = line.ledger + perform(model.inspection, keys[3]) + renewal
    time_in = jnp.minimum(shifts.min(), line.age)
    revenue = model.in_control.revenue_rate * time_in + model.out_of_control.revenue_rate * (line.age - time_in)
    return revenue - cost, line.age + time


def _age_after(model: ControlChart, policy: Policy, intervals: Array) -> Array:
    if "times" in policy:
        return policy["times"][intervals - 1]
    if model.spacing == "equal":
        return intervals * policy["first_interval"]
    return model.shift.age_at(intervals * model.shift.cumulative_hazard(policy["first_interval"]))
