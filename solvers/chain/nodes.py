"""Where the nodes go: where the machine is and its value bends, and where the policy switches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from overhaul.solvers.chain.grid import Grid, is_solid_level, is_thin
from overhaul.solvers.chain.ranges import Ranges, Warp
from overhaul.solvers.chain.solved import Solved, shares
from overhaul.solvers.process import howard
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

    @classmethod
    def of_ages(cls, grid: Grid) -> "Axis":
        return cls(grid.older, np.maximum(grid.rows - 1, 0), grid.width, ~grid.is_thin & ~grid.is_last)

    @classmethod
    def of_levels(cls, grid: Grid) -> "Axis":
        nodes, width = np.arange(len(grid.levels)), np.diff(grid.levels, append=grid.levels[-1])
        return cls(np.minimum(nodes + 1, nodes[-1]), np.maximum(nodes - 1, 0), width, is_solid_level(grid.levels))


def _bending(axis: Axis, values: Floats, mass: Floats, leave: Floats | float) -> Floats:
    """By cell, its error: about mass · (|Δ²h| + leave · |Δh|), which falls as the cube of its width."""
    solid, width = axis.is_solid[:, None], axis.width[:, None]
    rise = np.where(solid, values[:, axis.later] - values, 0.0)
    slope = rise / np.where(solid, width, 1.0)
    bend = sum(solid[side] * np.abs(slope[:, side] - slope) for side in (axis.earlier, axis.later))
    mass = mass + mass[:, axis.later]
    return np.asarray((solid * mass * (bend * width + leave * np.abs(rise))).sum(axis=(0, 2)))


class Switches(NamedTuple):
    """Pairs of neighbouring states with different options, and what each would lose by taking the other's."""

    cell: Ints
    regret: Floats  # weighted by their visits
    is_steering: Flags  # whether only the pace differs
    is_smooth: Flags  # and not beside a step in the value, where the regret says nothing
    visits: Floats


def _switches(solved: Solved, costs: Floats, visits: Floats, along_levels: bool) -> Iterator[Switches]:
    chain, policy = solved.chain, solved.policy
    axis = Axis.of_levels(solved.grid) if along_levels else Axis.of_ages(solved.grid)
    is_smooth = axis.is_solid & axis.is_solid[axis.later] & axis.is_solid[axis.earlier]
    by_clock = [False] * len(chain.running) + [e.clock is not None for m in chain.machine.modes for e in m.events]
    for number, states in enumerate(chain.deciding):
        if by_clock[number] and not along_levels:
            continue
        here = states.T if along_levels else states
        cell, line = np.nonzero(
            (policy[here] != policy[here[axis.later]]) & (axis.later != np.arange(len(here)))[:, None]
        )
        pair = np.stack([here[cell, line], here[axis.later[cell], line]])
        loss = costs[policy[pair[::-1]], pair] - costs[policy[pair], pair]
        regret = np.where(np.isfinite(loss).all(axis=0), np.nan_to_num(loss, posinf=0.0) * visits[pair], 0.0).sum(
            axis=0
        )
        calls = np.array(chain.options[number])[policy[pair], 1] if number < len(chain.running) else policy[pair]
        yield Switches(cell, np.maximum(regret, 0.0), calls[0] == calls[1], is_smooth[cell], visits[pair].min(axis=0))


def threshold_error(solved: Solved) -> float:
    """What the gain may lose since thresholds lie on nodes.

    A threshold is at most half a cell off, which costs an eighth of its regret. Those of different lines of the grid
    are off independently, and what their errors have in common falls with the square of the step.
    """
    costs, visits = howard.option_costs(solved.solution), np.abs(solved.visits)
    found = [each for along_levels in (False, True) for each in _switches(solved, costs, visits, along_levels)]
    return float(np.linalg.norm(np.hstack([each.regret[each.is_smooth & ~each.is_steering] for each in found]))) / 8


class Need(NamedTuple):
    """How many nodes each cell of one coordinate deserves, in no unit."""

    bends: Floats
    switches: Floats
    time: Floats  # a level that moves with the age is blurred in wide cells, and with it the bends that would ask for more


def needs(solved: Solved) -> tuple[Need, Need]:
    """Along the ages, and along the levels."""
    grid, values = solved.grid, solved.price.values[solved.running]
    mass = solved.busy + solved.traffic
    mass += _UNVISITED * mass.mean() / (1 + (values / (np.sum(mass * np.abs(values)) or 1.0)) ** 2)
    leave = np.stack([solved.chain.run_taken(mode, solved.policy).leave for mode in range(len(values))])
    by_age = _bending(Axis.of_ages(grid), values, mass, leave)
    by_level = _bending(Axis.of_levels(grid), values.swapaxes(1, 2), mass.swapaxes(1, 2), 0.0)
    costs, visits = howard.option_costs(solved.solution), np.abs(solved.visits)
    visits = visits + _UNVISITED * np.median(visits[visits > 0])

    level = solved.chain.setting.keys.outline.level
    is_carried = level is not None and level.moves and len(grid.ages[0]) > 1

    def need(bending: Floats, along_levels: bool) -> Need:
        axis = Axis.of_levels(grid) if along_levels else Axis.of_ages(grid)
        cell, regret, _, is_smooth, visited = map(
            np.hstack, zip(*_switches(solved, costs, visits, along_levels), strict=True)
        )
        # A threshold may lie just beside a step, so a switch there asks for as much as any.
        at_steps = (regret[is_smooth].max(initial=0.0) or 1.0) * visited / visited.max(initial=1e-300)
        regret = np.bincount(cell, np.where(is_smooth, regret, at_steps), len(bending))
        regret = (
            regret
            + ~axis.is_solid[axis.later] * regret[axis.later]
            + ~axis.is_solid[axis.earlier] * regret[axis.earlier]
        )
        time = solved.busy.sum(axis=(0, 1 if along_levels else 2)) * is_carried
        return Need(np.cbrt(bending), np.sqrt(regret), np.sqrt((time + time[axis.later]) * axis.width * axis.is_solid))

    return need(by_age, False), need(by_level, True)


def redrawn(ranges: Ranges, grid: Grid, need: tuple[Need, Need], cells: tuple[int, int]) -> Grid:
    """New nodes over the ranges, from the need on an old grid."""
    (by_age, by_level), backbone = need, ranges.backbone
    ages = [
        _redrawn(ranges.ages, spine, old, Need(*(each[first : first + len(old)] for each in by_age)), cells[0])
        for spine, old, first in zip(backbone.ages, grid.ages, grid.first, strict=True)
    ]
    return Grid(ages, _redrawn(ranges.levels, backbone.levels, grid.levels, by_level, cells[1]))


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


def halved(ranges: Ranges, grid: Grid) -> Grid:
    """With a node in the middle of each cell that is not a hair."""
    ages = [_halved(ranges.ages, own, ~is_thin(own[:-1], np.diff(own))) for own in grid.ages]
    return Grid(ages, _halved(ranges.levels, grid.levels, is_solid_level(grid.levels)[:-1]))


def _halved(warp: Warp, nodes: Floats, is_solid: Flags) -> Floats:
    even = warp(nodes)
    return np.union1d(nodes, warp.back((even[1:] + even[:-1]) / 2)[is_solid])
