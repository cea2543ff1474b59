"""A model's chain as sparse matrices, for other MDP solvers."""

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from overhaul.api import settled
from overhaul.control.errors import InputError
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Choice
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.hjb import HJB
from overhaul.solvers.chain.methods import ChainMethod
from overhaul.solvers.runtime.compiled import call

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class ExportedChain:
    """A semi-Markov decision process with one row for each pair of a state and an action, in order of state.

    With a discount, V = min(cost + transitions @ V) over each state's rows, which sum to 1 - discount · time.
    Without one, h = min(cost - g · time + transitions @ h). State 0 is the new machine. A profit is a negative cost.

    Attributes:
        transitions: Discounted probabilities, by row and next state.
        cost: The expected discounted cost of the step, by row.
        time: The expected discounted time of the step, by row.
        state: The state of each row.
        action: The jumps that each row chooses, as in "repair+pm".
        mode: Each state's mode, numbered from 0.
        count: Each state's count.
        age: Each state's age.
    """

    transitions: "csr_array"
    cost: NDArray[np.float64]
    time: NDArray[np.float64]
    state: NDArray[np.int64]
    action: NDArray[np.str_]
    mode: NDArray[np.int64]
    count: NDArray[np.int64]
    age: NDArray[np.float64]


def _chain(model: Dynamics, method: ChainMethod, ages: Array) -> Chain:
    return method.chain(model, ages)


def export_chain(model: Dynamics, **options: Any) -> ExportedChain:
    """The chain on which `solve` ends, with every action open: the upwind one, or the default scheme's last grid.

    Args:
        model: A model that is written as dynamics.
        **options: As for `solve`.
    """
    from scipy import sparse

    if not isinstance(model, Dynamics):
        raise InputError("model", "has no chain; only a model that is written as dynamics has one")
    method, found = settled(model, HJB().solver(model, options))
    chain = call(_chain, model, method, found["_ages"])
    outline, parts = chain.outline, []
    for mode in range(len(outline.modes)):
        choices = [choice for choice in outline.choices if choice.mode == mode]
        parts += [_rows(chain, choices, picked) for picked in product(*(choice.options for choice in choices))]
    matrices, *columns = zip(*parts, strict=True)
    cost, time, state, action = map(np.concatenate, columns)
    order = np.argsort(state, kind="stable")
    modes, counts, _ = np.indices((len(outline.modes), *chain.ages.T.shape)).reshape(3, -1)
    ages = np.tile(chain.ages.T.ravel(), len(outline.modes))
    transitions = sparse.vstack(matrices, format="csr")[order]
    return ExportedChain(transitions, cost[order], time[order], state[order], action[order], modes, counts, ages)


def _rows(chain: Any, choices: list[Choice], picked: tuple[int | None, ...]) -> tuple[Any, ...]:
    """The rows of one mode under one action: an arc for each event, and then an intervention or None."""
    from scipy import sparse

    outline, mode, (nodes, counts) = chain.outline, choices[0].mode, chain.ages.shape
    course = chain.courses[mode][choices[-1].options.index(picked[-1])]
    node, count = np.indices((nodes, counts))
    state = (mode * counts + count) * nodes + node
    cost, time = chain.cost_rates[mode] * course.time, course.time
    entries = [(1 - course.leave, state + (node < nodes - 1))]
    chances = {
        number: chance
        for number, chance in zip(picked, [*course.fires, course.call], strict=True)
        if number is not None
    }
    for number, chance in chances.items():
        arc, move = outline.arcs[number], chain.moves[number]
        cost, time = cost + chance * move.cost, time + chance * move.time
        first = (arc.target * counts + {"keep": count, "add": count + 1, "reset": 0 * count}[arc.count]) * nodes
        below, share = (0, 0.0) if move.node is None else (move.node, move.share)
        entries += [
            (chance * move.factor * (1 - share), first + below),
            (chance * move.factor * share, first + below + 1),
        ]
    is_open = count < counts - any(outline.arcs[number].count == "add" for number in chances)
    weights, targets = (np.concatenate([each[is_open] for each in side]) for side in zip(*entries, strict=True))
    rows, used = np.tile(np.arange(is_open.sum()), len(entries)), weights > 0
    shape = (is_open.sum(), len(outline.modes) * counts * nodes)
    matrix = sparse.coo_array((weights[used], (rows[used], targets[used])), shape)
    name = "+".join(outline.arcs[number].name for number in chances)
    return matrix, cost[is_open], time[is_open], state[is_open], np.full(is_open.sum(), name)
