"""How far a grid must reach. Its first ranges come from the model's own numbers, so no unit is assumed."""

from typing import NamedTuple

import numpy as np

from overhaul.solvers.chain.described import Column
from overhaul.solvers.chain.grid import Grid, evenly
from overhaul.solvers.chain.setting import Setting
from overhaul.solvers.chain.solved import Solved, shares
from overhaul.solvers.chain.tables import EXPOSURES, Quantiles, Tables, jumps_of
from overhaul.solvers.process.process import Flags, Floats

_MEDIAN = int(np.searchsorted(EXPOSURES, 0.7))
_BLIND = np.logspace(-12, 12, 73)  # the ages that are tried first if a model names none
_LEVEL_CELLS = 32  # of a backbone
_MARGIN = 0.15  # of the levels that the machine reaches, beyond them on each side
_NEAR_END = 0.02  # of the warped range

OF_LEVEL = slice(0, 2)  # of the three ends: the lowest level, the highest, and the oldest age


class Warp(NamedTuple):
    """A coordinate that is even within about `spread` of `centre`, and logarithmic far from it."""

    centre: float
    spread: float

    def __call__(self, x: Floats) -> Floats:
        return np.arcsinh((x - self.centre) / self.spread)

    def back(self, u: Floats) -> Floats:
        return self.centre + self.spread * np.sinh(u)

    def nodes(self, low: float, high: float, cells: int) -> Floats:
        first, last = self(np.array([low, high]))
        nodes = self.back(np.linspace(first, last, cells + 1))
        nodes[[0, -1]] = low, high  # to the last digit
        return nodes


class Ranges(NamedTuple):
    """The `backbone` spans the ranges, with nodes as dense as they should be where nothing else asks for them."""

    backbone: Grid
    ages: Warp
    levels: Warp
    needed: Floats  # the levels that the range must hold
    is_free: Flags  # whether the lowest level, the highest and the oldest age may be moved


def first_ranges(tables: Tables, setting: Setting, ageless: bool) -> Ranges:
    ages, usual_age = _first_ages(tables, setting)
    machine, aged = tables.by_count, Warp(0.0, usual_age)
    if ageless:
        ages = [np.zeros(1)] * len(ages)
    start = float(np.min(machine.level_start))
    if setting.keys.outline.level is None:
        return Ranges(
            Grid(ages, np.array([start])), aged, Warp(0, 1), np.zeros(0), np.array([False, False, not ageless])
        )
    limits = [event.limit for mode in machine.modes for event in mode.events if event.limit is not None]
    given = [table.marks for table in setting.rules.tables] if setting.rules else []
    needed = np.hstack([start, *limits, *given])
    needed = needed[np.isfinite(needed)]
    ends = np.array([np.min(end) for end in machine.level_range])
    reach = max(_usual_change(tables, usual_age, start), np.ptp(needed) / 8) or 1.0
    low, high = np.where(np.isfinite(ends), ends, [needed.min() - 4 * reach, needed.max() + 4 * reach])
    warp = Warp(start, float(np.clip(reach, (high - low) / 300, high - low)))
    backbone = Grid(ages, warp.nodes(low, high, _LEVEL_CELLS))
    return Ranges(backbone, aged, warp, needed, np.append(np.isinf(ends), not ageless))


def _first_ages(tables: Tables, setting: Setting) -> tuple[list[Floats], float]:
    """By count, the quantiles of all laws, and on to the oldest age that any count names; and a usual age."""
    machine = tables.by_count
    clocks = [event.clock for mode in machine.modes for event in mode.events if event.clock is not None]
    named = _known(np.hstack([0.0, *clocks, *machine.corners]))
    speeds = [mode.age_speed for mode in machine.modes if not isinstance(mode.age_speed, Column)]
    medians = _known(tables.quantiles[..., _MEDIAN])
    if not medians.size and not named.size and setting.discount:
        named = _known(np.hstack([[], *speeds]) / setting.discount)
    if not medians.size and not named.size:
        return [np.append(0.0, _BLIND)] * len(tables.quantiles), float(_BLIND[0])
    usual = float(np.hstack([medians, named]).min())
    lives = _known(tables.quantiles)
    oldest = max(lives.max(initial=0.0), 2 * min(named.max(initial=0.0), 1e3 * lives.max(initial=0.0) or np.inf))
    ladder = _ladder(Warp(0.0, usual / 4), 0.0, oldest)
    return [_thinned(np.union1d(_known(own), ladder), 4 * len(EXPOSURES)) for own in tables.quantiles], usual


def _known(ages: Floats) -> Floats:
    return ages[(ages > 1e-100) & (ages < 1e120)]


def _ladder(warp: Warp, start: float, end: float) -> Floats:
    """Two or three nodes for each doubling, unless that makes very many."""
    cells = np.abs(np.diff(warp(np.array([start, end])))).item() / 0.3
    return warp.nodes(start, end, int(np.clip(cells, 4, 48)))


def _thinned(nodes: Floats, most: int) -> Floats:
    nodes = nodes[np.diff(nodes, append=np.inf) > 1e-6 * nodes]
    return np.asarray(evenly(nodes, most))


def _usual_change(tables: Tables, age: float, start: float) -> float:
    """How far the level of a new machine moves in a usual run, or in one jump."""
    counts = len(tables.quantiles)
    machine = tables.on(Grid([np.array([age])] * counts, np.array([start, start + 1e-9 * max(abs(start), 1e-100)])))
    changes = [drift.rate * age for mode in machine.modes for drift in mode.drifts]
    changes += [mode.noise * age**0.5 for mode in machine.modes]
    for jump, described in zip(jumps_of(machine), jumps_of(tables.machine), strict=True):
        changes += [outcome.level - start for outcome in jump.outcomes if outcome.level is not None]
        changes += [jump.slide.drift * jump.job.plain_time] if jump.slide else []
        changes += [np.median(end.draw.levels) - start for end in jump.outcomes if isinstance(end.draw, Quantiles)]
        draws: list[Column] = [outcome.draw for outcome in described.outcomes if outcome.draw]
        changes += [tables.ends[:, draw.number] / 10 for draw in draws if draw.kind == "spread"]
    sizes = np.abs(np.hstack([np.ravel(change) for change in changes]))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _presence(solved: Solved) -> Floats:
    """By row and level: the mean of the shares of the time, of the jumps and of the cost."""
    cost = shares((solved.visits * solved.steps.cost)[solved.running])
    return np.asarray((solved.time + solved.traffic + cost).sum(axis=0) / 3)


def at_ends(ranges: Ranges, solved: Solved) -> Floats:
    """The machine's presence at the lowest levels, the highest, and the oldest ages, where those may be moved."""
    presence, levels = _presence(solved), ranges.levels(solved.grid.levels)
    near = _NEAR_END * np.ptp(levels)
    ends = presence[:, levels <= levels[0] + near], presence[:, levels >= levels[-1] - near], presence[solved.grid.last]
    return np.where(ranges.is_free, [end.sum() for end in ends], 0.0)


def widened(ranges: Ranges, grid: Grid, ends: Flags, growth: float) -> Grid:
    """The same nodes, and more beyond some `ends`."""
    ages, levels = grid.ages, grid.levels
    low, high, added = levels[0], levels[-1], growth * np.ptp(levels)
    if ends[0]:
        levels = np.append(_ladder(Warp(low, np.ptp(grid.levels) / 4), low - added, low)[:-1], levels)
    if ends[1]:
        levels = np.append(levels, _ladder(Warp(high, np.ptp(grid.levels) / 4), high, high + added)[1:])
    if ends[2]:
        ages = [np.append(own, _ladder(ranges.ages, own[-1], growth * own[-1])[1:]) for own in ages]
    return Grid(ages, levels)


def fitted(ranges: Ranges, solved: Solved, negligible: float) -> Ranges:
    """With the levels cut down to those that the machine reaches, and centred on where it mostly is."""
    levels = solved.grid.levels
    if len(levels) == 1:
        return ranges

    def quantiles(amounts: Floats, chances: list[float]) -> Floats:
        passed = np.searchsorted(np.cumsum(amounts), amounts.sum() * np.array(chances))
        return np.asarray(levels.take(passed, mode="clip"))

    reached = np.append(quantiles(_presence(solved).sum(axis=0), [negligible, 1 - negligible]), ranges.needed)
    used = np.ptp(reached) or np.ptp(levels)
    wanted = reached.min() - _MARGIN * used, reached.max() + _MARGIN * used
    low, high = np.where(ranges.is_free[OF_LEVEL], wanted, levels[[0, -1]])
    early, centre, late = quantiles(solved.busy.sum(axis=(0, 1)), [0.1, 0.5, 0.9])
    warp = Warp(centre, max((late - early) / 2, used / 30))
    return ranges._replace(backbone=Grid(ranges.backbone.ages, warp.nodes(low, high, _LEVEL_CELLS)), levels=warp)


def ticks_met(solved: Solved, negligible: float) -> int:
    """How many ticks of the quickest clock that repeats the machine meets, and some more."""
    events = [event for mode in solved.chain.machine.modes for event in mode.events]
    period = min((np.min(event.clock) for event in events if event.repeats), default=np.inf)
    oldest = solved.grid.oldest(_presence(solved).sum(axis=1), negligible)
    return int(min(1.5 * oldest / period, 1e9)) + 4
