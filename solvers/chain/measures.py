"""What a solved chain tells beside its policy: the cost by job, long-run rates, and maps for figures."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline
from overhaul.policies.windows import Actions
from overhaul.solvers.chain.chain import Chain, Values, between, locate
from overhaul.solvers.chain.flow import Flow, flow_of, inner, times
from overhaul.solvers.chain.pricing import visits

SHOWN_AGES = 201


def occupation(chain: Chain, actions: Actions) -> tuple[Flow, Values]:
    """The policy's flow, and the visits to each state per unit of discounted time."""
    flow = flow_of(chain, actions)
    each_cycle = visits(chain, flow)
    length = inner(each_cycle, times(chain, flow))
    return flow, [count / length for count in each_cycle]


def _arc_rates(chain: Chain, flow: Flow, occupied: Values) -> list[Array]:
    """How often each arc is taken, by count."""
    pairs = zip(chain.outline.arcs, flow.chances, strict=True)
    return [jnp.sum(occupied[arc.source] * chance, axis=0) for arc, chance in pairs]


def _grouped(names: list[str], groups: list[set[str]], terms: list[Array]) -> Array:
    return jnp.stack(
        [sum(jnp.sum(t) for t, group in zip(terms, groups, strict=True) if name in group) for name in names]
    )


def cost_split(chain: Chain, flow: Flow, occupied: Values) -> Array:
    """The gain by component: running, and then each job."""
    running = inner(occupied, [rate * time for rate, time in zip(chain.cost_rates, flow.time, strict=True)])
    costs = [rate * move.cost for rate, move in zip(_arc_rates(chain, flow, occupied), chain.moves, strict=True)]
    return jnp.append(running, _grouped(chain.outline.jobs, [{arc.name} for arc in chain.outline.arcs], costs))


def occurrences(outline: Outline) -> list[str]:
    """The names of all events and jobs."""
    return list(dict.fromkeys([*(name for events in outline.events for name in events), *outline.jobs]))


def long_run(chain: Chain, flow: Flow, occupied: Values) -> dict[str, Array]:
    """The share of time spent running, and the rate of each event and job, on a chain with no discount."""
    outline = chain.outline
    groups = [{a.name} if a.event is None else {a.name, outline.events[a.source][a.event]} for a in outline.arcs]
    frequency = _grouped(occurrences(outline), groups, _arc_rates(chain, flow, occupied))
    return {"availability": jnp.clip(inner(occupied, flow.time), 0.0, 1.0), "frequency": frequency}


def shown_ages(model: Dynamics, thresholds: Array) -> Array:
    """Even ages that span the lives of a new machine, and its first threshold."""
    new, *_ = model.modes(jnp.zeros((), int)).values()
    ends = [event.law.age_at(new.age_speed * np.array([0.7, 9.2])) for event in new.events]
    end = jnp.max(jnp.stack([jnp.minimum(5 * median, last) for median, last in ends]))
    first = jnp.min(jnp.where(thresholds > 0, thresholds, jnp.inf), initial=jnp.inf)
    return jnp.linspace(0, 1, SHOWN_AGES) * jnp.maximum(end, jnp.where(first < 2 * end, 1.2 * first, 0))


def resampled(ages: Array, shown: Array, values: Values, actions: Actions) -> tuple[Values, Actions]:
    """Values and actions at the ages `shown`, which all counts share."""
    by_count = partial(jax.vmap, out_axes=1)
    node, share = by_count(locate, in_axes=(1, None))(ages, shown)
    return (
        [by_count(between, in_axes=1)(each, node, share) for each in values],
        tuple(jnp.take_along_axis(action, node + (share == 1), axis=0) for action in actions),
    )
