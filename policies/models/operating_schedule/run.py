"""One design life of a machine that runs part of each day, from failure to PM to failure."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.operating_schedule import OperatingSchedule
from overhaul.policies.renewal.evaluator import Policy
from overhaul.policies.renewal.events import perform, until_over


class _Machine(NamedTuple):
    now: Array  # in periods
    ran: Array  # since the last fresh up period
    failures: Array
    planned: Array  # how many PMs have come due
    pms: Array
    last_pm: Array
    cost: Array


def play(model: OperatingSchedule, policy: Policy, key: Array) -> tuple[Array, Scalar]:
    """The total cost, and the design life. Each step starts at age 0, and ends at a failure, a PM or the end."""
    calendar = model.clock == "calendar"
    renews = model.rule == "renew"
    repair = model.repair

    def periods(time: Scalar) -> Array:
        exact = jnp.asarray(time / model.up_time)
        return jnp.maximum(jnp.floor(exact + 0.5 + 1e-9), 1.0) if calendar else exact

    def due(machine: _Machine) -> Array:
        if "pm_intervals" in policy:
            sums = periods(jnp.cumsum(jnp.append(policy["pm_intervals"], jnp.nan)))[machine.planned]
            return jnp.where(jnp.isnan(sums), jnp.inf, sums)
        every = periods(policy["pm_every"])
        return machine.now + every if model.rule == "age" else (machine.planned + 1) * every

    def step(machine: _Machine, key: Array) -> tuple[_Machine, Array]:
        keys = jax.random.split(key, 3)
        end = periods(model.design_life)
        pm_at = due(machine)
        speed = jnp.exp(machine.failures * jnp.log(model.lifetime_ratio) + machine.pms * jnp.log(model.pm_ratio))
        life = model.lifetime.sample(keys[0]) / speed / model.up_time
        stopped = jnp.floor(life) + 1 if calendar else life
        stop = jnp.minimum(pm_at, end)
        cut_off = machine.failures >= (model.max_failures or jnp.inf)
        fails = (machine.now + stopped <= stop) & ~cut_off
        no_pm_left = pm_at >= end * (1 - 1e-12)
        cut_off_for_good = cut_off & (not renews)
        over = ~fails & (no_pm_left | cut_off_for_good)
        pm = ~fails & ~over & (pm_at > machine.last_pm)  # times that round alike make one PM
        left = model.up_time * (1 - jnp.mod(machine.ran + life, 1.0))
        charged = jnp.maximum(left, repair.sample_time(keys[1]))
        failure = repair.cost + model.loss_rate * left + repair.cost_rate * charged
        cost = jnp.select([fails, pm], [failure, perform(model.pm, keys[2])[0] if model.pm else 0.0], 0.0)
        after = _Machine(
            now=jnp.where(fails, machine.now + stopped, stop),
            ran=jnp.where(fails | renews | calendar, 0.0, machine.ran + stop - machine.now),
            failures=jnp.where(pm & renews, 0, machine.failures + fails),
            planned=machine.planned + ~fails,
            pms=machine.pms + pm,
            last_pm=jnp.where(pm, pm_at, machine.last_pm),
            cost=machine.cost + cost,
        )
        return after, over

    zero = jnp.zeros(())
    none = jnp.zeros((), int)
    new = _Machine(now=zero, ran=zero, failures=none, planned=none, pms=none, last_pm=zero, cost=zero)
    machine, unfinished = until_over(step, new, key)
    return machine.cost + unfinished, model.design_life
