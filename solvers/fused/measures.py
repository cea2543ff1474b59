"""What a solved chain tells beside its policy: the cost by job, long-run rates, and maps for figures."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import RESPONSES, Outline
from overhaul.control.language.stacking import each
from overhaul.policies.windows import Actions
from overhaul.solvers.fused.arrays import between, locate
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.flow import Flow, flow_of, times
from overhaul.solvers.fused.pricing import Equations

SHOWN_AGES = 201


class Occupied(NamedTuple):
    """Where a policy takes the machine."""

    flow: Flow
    visits: Array  # to each state, per unit of discounted time
    beyond: Array  # the last cell's share of the time, or of the jumps if that is more


def occupation(chain: Chain, actions: Actions) -> Occupied:
    flow = flow_of(chain, actions)
    each_cycle, step_time = Equations(chain, flow).visits(), times(chain, flow)
    time, jumps = jnp.abs(each_cycle) * step_time, jnp.abs(each_cycle) * flow.leave
    length, beyond = jnp.sum(each_cycle * step_time), jnp.maximum(*(x[..., -1].sum() / x.sum() for x in (time, jumps)))
    return Occupied(flow, each_cycle / length, beyond)


def _by_name(names: Sequence[str], labels: Iterable[Any], amounts: Iterable[Array]) -> Array:
    """Amounts by row and mode, summed by their labels."""
    sums = [
        jnp.sum(jnp.where(np.array(names, object)[:, None, None] == label, amount, 0.0), axis=(1, 2))
        for label, amount in zip(labels, amounts, strict=True)
    ]
    return sum(sums, jnp.zeros(len(names)))


def _weighed(terms: Array, visits: Array) -> Array:
    """Σ visits · terms over all but the row and the mode."""
    weighed = visits[:, None] * terms
    return weighed.sum(axis=(0, *range(3, weighed.ndim)))


def _by_job(outline: Outline, terms: Sequence[Array], visits: Array, names: Sequence[str]) -> Array:
    """Σ visits · terms for each job, from the terms of each bundle."""
    labels = [bundle.by_arc(lambda arc: arc.name, "") for bundle in outline.bundles]
    return _by_name(names, labels, [_weighed(each, visits) for each in terms])


def _by_event(outline: Outline, terms: Sequence[Array], visits: Array, names: Sequence[str]) -> Array:
    responses = [_weighed(terms[number], visits) for number in outline.options(RESPONSES)]
    return _by_name(names, [outline.by_event(lambda event: event.name, "")] * len(responses), responses)


def cost_split(
    outline: Outline, running: Array, chances: Sequence[Array], costs: Sequence[Array], event_cost: Array, visits: Array
) -> Array:
    """The gain by component, from the cost of `running` in a step and from the jumps' chances and costs."""
    names, paid = outline.components, any(event.costs for event in outline.triggers)
    own = [
        cost - event_cost if paid and b.choice == RESPONSES else cost
        for b, cost in zip(outline.bundles, costs, strict=True)
    ]
    split = _by_job(outline, [chance * cost for chance, cost in zip(chances, own, strict=True)], visits, names)
    if paid:
        split += _by_event(outline, [chance * event_cost for chance in chances], visits, names)
    return split.at[0].add(jnp.sum(visits * running))


def long_run(outline: Outline, running_time: Array, chances: Sequence[Array], visits: Array) -> dict[str, Array]:
    """The share of time spent running, and the rate of each event and job, on a chain with no discount."""
    events, labels, rates = outline.by_event(lambda event: event.name, ""), list[Any](), list[Array]()
    for bundle, chance in zip(outline.bundles, chances, strict=True):
        jobs = bundle.by_arc(lambda arc: arc.name, "")
        # A jump that has the name of its event is one occurrence, not two.
        names = [jobs, np.where(jobs == events, "", events)] if bundle.choice == RESPONSES else [jobs]
        labels, rates = labels + names, rates + [_weighed(chance, visits)] * len(names)
    availability = jnp.clip(jnp.sum(visits * running_time), 0.0, 1.0)
    return {"availability": availability, "frequency": _by_name(outline.occurrences, labels, rates)}


def shown_ages(model: Dynamics, thresholds: Array) -> Array:
    """Even ages that span the time to a new machine's first event, and its first threshold."""
    new, *_ = model.modes(jnp.zeros((), int)).values()
    laws = [event.law for event in new.events]
    median, last = each(lambda law: law.age_at(new.age_speed * np.array([0.7, 9.2])), laws).T
    life = jnp.minimum(5 * median, last).min()
    end = jnp.where(life < jnp.inf, life, 0.0)
    first = jnp.min(jnp.where(thresholds > 0, thresholds, jnp.inf), initial=jnp.inf)
    reached = first < jnp.where(end == 0, jnp.inf, 2 * end)
    end = jnp.maximum(end, jnp.where(reached, jnp.where(end > 0, 1.2, 2.0) * first, 0.0))
    horizon = 1.0 if model.discount is None else 1 / model.discount
    return jnp.linspace(0, 1, SHOWN_AGES) * jnp.where(end > 0, end, horizon)


def resampled(ages: Array, shown: Array, values: Array, actions: Actions) -> tuple[Array, Actions]:
    """Values and actions at the ages `shown`, which all counts share."""
    counts, modes, nodes = values.shape
    node, share = locate(ages, jnp.arange(counts)[:, None], shown)
    place = np.arange(counts * modes).reshape(counts, modes, 1) * nodes + node[:, None]
    responses, calls = (jnp.take_along_axis(action, (node + (share == 1))[:, None, None], -1) for action in actions)
    return between(values, place, share[:, None]), (responses, calls)
