"""Clocks on a grid. Each tick has a cell of its own, a hair wide, in which its event is sure to fire.

A grid has room for only so many ticks of a clock that repeats. Later ones come at random, at the same mean rate;
a rough grid has room for fewer, so the error of that is counted.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Mode
from overhaul.control.language.outline import Outline
from overhaul.control.language.stacking import table
from overhaul.control.language.triggers import At, Clock, Every, hairs_past


def _clocks(outline: Outline, modes: Sequence[Mode]) -> list[tuple[Clock, int] | None]:
    """Each event's clock and its rank, by row and mode."""
    return [
        (event.law, outline.clocks.index(event.name)) if event and isinstance(event.law, Clock) else None
        for event in outline.events_of(modes)
    ]


def tick_nodes(outline: Outline, modes: Sequence[Mode], ticks: int) -> Array:
    """Both ends of the cell of each tick."""
    distinct = {
        (id(clock.age) if isinstance(clock.age, Array) else clock.age, clock.repeats, rank): (clock, rank)
        for clock, rank in filter(None, _clocks(outline, modes))
    }
    starts = [clock.tick(jnp.arange(1.0, 1 + ticks**clock.repeats), rank) for clock, rank in distinct.values()]
    start = jnp.hstack([jnp.zeros(0), *starts])
    return jnp.concatenate([start, hairs_past(start, 1)])


def ticks_in(outline: Outline, modes: Sequence[Mode], edges: Array, exact: Array | int) -> tuple[Array | None, Array]:
    """By row, mode and cell: whether it is the cell of a tick; and the mean number of random ticks in it.

    The first `exact` ticks have cells, as far as the grid reaches.
    """
    if not outline.clocks:
        return None, jnp.zeros((1, 1, 1))
    clocks, shape = _clocks(outline, modes), (len(outline.events), len(modes), 1)
    age = table([found and found[0].age for found in clocks], absent=np.inf).reshape(shape)
    rank = np.reshape([found[1] if found else 0 for found in clocks], shape)
    repeats = np.reshape([bool(found and found[0].repeats) for found in clocks], shape)
    period, is_last = jnp.where(repeats, age, 1.0), np.arange(len(edges) - 1) == len(edges) - 2
    passed = jnp.minimum(Every(period).ticks_before(edges, rank), exact)
    passed = jnp.where(repeats, passed, At(age).ticks_before(edges, rank))
    late = jnp.where(is_last, jnp.diff(edges) / period, jnp.diff(jnp.maximum(edges / period - exact, 0.0)))
    return (jnp.diff(passed) > 0) & ~is_last, jnp.where(repeats, late, 0.0)
