"""A chain as sparse matrices, with a row for each pair of a state and an action."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from overhaul.control.language.outline import CALLS, RESPONSES, Outline


class Rows(NamedTuple):
    transitions: Any
    cost: Any
    time: Any
    state: Any
    action: Any


def actions_of(outline: Outline, mode: int) -> Iterator[list[tuple[int, int]]]:
    """Each action of a mode, as the bundle and row of a jump for each event, and perhaps of an intervention."""

    def offered(choice: int, row: int) -> list[Any]:
        return [(number, row) for number in outline.options(choice) if outline.bundles[number].arcs[row][mode]]

    responses = filter(None, (offered(RESPONSES, row) for row in range(len(outline.events))))
    for picked in product(*responses, [None, *offered(CALLS, 0)]):
        yield [jump for jump in picked if jump]


def matrices(chain: Any) -> tuple[Any, ...]:
    """The fields of an `ExportedChain`, from a chain of NumPy arrays. States are numbered by mode, count and node."""
    outline = chain.outline
    parts = [_rows(chain, mode, action) for mode in range(len(outline.modes)) for action in actions_of(outline, mode)]
    blocks, *columns = zip(*parts, strict=True)
    cost, time, state, action = map(np.concatenate, columns)
    order = np.argsort(state, kind="stable")
    counts, modes, nodes = chain.shape
    mode, count, node = np.indices((modes, counts, nodes)).reshape(3, -1)
    by_row = sparse.vstack(blocks, format="csr"), cost, time, state, action
    return *(column[order] for column in by_row), mode, count, chain.ages[count, node]


def _rows(chain: Any, mode: int, action: list[tuple[int, int]]) -> Rows:
    (counts, modes, nodes), bundles = chain.shape, chain.outline.bundles
    numbers = np.arange(counts * modes * nodes).reshape(modes, counts, nodes).swapaxes(0, 1)
    called = [bundles[number].option for number, _ in action if bundles[number].choice == CALLS]
    course, state = chain.courses[max(called, default=0)], numbers[:, mode]
    time, is_open = course.time[:, mode], np.ones(state.shape, bool)
    cost, next_node = chain.cost_rate[:, mode] * time, state + (np.arange(nodes) < nodes - 1)
    entries = [(1 - course.leave[:, mode], next_node)]
    for number, row in action:
        move = chain.moves[number]
        chance = course.call[:, mode] if bundles[number].choice == CALLS else course.fires[:, row, mode]
        cost, time = cost + chance * move.cost[:, row, mode], time + chance * move.time[:, row, mode]
        is_open = is_open & move.open[:, row, mode]
        for outcome in range(move.chance.shape[2]):
            weight = chance * move.factor[:, row, mode] * move.chance[:, row, outcome, mode]
            below = numbers.ravel()[move.place[:, row, outcome, mode]] + 0 * state
            share = 0.0 if move.share is None else move.share[:, row, outcome, mode]
            entries += [(weight * (1 - share), below), (weight * share, below + 1)]
    weights, targets = (np.concatenate([each[is_open] for each in side]) for side in zip(*entries, strict=True))
    rows, used = np.tile(np.arange(is_open.sum()), len(entries)), weights > 0
    matrix = sparse.coo_array((weights[used], (rows[used], targets[used])), (is_open.sum(), numbers.size))
    name = "+".join(bundles[number].arcs[row][mode].name for number, row in action)
    return Rows(matrix, cost[is_open], time[is_open], state[is_open], np.full(is_open.sum(), name))
