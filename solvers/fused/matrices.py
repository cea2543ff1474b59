"""A chain as sparse matrices, with a row for each pair of a state and an action."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import jax
import numpy as np
from scipy import sparse

from overhaul.control.language.outline import CALLS, RESPONSES, Outline
from overhaul.solvers.fused.arrays import COUNT, MODE, NODE, STAGE

_Jump = tuple[int, int]  # its bundle and its row


def matrices(chain: Any) -> tuple[Any, ...]:
    """The fields of an `ExportedChain`, from a chain of NumPy arrays. States are numbered by mode, count and node."""
    shape = len(chain.outline.modes), *chain.ages.shape
    tables = jax.tree.map(lambda array: _by_mode(array, chain.shape), chain.tables)
    actions = [(mode, action) for mode in range(shape[0]) for action in _actions(chain.outline, mode)]
    blocks, *columns = zip(*(_rows(chain.outline, tables, *each, shape) for each in actions), strict=True)
    cost, time, state, action = map(np.concatenate, columns)
    order = np.argsort(state, kind="stable")
    mode, count, node = np.indices(shape).reshape(3, -1)
    by_row = sparse.vstack(blocks, format="csr"), cost, time, state, action
    return *(column[order] for column in by_row), mode, count, chain.ages[count, node]


def _by_mode(array: Any, shape: tuple[int, ...]) -> Any:
    """With the mode, the count and the node as the last axes, each at its full length."""
    full = np.moveaxis(np.broadcast_to(array, (*array.shape[:STAGE], *shape[STAGE:])), (MODE, NODE), (STAGE, COUNT))
    return full.reshape(*full.shape[:-3], -1, full.shape[-1])


def _actions(outline: Outline, mode: int) -> Iterator[list[_Jump]]:
    """Each action of a mode: a jump for each event, and perhaps an intervention."""

    def offered(choice: int, row: int) -> list[Any]:
        return [(number, row) for number in outline.options(choice) if outline.bundles[number].arcs[row][mode]]

    responses = filter(None, (offered(RESPONSES, row) for row in range(len(outline.events))))
    for picked in product(*responses, [None, *offered(CALLS, 0)]):
        yield [jump for jump in picked if jump]


def _rows(outline: Outline, tables: Any, mode: int, action: list[_Jump], shape: tuple[int, ...]) -> tuple[Any, ...]:
    """The transitions, cost, time, state and name of one action, wherever it is open."""
    numbers = np.arange(np.prod(shape)).reshape(shape)
    bundles = [outline.bundles[number] for number, _ in action]
    step = tables.steps[max((bundle.option for bundle in bundles if bundle.choice == CALLS), default=0)]
    scale = step.scale[0, mode]
    time = scale * step.time[0, mode]
    cost = tables.cost_rate[0, mode] * time
    is_open = np.ones(time.shape, bool)
    entries = [(scale * step.onward[0, mode] * (numbers[mode] < numbers[mode, :, -1:]), numbers[mode] + 1)]
    for bundle, (number, row) in zip(bundles, action, strict=True):
        move = tables.moves[number]
        chance = scale * (step.starts[0, mode] if bundle.choice == CALLS else step.fires[row, mode])
        cost = cost + chance * move.cost[row, mode]
        time = time + chance * move.time[row, mode]
        is_open &= move.open[row, mode]
        entries += [(chance * move.factor[row, mode] * share, to) for share, to in _landings(move, row, mode, numbers)]
    weights, targets = (np.concatenate([each[is_open] for each in side]) for side in zip(*entries, strict=True))
    rows = np.tile(np.arange(is_open.sum()), len(entries))
    used = weights > 0
    matrix = sparse.coo_array((weights[used], (rows[used], targets[used])), (is_open.sum(), numbers.size))
    name = "+".join(bundle.arcs[row][mode].name for bundle, (_, row) in zip(bundles, action, strict=True))  # type: ignore[union-attr]
    return matrix, cost[is_open], time[is_open], numbers[mode][is_open], np.full(is_open.sum(), name)


def _landings(move: Any, row: int, mode: int, numbers: Any) -> list[tuple[Any, Any]]:
    """Pairs of a chance and the state that it leads to. What is left of a jump's chances renews the machine."""
    modes, counts, nodes = numbers.shape
    count = np.arange(counts)[:, None].repeat(nodes, axis=1)
    next_count = np.minimum(count + 1, counts - 1)
    found = [(chance[row % len(chance), mode], numbers[to, count, 0]) for to, chance in move.anchors.own.items()]
    found += [
        (chance[row % len(chance), mode], numbers[to, next_count, 0]) for to, chance in move.anchors.ahead.items()
    ]
    for chance, place, share in zip(*(each[:, row, mode] for each in move.split or ()), strict=True):
        below = numbers[place % modes, next_count, place // modes]
        found += [(chance * (1 - share), below), (chance * share, below + 1)]
    return [*found, (np.round(1 - sum(chance for chance, _ in found), 15), 0 * count)]
