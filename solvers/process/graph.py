"""What follows from a process's graph alone: its closed classes, and the loops in which no time passes."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, csr_array

from overhaul.solvers.process.process import CLOSED, Flags, Ints, Process, Steps

TRANSIENT = -1


class EndlessLoopError(Exception):
    """The process goes round these `rows` for ever, and no time passes."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows


def sources(matrix: csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def closed_classes(transitions: csr_array) -> Ints:
    """Each state's closed class, numbered from 0, or `TRANSIENT`."""
    count, component = csgraph.connected_components(transitions, connection="strong")
    origin = np.repeat(component, np.diff(transitions.indptr))
    is_closed = np.ones(count, bool)
    is_closed[origin[origin != component[transitions.indices]]] = False
    numbers = np.where(is_closed, np.cumsum(is_closed) - 1, TRANSIENT)
    return np.asarray(numbers[component])


def reached(transitions: csr_array, start: int) -> Flags:
    """The states to which some path leads from `start`."""
    found = np.zeros(transitions.shape[0], bool)
    found[csgraph.breadth_first_order(transitions, start, return_predecessors=False)] = True
    return found


def timeless(steps: Steps, classes: Ints) -> Flags:
    """The states of the closed classes in which no time passes."""
    recurrent = classes != TRANSIENT
    time = np.bincount(classes[recurrent], steps.time[recurrent])
    found: Flags = recurrent & (time[classes] == 0)
    return found


def with_time_passing(process: Process, policy: Ints) -> tuple[Process, Ints]:
    """A policy under which time passes from every state, as near to the given one as may be.

    States from which that cannot be had are cut off from the process. It is an error if the start is one of them.
    """
    policy, trapped = _escaping(process, policy)
    if not trapped.any():
        return process, policy
    rows, doomed = _avoiding(process, trapped)
    if doomed[process.start]:
        steps = process.under(policy)
        in_loop = timeless(steps, closed_classes(steps.transitions)) & reached(steps.transitions, process.start)
        raise EndlessLoopError(process.rows_of(policy)[in_loop])
    rows[0, doomed] = len(process.steps.cost)
    process = process._replace(steps=_with_restart(process), rows=rows)
    return with_time_passing(process, process.within_reach(policy))


def _escaping(process: Process, policy: Ints) -> tuple[Ints, Flags]:
    """The policy with a way out of each loop that has one; and the states that have none."""
    steps = process.steps
    policy = policy.copy()
    states = np.arange(process.size)
    free = np.zeros(process.size, bool)
    while True:
        passes_time = (steps.time > 0) | (steps.transitions @ free > 0)
        leads_out = process.by_option(passes_time, False) & ~free
        freed = leads_out[policy, states]
        if not freed.any():
            freed = leads_out.any(axis=0)
            policy[freed] = leads_out.argmax(axis=0)[freed]
        if not freed.any():
            return policy, ~free
        free |= freed


def _avoiding(process: Process, trapped: Flags) -> tuple[Ints, Flags]:
    """The rows that never lead to a trapped state; and the states that have no such row."""
    doomed = trapped
    while True:
        risky = process.by_option(process.steps.transitions @ doomed > 0, True) | doomed
        if (risky.all(axis=0) == doomed).all():
            return np.where(risky, CLOSED, process.rows), doomed
        doomed = risky.all(axis=0)


def _with_restart(process: Process) -> Steps:
    """The steps, and one more that leads straight to the start."""
    restart = csr_array(([1.0], ([0], [process.start])), (1, process.size))
    transitions, cost, time = process.steps
    return Steps(sparse.vstack([transitions, restart], "csr"), np.append(cost, 0.0), np.append(time, 0.0))
