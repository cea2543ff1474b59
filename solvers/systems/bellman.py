"""Bellman's equation on the grid of all joint states, axis by axis. No set of jobs is listed, and no matrix stored.

Values have an axis for the stock, and one for each asset: its working states, and then the failed one. After the jobs,
an asset that cannot wait has no failed state. Its wear, and then the least of "keep or renew", act along its own axis.
Under a crew or a budget, one more axis in front holds the *level*: what the jobs chosen so far have used up.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.solvers.runtime.compiled import Kernel
from overhaul.solvers.systems.stock import IMPOSSIBLE, Stock

Systems = tuple[tuple[int, ...], ...]
"""The assets of each system."""


class Axis(NamedTuple):
    """One asset.

    Attributes:
        failure: By working state.
        moves: Between working conditions. None says that the states are ages.
        rate: By state after the jobs.
        costs: Of its PM, and of its replacement.
        levels: For those two jobs, the level that follows each level.
    """

    failure: Any
    moves: Any
    rate: Any
    costs: Any
    levels: Any

    @property
    def working(self) -> int:
        return len(self.failure)

    @property
    def waits(self) -> bool:
        return len(self.rate) > self.working


class Joint(NamedTuple):
    """`allowed` says, by slot and level, whether that much may be used up."""

    axes: tuple[Axis, ...]
    stock: Stock | None
    allowed: Any
    prices: Any
    setup: Any
    discount: Any
    needs: Any
    outage: Any


class _Best(NamedTuple):
    """The least costs so far and, if they are wanted, their jobs: one bit for each asset."""

    cost: Array
    jobs: Array | None

    def map(self, function: Callable[[Array], Array]) -> "_Best":
        return _Best(function(self.cost), None if self.jobs is None else function(self.jobs))

    def least(self, other: "_Best") -> "_Best":
        """A tie keeps this one."""
        if self.jobs is None or other.jobs is None:
            return _Best(jnp.minimum(self.cost, other.cost), None)
        better = other.cost < self.cost
        return _Best(jnp.where(better, other.cost, self.cost), jnp.where(better, other.jobs, self.jobs))


def _along(values: Any, dimension: int) -> Any:
    """A vector, shaped to broadcast along a dimension that is counted from the end."""
    return jnp.reshape(values, (-1,) + (1,) * (-dimension - 1))


def _part(values: Array, start: int, stop: int, dimension: int) -> Array:
    return lax.slice_in_dim(values, start, stop, axis=values.ndim + dimension)


def _worn(values: Array, axis: Axis, dimension: int) -> Array:
    """The values one period earlier, as far as this asset's wear goes."""
    size = axis.working
    failed = _part(values, size, size + 1, dimension)
    failure = _along(axis.failure, dimension)
    if axis.moves is None:
        older = jnp.concatenate([_part(values, 1, size, dimension), _part(values, size - 1, size, dimension)], dimension)
        working = older + failure * (failed - older)
    else:
        moved = jnp.tensordot(axis.moves, _part(values, 0, size, dimension), (1, values.ndim + dimension))
        working = jnp.moveaxis(moved, 0, dimension) + failure * failed
    return jnp.concatenate([working, failed], dimension) if axis.waits else working


def _rates(systems: Systems, joint: Joint) -> Array:
    """The cost of a period, by the assets' states after the jobs."""
    count = len(joint.axes)
    rates = sum(_along(axis.rate, asset - count) for asset, axis in enumerate(joint.axes))
    works = [_along(jnp.arange(len(axis.rate)) < axis.working, asset - count) for asset, axis in enumerate(joint.axes)]
    for assets in systems:
        rates += joint.outage * (sum(1 * works[asset] for asset in assets) < joint.needs)
    return jnp.asarray(rates)


def _ordered(stock: Stock, values: Array) -> tuple[Array, Array]:
    """The values before an order is placed, and its best size."""
    best = values[stock.ordered[:, 0]]

    def with_size(size: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        following = stock.ordered[:, size]
        cost = values[following] + _along(jnp.where(following == IMPOSSIBLE, jnp.inf, stock.order_cost), -values.ndim)
        return jnp.minimum(cost, so_far[0]), jnp.where(cost < so_far[0], size.astype(jnp.int16), so_far[1])

    best, sizes = lax.fori_loop(1, stock.ordered.shape[1], with_size, (best, jnp.zeros(best.shape, jnp.int16)))
    return best + _along(stock.holding * stock.shelf, -values.ndim), sizes


def _renewed(new: _Best, joint: Joint, asset: int, job: int, price: Array) -> _Best:
    """The costs of renewing an asset by this job, from those of having it `new`."""
    axis = joint.axes[asset]
    cost = price * axis.costs[job]
    steps = {0: None if axis.levels is None else axis.levels[job], 1: joint.stock and joint.stock.taken[:, 1]}
    for dimension, following in steps.items():
        if following is not None:
            new = new.map(partial(jnp.take, indices=following, axis=dimension, mode="clip"))
            cost += _along(jnp.where(following == IMPOSSIBLE, jnp.inf, 0.0), dimension - new.cost.ndim)
    return _Best(new.cost + cost, None if new.jobs is None else new.jobs | (1 << asset))


def _keep_or_renew(best: _Best, joint: Joint, asset: int, price: Array) -> _Best:
    axis = joint.axes[asset]
    dimension = asset - len(joint.axes)
    new = best.map(lambda values: _part(values, 0, 1, dimension))
    working = best.map(lambda values: _part(values, 0, axis.working, dimension))
    working = working.least(_renewed(new, joint, asset, 0, price))
    failed = _renewed(new, joint, asset, 1, price)
    if axis.waits:
        failed = best.map(lambda values: _part(values, axis.working, axis.working + 1, dimension)).least(failed)
    joined: _Best = jax.tree.map(lambda *parts: jnp.concatenate(parts, dimension), working, failed)
    return joined


def _with_a_stop(best: _Best, joint: Joint, assets: tuple[int, ...], price: Array) -> _Best:
    """The least of leaving one system alone, and of stopping it for its best set of jobs."""
    stopped = best
    for asset in reversed(assets):
        stopped = _keep_or_renew(stopped, joint, asset, price)
    padding = [(0, wide - narrow) for wide, narrow in zip(stopped.cost.shape, best.cost.shape, strict=True)]
    left_alone = best.map(lambda values: jnp.pad(values, padding))
    left_alone = left_alone._replace(cost=jnp.pad(best.cost, padding, constant_values=jnp.inf))
    return left_alone.least(stopped._replace(cost=stopped.cost + price * joint.setup))


class Decisions(NamedTuple):
    """The jobs by state; and by state after the jobs, the orders and the values."""

    jobs: Any
    orders: Any
    values: Any


def _review(systems: Systems, joint: Joint, rates: Array, values: Array, slot: Any, bits: Any) -> tuple[Array, Decisions]:
    """The values at one review, from those at the next. `bits` is the type of the jobs, if they are wanted."""
    for asset, axis in enumerate(joint.axes):
        values = _worn(values, axis, asset - len(joint.axes))
    values *= joint.discount
    values, orders = (values, None) if joint.stock is None else _ordered(joint.stock, values)
    values += rates
    cost = values[None]
    if joint.allowed is not None:
        cost = jnp.where(_along(joint.allowed[slot], -cost.ndim), cost, jnp.inf)
    best = _Best(cost, None if bits is None else jnp.zeros(cost.shape, bits))
    for assets in systems:
        best = _with_a_stop(best, joint, assets, joint.prices[slot])
    best = best.map(lambda values: values[0])
    return best.cost, Decisions(best.jobs, orders, values)


def iterated(systems: Systems, joint: Joint, values: Array, rounds: Array, damping: Array) -> Array:
    """The values at slot 0 after so many `rounds` of all slots, of each of which the share `damping` is taken."""
    rates = _rates(systems, joint)
    slots = len(joint.prices)

    def earlier(number: Array, values: Array) -> Array:
        return _review(systems, joint, rates, values, slots - 1 - number, None)[0]

    def one_round(_: Array, values: Array) -> Array:
        renewed = lax.fori_loop(0, slots, earlier, values, unroll=slots == 1)
        return jnp.asarray(values + damping * (renewed - values))

    return jnp.asarray(lax.fori_loop(0, rounds, one_round, values))


def decided(systems: Systems, joint: Joint, values: Array) -> tuple[Array, Decisions]:
    """One round: the values at slot 0, the best jobs and orders by slot, and the values after the jobs of slot 0."""
    rates = _rates(systems, joint)
    bits = jnp.uint8 if len(joint.axes) <= 8 else jnp.uint32

    def earlier(later: tuple[Array, Array], slot: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        values, decisions = _review(systems, joint, rates, later[0], slot, bits)
        return (values, decisions.values), (decisions.jobs, decisions.orders)

    blank = jnp.zeros((len(values), *rates.shape))
    (values, after), (jobs, orders) = lax.scan(earlier, (values, blank), jnp.arange(len(joint.prices)), reverse=True)
    return values, Decisions(jobs, orders, after)


iterate = Kernel(iterated, static=1, heavy=lambda _: True)
decide = Kernel(decided, static=1)
