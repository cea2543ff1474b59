"""What a policy costs by component, and how often things happen under it."""

import numpy as np

from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.second_order import correction
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.process import graph
from overhaul.solvers.process.pricing import Pricing
from overhaul.solvers.process.process import Floats, Ints, Process


def _by_row(process: Process, policy: Ints, visits: Floats) -> Floats:
    return np.bincount(process.rows_of(policy), visits, len(process.steps.cost)).astype(float)


def cost_split(solved: Solved) -> Floats:
    """The gain, by the outline's `components`."""
    visits = _by_row(solved.process, solved.policy, solved.visits)
    cost = solved.process.steps.cost
    split = dict.fromkeys(solved.chain.setting.keys.outline.components, 0.0)
    for slab in solved.chain.slabs:
        of_event = visits[slab.rows] @ slab.event_cost
        split[slab.job or "running"] += visits[slab.rows] @ cost[slab.rows] - of_event
        if slab.event in split:
            split[slab.event] += of_event
    return np.array(list(split.values()))


def rates(solved: Solved, discount: float) -> Floats:
    """In a unit of time, at this `discount`: the time spent running, and then each of the outline's `occurrences`."""
    chain, visits = _at_discount(solved, discount)
    running = 0.0
    counts = dict.fromkeys(chain.setting.keys.outline.occurrences, 0.0)
    for slab in chain.slabs:
        if slab.job is None:
            running += float(visits[slab.rows] @ chain.process.steps.time[slab.rows])
        elif slab.is_start:
            for name in {slab.job, slab.event or slab.job}:  # a jump with its event's name is one occurrence
                counts[name] += visits[slab.rows].sum()
    return np.array([running, *counts.values()])


def _at_discount(solved: Solved, discount: float) -> tuple[Chain, Floats]:
    """The chain with that discount, and the policy's visits to its rows."""
    chain = solved.chain
    if chain.setting.discount == discount:
        return chain, _by_row(solved.process, solved.policy, solved.visits)
    chain = Chain(chain.machine, chain.grid, chain.setting._replace(discount=discount))
    process, policy = graph.with_time_passing(chain.process, chain.process.within_reach(solved.policy))
    steps = process.under(policy)
    pricing = Pricing(process, steps, graph.closed_classes(steps.transitions), correction(chain, policy))
    return chain, _by_row(process, policy, pricing.visits())
