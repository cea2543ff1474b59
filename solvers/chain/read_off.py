"""A solution as the keys of a policy."""

from typing import Any

import numpy as np

from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.actions import ModeActions, actions_of
from overhaul.solvers.chain.grid import Grid, evenly, is_solid_level
from overhaul.solvers.chain.rules import chosen
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.process.process import Flags, Floats, Ints

SHOWN_LEVELS = 257
_BY_NODE = 1e-9  # the weight of a node beside the time, which decides only where the machine never is
_UNSEEN = 1e-5  # with a level: the share of the visits in which thresholds may differ from the map that they sum up


class Reading:
    """Where each decision is `taken`, and its `firsts` ages and `windows`; and the `levels` that a result shows.

    Arrays that run over the modes have them before the rows.
    """

    def __init__(self, solved: Solved) -> None:
        self.solved = solved
        self.grid = solved.grid
        self.keys = solved.chain.setting.keys
        self.has_level = self.keys.outline.level is not None
        self.actions = [_as_far_as_run(self.keys, self.grid, mode) for mode in actions_of(solved)]
        shape = len(self.keys.decisions), len(self.actions), *self.grid.shape
        taken = [[mode.taken(name) for mode in self.actions] for name in self.keys.decisions]
        self.taken = np.reshape(np.array(taken, bool), shape)
        self.firsts = np.minimum.reduceat(np.where(self.taken, self.grid.age[:, None], np.inf), self.grid.first, axis=2)
        self.levels = self._shown_levels() if self.has_level else self.grid.levels
        self.nodes = self.grid.nearest_level(self.levels)
        self.windows = _windows(self.grid, self.taken[..., self.nodes], self.keys.most_windows)

    def shaped(self, values: Any, axis: int = 0, by_level: bool = True) -> Any:
        """From an array with the mode at `axis` and then the count, to the result's dimensions."""
        values = np.swapaxes(values, axis, axis + 1)
        absent = [axis + n for n, name in enumerate((self.keys.count_name, self.keys.mode_name)) if name is None]
        lacks_level = by_level and not self.has_level
        return np.squeeze(values, (*absent, -1) if lacks_level else tuple(absent))

    def policy(self, ages: Floats) -> dict[str, Any]:
        """Each `_age` is the first age at which its jump is taken. The drifts' levels are given at `ages`."""
        keys = self.keys
        by_ages = self._is_by_ages()
        found = {}
        for number, name in enumerate(keys.decisions):
            windows = self.windows[number]
            unused = by_ages | np.isinf(windows[:, :1]).all(axis=(2, 3, 4), keepdims=True)
            found[f"{name}_age"] = self.shaped(self.firsts[number][..., self.nodes])
            found[f"{name}_ages"] = self.shaped(np.where(unused, np.nan, windows), 2)
            at_every_age = np.logical_and.reduceat(self.taken[number], self.grid.first, axis=1)
            if name in keys.responses:
                always = at_every_age[keys.offered(name)].all(axis=(0, 2))
                found[f"{name}_after"] = np.argmax(np.append(always, True))
            if self.has_level:
                from_here_up = np.logical_and.accumulate(at_every_age[..., ::-1], axis=-1)[..., ::-1]
                floors = np.where(from_here_up, self.grid.levels, np.inf).min(axis=-1)
                found[f"{name}_level"] = self.shaped(floors, by_level=False)
        if keys.outline.control:
            found[keys.outline.control] = self._control(ages)
        switches, untold = self._switches(ages)
        return {**found, **switches, "is_threshold": np.bool_(by_ages and untold <= _UNSEEN), "_untold": untold}

    def _is_by_ages(self) -> bool:
        """Whether the first ages alone give the action map."""
        grid = self.grid
        differs = []
        visited = []
        for number, mode in enumerate(self.actions):
            firsts = dict(zip(self.keys.decisions, self.firsts[:, number, grid.count], strict=True))
            for names, opens, option, visits in mode.decisions:
                began = [np.where(grid.age[:, None] >= firsts[name], firsts[name], -1.0) for name in names[1:]]
                differs.append(chosen([0.0, *began], opens) != option)
                visited.append(visits)
        if not self.has_level:
            return not np.any(differs)
        pairs = zip(visited, differs, strict=True)
        return all(visits[wrong].sum() <= _UNSEEN * visits.sum() for visits, wrong in pairs)

    def _switches(self, ages: Floats) -> tuple[dict[str, Any], float]:
        """The level from which each drift is taken, by age; and the share of the time in which they are wrong."""
        grid = self.grid
        time = self.solved.time
        regimes = np.stack([mode.regime for mode in self.actions])
        found = {}
        differs = np.zeros(time.shape, bool)
        rows = self.rows_at(ages + ages[1] / 4)  # well inside the first cell, which may be that of a tick
        for number, name in enumerate(self.keys.drifts):
            passed = regimes > 2 * number
            switch = np.append(grid.levels, np.inf)[_best_split(passed, time)]
            differs |= passed != (grid.levels >= switch[..., None])
            found[f"{name}_level"] = self.shaped(switch[:, rows], by_level=False)
        return found, float(time[differs].sum())

    def _control(self, ages: Floats) -> Floats:
        """It is inf in a mode that has none."""
        grid = self.grid
        by_mode = []
        for number, mode in enumerate(self.solved.chain.machine.modes):
            low, high = mode.control or (np.inf, np.inf)
            share = np.take_along_axis(self.solved.steering.control[number], self.actions[number].inside, axis=1)
            by_mode.append(low + share * (high - low) if mode.control else np.full(grid.shape, np.inf))
        return np.asarray(self.shaped(np.stack(by_mode)[:, self.rows_at(ages)][..., self.nodes]))

    def rows_at(self, ages: Floats) -> Ints:
        """By count and age."""
        return self.grid.row_at(np.arange(len(self.grid.ages))[:, None], ages)

    def _shown_levels(self) -> Floats:
        """All nodes and some points between them; or, of too many, those at steps and an even choice of the others."""
        levels = self.grid.levels
        is_solid = is_solid_level(levels)
        nodes = np.arange(len(levels))
        spare = SHOWN_LEVELS - len(levels)
        if spare >= 0:
            cells = np.flatnonzero(is_solid)
            each, rest = divmod(spare, len(cells))
            added = each + np.diff(np.arange(len(cells) + 1) * rest // len(cells))
            between = [cell + np.arange(1, many + 1) / (many + 1) for cell, many in zip(cells, added, strict=True)]
            return np.asarray(np.interp(np.sort(np.hstack([nodes, *between])), nodes, levels))
        at_once = self.firsts == 0
        is_step = ~is_solid | np.append((at_once[..., 1:] != at_once[..., :-1]).any(axis=(0, 1, 2)), False)
        kept = evenly(np.flatnonzero(is_step | np.roll(is_step, 1)), SHOWN_LEVELS // 2)
        return levels.take(np.union1d(kept, evenly(np.setdiff1d(nodes, kept), SHOWN_LEVELS - len(kept))))

    def unlisted(self) -> float:
        """The share of the time that is spent past the last window that a result has room for."""
        listed_up_to = self.windows[:, -1, 1].min(axis=0, initial=np.inf)[:, self.grid.count]
        return 0.0 if self.has_level else float(self.solved.time[self.grid.age[:, None] > listed_up_to].sum())


def _as_far_as_run(keys: Keys, grid: Grid, mode: ModeActions) -> ModeActions:
    """Where the machine cannot get past its first instant job, that job stands for all later ages."""
    if not keys.at_once:
        return mode
    calls = mode.decisions[0]
    rows = grid.rows[:, None]
    first = np.minimum.reduceat(np.where(calls.option > 0, rows, len(rows)), grid.first)[grid.count]
    option = np.take_along_axis(calls.option, np.minimum(rows, first), axis=0)
    return mode._replace(decisions=[calls._replace(option=option), *mode.decisions[1:]])


def _windows(grid: Grid, taken: Flags, most: int) -> Floats:
    """The first windows of each decision, or inf: by decision, window, edge, mode, count and level."""
    before = np.roll(taken, 1, axis=2)
    before[:, :, grid.first] = False
    is_edge = taken != before
    edges_before = np.cumsum(is_edge, axis=2) - is_edge
    edge = edges_before - edges_before[:, :, grid.first[grid.count]]  # its number within the count
    places = np.nonzero(is_edge & (edge < 2 * most))
    decision, mode, row, level = places
    windows = np.full((len(taken), most, 2, taken.shape[1], len(grid.ages), taken.shape[3]), np.inf)
    windows[decision, *divmod(edge[places], 2), mode, grid.count[row], level] = grid.age[row]
    return windows


def _best_split(passed: Flags, time: Floats) -> Ints:
    """The node from which on `passed` holds, with the least time and then the fewest nodes against that.

    The first node that has passed is no guide: near the cut end of a range, the machine may give up.
    """
    weight = time / (time.sum(axis=-1, keepdims=True) + 1e-300) + _BY_NODE
    against = np.cumsum(np.where(passed, weight, -weight), axis=-1)
    return np.asarray(np.argmin(np.insert(against, 0, 0.0, axis=-1), axis=-1))
