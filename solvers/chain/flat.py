"""A chain in the form that other solvers take: each action of a running machine names its jump for every event."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.states import Block
from overhaul.solvers.process.process import CLOSED, Ints, Steps


def flattened(chain: Chain) -> tuple[Any, ...]:
    """The fields of an `ExportedChain`. The states are the running ones and then the jobs', with the start first."""
    blocks = [*chain.running, *chain.jumps.blocks]
    grid = chain.grid
    kept = np.concatenate([block.states.ravel() for block in blocks])
    order = np.arange(len(kept))
    start = int(np.flatnonzero(kept == chain.process.start)[0])
    order[[0, start]] = start, 0
    number = np.zeros(chain.process.size, int)
    number[kept[order]] = np.arange(len(kept))
    actions = [action for block in blocks for action in _actions(chain, block)]
    state = number[np.concatenate([states for _, states, _ in actions])]
    by_state = np.argsort(state, kind="stable")
    transitions, cost, time = _stacked([steps for _, _, steps in actions]).at(by_state)
    names = np.concatenate([np.full(len(states), name) for name, states, _ in actions])
    rows = np.concatenate([block.rows for block in blocks]).repeat(len(grid.levels))[order]
    mode = np.concatenate([np.full(block.states.size, block.mode) for block in blocks])[order]
    level = np.resize(grid.levels, len(kept))[order] if chain.setting.keys.outline.level else None
    by_row = transitions[:, kept[order]], cost, time, state[by_state], names[by_state]
    return *by_row, mode, grid.count[rows], grid.age[rows], level


def _stacked(parts: list[Steps]) -> Steps:
    transitions, cost, time = zip(*parts, strict=True)
    return Steps(sparse.vstack(transitions, "csr"), np.concatenate(cost), np.concatenate(time))


def _actions(chain: Chain, block: Block) -> Iterator[tuple[str, Ints, Steps]]:
    """The name of each action, the states in which it is open, and its steps."""
    process = chain.process
    states = block.states.ravel()
    if block.role == "job":
        yield "job", states, process.steps.at(process.rows[0, states])
        return
    mode = chain.machine.modes[block.mode]
    events = chain.events[block.mode]
    level = chain.setting.keys.outline.level
    control = chain.setting.keys.outline.control
    drifts = level.drifts if level and level.drifts[1:] else ()
    for responses in product(*(range(len(event.jumps)) for event in events)):
        policy = np.zeros(process.size, int)
        is_open = np.ones(len(states), bool)
        for event, option in zip(events, responses, strict=True):
            policy[event.states] = option
            is_open &= process.rows[option, event.states.ravel()] != CLOSED
        jumps = process.under(process.within_reach(policy))
        for option, (regime, call) in enumerate(chain.options[block.mode]):
            names = [event.jumps[picked].name for event, picked in zip(events, responses, strict=True)]
            names += [mode.calls[call - 1].jump.name] if call else []
            names += ["hold" if regime % 2 else drifts[regime // 2]] if drifts else []
            names += [f"{control} at {regime}"] if mode.control else []
            own = states[is_open & (process.rows[option, states] != CLOSED)]
            yield "+".join(names), own, _through(chain, process.steps.at(process.rows[option, own]), jumps)


def _through(chain: Chain, steps: Steps, jumps: Steps) -> Steps:
    """The steps, each followed by the jump that it leads to."""
    is_jump = np.zeros(chain.process.size)
    for choice in chain.choices:
        is_jump[choice.block.states] = 1.0
    while (to_jumps := steps.transitions @ sparse.diags_array(is_jump)).count_nonzero():
        transitions = steps.transitions - to_jumps + to_jumps @ jumps.transitions
        steps = Steps(transitions, steps.cost + to_jumps @ jumps.cost, steps.time + to_jumps @ jumps.time)
    return steps
