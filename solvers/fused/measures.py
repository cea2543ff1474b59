"""What a solved chain tells beside its policy: the cost by job, long-run rates, and maps for figures."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import RESPONSES
from overhaul.control.language.stacking import each
from overhaul.policies.windows import Actions
from overhaul.solvers.fused.arrays import between, locate
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.visits import Flows

SHOWN_AGES = 201
_SHOWN_EXPOSURES = np.array([0.7, 9.2])  # by which half of all lives have ended, and all but one in 10,000


def _by_name(names: Sequence[str], labelled: Sequence[tuple[Any, Array]]) -> Array:
    """Amounts by row and mode, summed by their labels."""
    labels = np.concatenate([label.ravel() for label, _ in labelled])
    amounts = jnp.concatenate([jnp.broadcast_to(amount, label.shape).ravel() for label, amount in labelled])
    return jnp.sum(jnp.where(np.array(names, object)[:, None] == labels, amounts, 0.0), axis=1)


def cost_split(chain: Chain, flows: Flows) -> Array:
    """The gain by component."""
    outline, tables = chain.outline, chain.tables
    events = outline.by_event(lambda event: event.name if event.costs else "", "")
    paid = flows.of_jumps([move.cost for move in tables.moves])
    labelled = [(np.array(["running"]), jnp.sum(flows.running * tables.cost_rate))]
    by_events = flows.of_jumps([tables.event_cost if b.choice == RESPONSES else 0.0 for b in outline.bundles])
    for bundle, amount, by_event in zip(outline.bundles, paid, by_events, strict=True):
        jobs = bundle.by_arc(lambda arc: arc.name, "")
        is_shared = bundle.choice == RESPONSES and (events != "").any()
        labelled += [(jobs, amount - by_event), (events, by_event)] if is_shared else [(jobs, amount)]
    return _by_name(outline.components, labelled)


def long_run(chain: Chain, flows: Flows) -> dict[str, Array]:
    """The share of time spent running, and the rate of each event and job, on a chain with no discount."""
    outline = chain.outline
    events = outline.by_event(lambda event: event.name, "")
    labelled = []
    for bundle, rate in zip(outline.bundles, flows.of_jumps([1.0] * len(outline.bundles)), strict=True):
        jobs = bundle.by_arc(lambda arc: arc.name, "")
        labelled.append((jobs, rate))
        if bundle.choice == RESPONSES:  # a jump that has the name of its event is one occurrence, not two
            labelled.append((np.where(jobs == events, "", events), rate))
    availability = jnp.clip(jnp.sum(flows.running), 0.0, 1.0)
    return {"availability": availability, "frequency": _by_name(outline.occurrences, labelled)}


def shown_ages(model: Dynamics, thresholds: Array) -> Array:
    """Even ages that span the time to a new machine's first event, and its first threshold if that is near."""
    new, *_ = model.modes(jnp.zeros((), int)).values()
    laws = [event.law for event in new.events]
    median, last = each(lambda law: law.age_at(new.age_speed * _SHOWN_EXPOSURES), laws).T
    life = jnp.minimum(5 * median, last).min()
    first = jnp.min(jnp.where(thresholds > 0, thresholds, jnp.inf), initial=jnp.inf)
    end = jnp.where(first < 2 * life, jnp.maximum(life, 1.2 * first), life)
    return end * np.linspace(0, 1, SHOWN_AGES)


def resampled(ages: Array, shown: Array, values: Array, actions: Actions) -> tuple[Array, Actions]:
    """Values and actions at the ages `shown`, which all counts share."""
    counts, modes, nodes = values.shape
    node, share = locate(ages, jnp.arange(counts)[:, None], shown)
    place = np.arange(counts * modes).reshape(counts, modes, 1) * nodes + node[:, None]
    reached = (node + (share == 1))[:, None, None]
    responses, calls = (jnp.take_along_axis(action, reached, -1, "clip") for action in actions)
    return between(values, place, share[:, None]), (responses, calls)
