"""The speed limit: bare kernels that find the value of the paper's chain and nothing else; and our times against them.

They know the paper's numbers, check nothing, and return no policy, cost split or dataset.
"""

import sys
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from common import PAPER_GRID, example, in_turns, variants, verdict
from jax import Array, lax

import overhaul
from overhaul.solvers.runtime.compiled import Kernel, tight

COUNTS, NODES = 21, 501
DISCOUNT, CALL_RATE = 0.05, 0.1
IS_LAST = np.arange(COUNTS) == COUNTS - 1
REPAIR_TIME = 1 / (0.01 + 0.14 * (1 - np.linspace(0, 1, COUNTS) ** 2))


def job(cost_rate: object, mean_time: object) -> tuple:
    """The expected cost and discount factor of a job of an exponential length."""
    factor = 1 / (1 + DISCOUNT * mean_time)
    return cost_rate * mean_time * factor, factor


REPAIR_COST, REPAIR_FACTOR = job(100 * REPAIR_TIME, 0.1 * REPAIR_TIME)
REPLACE_COST, REPLACE_FACTOR = job(20_000, 0.1)
PM_COST, PM_FACTOR = job(100, 5)


def rates(step: Array) -> tuple[Array, Array]:
    """Of failing, and of reaching the next node."""
    node = jnp.arange(NODES)
    return 2 * 0.03**2 * step * node, (node < NODES - 1) / step


def settled(improved: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """The value of a new machine, once a round changes no value."""

    def one_round(state: tuple[Array, Array]) -> tuple[Array, Array]:
        values = improved(state[0])
        return values, jnp.abs(values - state[0]).max()

    return lax.while_loop(lambda state: state[1] > 1e-8, one_round, (jnp.zeros(shape), jnp.inf))[0].ravel()[0]


def renewing(step: Array) -> Array:
    """Every job leaves the age at 0. A round scans the ages once, and then solves for the 21 values there."""

    def improved(fresh: Array) -> Array:
        repaired = REPAIR_COST + REPAIR_FACTOR * jnp.roll(fresh, -1)
        replaced = REPLACE_COST + REPLACE_FACTOR * fresh[0]
        repairs = (repaired < replaced) & ~IS_LAST
        failed = jnp.where(repairs, repaired, replaced)
        serviced = PM_COST + PM_FACTOR * fresh

        def descend(later: tuple[Array, Array], node: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
            """The discounted chances that a failure, and that a PM, end the run."""
            hazard, ageing = node
            fails = ageing * later[0] + hazard
            is_served = ageing * later[1]
            leaving = DISCOUNT + ageing + hazard
            call = CALL_RATE * (serviced * leaving < fails * failed + is_served * serviced)
            time = 1 / (leaving + call)
            return (time * fails, time * (is_served + call)), None

        fails, is_served = tight(partial(lax.scan, descend, reverse=True), (jnp.zeros(COUNTS),) * 2, rates(step))[0]
        cost = fails * jnp.where(repairs, REPAIR_COST, REPLACE_COST) + is_served * PM_COST
        weights = jnp.diag(is_served * PM_FACTOR) + jnp.diag((fails * repairs * REPAIR_FACTOR)[:-1], 1)
        return jnp.linalg.solve(np.eye(COUNTS) - weights.at[:, 0].add(fails * ~repairs * REPLACE_FACTOR), cost)

    return settled(improved, (COUNTS,))


def worn(step: Array, kept: Array) -> Array:
    """A repair keeps some age. A round prices count after count, each value as a + b · that of a new machine."""
    hazard, ageing = rates(step)
    below, share = jnp.divmod(kept * jnp.arange(NODES), 1)

    def landed(values: Array) -> Array:
        return sum(weight * values[..., below.astype(int) + up] for up, weight in enumerate((1 - share, share)))

    def priced(later: Array, count: tuple[Array, ...]) -> tuple[Array, Array]:
        repairs, call, cost, factor = count
        repaired = factor * landed(later) + cost * np.array([[1], [0]])
        failed = jnp.where(repairs, repaired, np.array([[REPLACE_COST], [REPLACE_FACTOR]]))
        time = 1 / (DISCOUNT + ageing + hazard + call)
        known = time * jnp.stack([hazard * failed[0] + call * PM_COST, hazard * failed[1], call * PM_FACTOR])
        scan = partial(lax.scan, lambda older, node: (node[0] + node[1] * older,) * 2, reverse=True)
        sums = tight(scan, jnp.zeros(3), (known.T, ageing * time))[1].T
        return (sums[:2] + sums[2] * sums[:2, :1] / (1 - sums[2, 0]),) * 2

    def improved(values: Array) -> Array:
        repaired = REPAIR_COST[:, None] + REPAIR_FACTOR[:, None] * landed(jnp.roll(values, -1, 0))
        repairs = (repaired < REPLACE_COST + REPLACE_FACTOR * values[0, 0]) & ~IS_LAST[:, None]
        call = CALL_RATE * (PM_COST + PM_FACTOR * values[:, :1] < values)
        counts = repairs, call, REPAIR_COST, REPAIR_FACTOR
        constant, on_new = lax.scan(priced, jnp.zeros((2, NODES)), counts, reverse=True)[1].swapaxes(0, 1)
        return constant + on_new * constant[0, 0] / (1 - on_new[0, 0])

    return settled(improved, (COUNTS, NODES))


def race(what: str, bare: Callable[[], object], ours: Callable[[], object], points: int, at_most: float) -> bool:
    limit, taken = in_turns(bare, ours)
    times = f"{1e3 * taken / points:.2f} ms against {1e3 * limit:.2f}"
    return verdict(f"{what}: {times}, times the limit", taken / points / limit, at_most=at_most)


def main() -> bool:
    paper = example("repair-replace").model
    kept = paper.updated({"repair.age_kept": 0.8})
    limits = partial(Kernel(renewing, static=0), 0.2), partial(Kernel(worn, static=0), 0.2, 0.8)
    solves = [partial(overhaul.solve, model, **PAPER_GRID) for model in (paper, kept)]
    for bare, ours in zip(limits, solves, strict=True):
        np.testing.assert_allclose(bare(), ours()["objective"], rtol=1e-9)
    swept = partial(overhaul.sweep, paper, variants(1000), **PAPER_GRID)
    print("batches run on", jax.devices())
    met = [
        race("the paper's chain", limits[0], solves[0], 1, at_most=4),
        race("age_kept = 0.8", limits[1], solves[1], 1, at_most=3),
        race("each of 1,000 points", limits[0], swept, 1000, at_most=1.5),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
