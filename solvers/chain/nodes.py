"""Where the nodes go: where the machine is and its value bends, and where the policy switches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.grid import Grid, is_solid_level, is_thin
from overhaul.solvers.chain.ranges import Ranges, Warp
from overhaul.solvers.chain.solved import Solved, shares
from overhaul.solvers.process.process import Flags, Floats, Ints

_FOR_BENDS, _FOR_SWITCHES, _FOR_TIME, _FOR_BACKBONE = 0.3, 0.1, 0.45, 0.15  # shares of the nodes
_UNVISITED = 1e-6  # the presence that every node is taken to have, over the mean, so that all of a map is drawn
_BLUR = np.array([1, 4, 6, 4, 1]) / 16
_GRADING = 1 / (1 + np.abs(np.arange(-6, 7))) ** 2  # around a switch, as it moves a little on the next grid


class Axis(NamedTuple):
    """The cells along one coordinate. Arrays over the nodes have it as their last axis but one."""

    later: Ints  # the next node
    earlier: Ints
    width: Floats
    is_solid: Flags
    is_level: bool

    def turned(self, values: Any) -> Any:
        """From an array that ends in the row and the level."""
        return values.swapaxes(-1, -2) if self.is_level else values


def _axes(grid: Grid) -> tuple[Axis, Axis]:
    ages = Axis(grid.older, np.maximum(grid.rows - 1, 0), grid.width, ~grid.is_thin & ~grid.is_last, is_level=False)
    nodes, width = np.arange(len(grid.levels)), np.diff(grid.levels, append=grid.levels[-1])
    above, below = np.minimum(nodes + 1, nodes[-1]), np.maximum(nodes - 1, 0)
    return ages, Axis(above, below, width, is_solid_level(grid.levels), is_level=True)


def _bending(axis: Axis, values: Floats, mass: Floats, leave: Floats | float) -> Floats:
    """By cell, its error: about mass · (|Δ²h| + leave · |Δh|), which falls as the cube of its width."""
    solid, width = axis.is_solid[:, None], axis.width[:, None]
    rise = np.where(solid, values[:, axis.later] - values, 0.0)
    slope = rise / np.where(solid, width, 1.0)
    bend = sum(solid[side] * np.abs(slope[:, side] - slope) for side in (axis.earlier, axis.later))
    mass = mass + mass[:, axis.later]
    return np.asarray((solid * mass * (bend * width + leave * np.abs(rise))).sum(axis=(0, 2)))


class Switches(NamedTuple):
    """Pairs of neighbouring states with different options."""

    cell: Ints
    regret: Floats  # what each would lose by taking the other's option, weighted by its visits
    visits: Floats  # the fewer of the two
    is_steering: Flags  # whether only the pace differs
    is_smooth: Flags  # and not beside a step in the value, where the regret says nothing


def _switches(solved: Solved, axis: Axis, visits: Floats) -> Switches:
    policy = solved.policy
    costs = solved.option_costs
    found = []
    is_smooth = axis.is_solid & axis.is_solid[axis.later] & axis.is_solid[axis.earlier]
    for block, jumps in _choosing(solved.chain, axis):
        states = axis.turned(block)
        cell, line = np.nonzero(policy[states] != policy[states[axis.later]])
        pair = np.stack([states[cell, line], states[axis.later[cell], line]])
        loss = costs[policy[pair[::-1]], pair] - costs[policy[pair], pair]
        loss = np.where(np.isfinite(loss).all(axis=0), np.maximum(loss, 0.0), 0.0)
        here, there = jumps[policy[pair]]
        regret = (loss * visits[pair]).sum(axis=0)
        found.append(Switches(cell, regret, visits[pair].min(axis=0), here == there, is_smooth[cell]))
    return Switches(*map(np.hstack, zip(*found, strict=True)))


def _choosing(chain: Chain, axis: Axis) -> Iterator[tuple[Ints, Ints]]:
    """The states that may switch along an axis, and the number of the jump that each option makes."""
    for mode, running, options, choices in zip(
        chain.machine.modes, chain.running, chain.options, chain.events, strict=True
    ):
        yield running.states, np.array([call for _, call in options])
        for event, choice in zip(mode.events, choices, strict=True):
            if event.clock is None or axis.is_level:  # between two ticks lies no threshold
                yield choice.states, np.arange(len(event.jumps))


def threshold_error(solved: Solved) -> float:
    """What the gain may lose since thresholds lie on nodes.

    A threshold is at most half a cell off, which costs an eighth of its regret. Those of different lines of the grid
    are off independently, and what their errors have in common falls with the square of the step.
    """
    visits = np.abs(solved.visits)
    found = [_switches(solved, axis, visits) for axis in _axes(solved.grid)]
    regrets = [each.regret[each.is_smooth & ~each.is_steering] for each in found]
    return float(np.linalg.norm(np.hstack(regrets))) / 8


class Need(NamedTuple):
    """How many nodes each cell of one coordinate deserves, in no unit."""

    bends: Floats
    switches: Floats
    time: Floats  # as wide cells blur a level that moves with the age, and with it the bends


def _needs(solved: Solved) -> list[Need]:
    """Along the ages, and along the levels."""
    values = solved.price.values[solved.running]
    mass = solved.busy + solved.traffic
    usual_value = np.sum(mass * np.abs(values)) or 1.0
    mass += _UNVISITED * mass.mean() / (1 + (values / usual_value) ** 2)
    leave = np.stack([solved.chain.run_taken(mode, solved.policy).exit for mode in range(len(values))])
    visits = np.abs(solved.visits)
    visits += _UNVISITED * np.median(visits[visits > 0])
    level = solved.chain.setting.keys.outline.level
    is_carried = level is not None and level.moves and len(solved.grid.ages[0]) > 1

    def along(axis: Axis) -> Need:
        bending = _bending(axis, axis.turned(values), axis.turned(mass), 0.0 if axis.is_level else leave)
        time = is_carried * axis.turned(solved.busy).sum(axis=(0, 2))
        blur = (time + time[axis.later]) * axis.width * axis.is_solid
        return Need(np.cbrt(bending), np.sqrt(_regrets(axis, _switches(solved, axis, visits))), np.sqrt(blur))

    return [along(axis) for axis in _axes(solved.grid)]


def _regrets(axis: Axis, switches: Switches) -> Floats:
    """By cell. A threshold may lie just beside a step, so a switch there counts as much as any, on both sides."""
    largest = switches.regret[switches.is_smooth].max(initial=0.0) or 1.0
    at_steps = largest * switches.visits / switches.visits.max(initial=1e-300)
    regrets = np.bincount(switches.cell, np.where(switches.is_smooth, switches.regret, at_steps), len(axis.width))
    in_hairs = ~axis.is_solid * regrets
    return np.asarray(regrets + in_hairs[axis.later] + in_hairs[axis.earlier])


def redrawn(ranges: Ranges, solved: Solved, age_cells: int, level_cells: int) -> Grid:
    """New nodes over the ranges, where a solution on an old grid needs them."""
    by_age, by_level = _needs(solved)
    grid = solved.grid
    backbone = ranges.backbone
    ages = [
        _redrawn(ranges.ages, spine, old, Need(*(each[first : first + len(old)] for each in by_age)), age_cells)
        for spine, old, first in zip(backbone.ages, grid.ages, grid.first, strict=True)
    ]
    return Grid(ages, _redrawn(ranges.levels, backbone.levels, grid.levels, by_level, level_cells))


def _redrawn(warp: Warp, backbone: Floats, old: Floats, need: Need, cells: int) -> Floats:
    if len(backbone) == 1:
        return backbone
    is_solid = need.time[:-1] + need.bends[:-1] > 0
    asked = np.zeros(len(old) - 1)
    parts = zip(need, (_BLUR, _GRADING, _BLUR), (_FOR_BENDS, _FOR_SWITCHES, _FOR_TIME), strict=True)
    for amounts, kernel, share in parts if is_solid.any() else ():
        asked[is_solid] += share * shares(_smoothed(amounts[:-1][is_solid], kernel))
    points = warp(np.union1d(backbone, old[(old > backbone[0]) & (old < backbone[-1])]))
    passed = np.interp(points, warp(old), np.append(0.0, np.cumsum(asked)))
    passed += _FOR_BACKBONE * np.interp(points, warp(backbone), np.linspace(0, 1, len(backbone)))
    inner = warp.back(np.interp(np.linspace(passed[0], passed[-1], cells + 1)[1:-1], passed, points))
    return np.unique(np.hstack([backbone[0], inner, backbone[-1]]))


def _smoothed(values: Floats, kernel: Floats) -> Floats:
    return np.convolve(np.pad(values, len(kernel) // 2, "edge"), kernel, "valid")


def halved(grid: Grid, ranges: Ranges | None) -> Grid:
    """With a node in the middle of each cell that is not a hair, as the `ranges` warp it if they are given."""
    ages = [_halved(ranges and ranges.ages, own, ~is_thin(own[:-1], np.diff(own))) for own in grid.ages]
    return Grid(ages, _halved(ranges and ranges.levels, grid.levels, is_solid_level(grid.levels)[:-1]))


def _halved(warp: Warp | None, nodes: Floats, is_solid: Flags) -> Floats:
    even = nodes if warp is None else warp(nodes)
    middles = (even[1:] + even[:-1]) / 2
    return np.union1d(nodes, (middles if warp is None else warp.back(middles))[is_solid])
