"""The first ranges of a grid. They come from the model's own numbers, so no unit is assumed."""

import numpy as np

from overhaul.solvers.chain.described import Column, Machine
from overhaul.solvers.chain.grid import Grid, evenly
from overhaul.solvers.chain.ranges import BACKBONE_CELLS, Ends, Ranges, Warp, ladder
from overhaul.solvers.chain.setting import Setting
from overhaul.solvers.chain.tables import EXPOSURES, MEDIAN, Quantiles, Tables, jumps_of
from overhaul.solvers.process.process import Floats

_BLIND = np.logspace(-12, 12, 73)  # the ages that are tried first if a model names none
_MOST_AGES = 4 * len(EXPOSURES)  # of one count, however many laws it has
_OUTLIVED = 1e3  # lives: a clock or a corner that lies further out is not met
_SAME_AGE = 1e-6  # quantiles of two laws that differ by a smaller share count as one
_CHANGES = 4  # usual changes of the level, by which an open range first reaches past the levels that it must hold
_STEEPEST = 300  # the most that the range may be wider than its even part
_DRAWS_TO_END = 10  # usual draws, at about which the table of their law ends


def first_ranges(tables: Tables, setting: Setting, ageless: bool) -> Ranges:
    machine = tables.by_count
    ages, usual_age = _first_ages(tables, setting)
    start = float(np.min(machine.level_start))
    ranges = Ranges(
        backbone=Grid([np.zeros(1)] * len(ages) if ageless else ages, np.array([start])),
        ages=Warp(0.0, usual_age),
        levels=Warp(start, 1.0),
        needed=_needed_levels(machine, setting),
        free=Ends(low=False, high=False, old=not ageless),
    )
    return _with_levels(ranges, tables) if setting.keys.outline.level else ranges


def _needed_levels(machine: Machine, setting: Setting) -> Floats:
    limits = [event.limit for mode in machine.modes for event in mode.events if event.limit is not None]
    given = [table.marks for table in setting.rules.tables] if setting.rules else []
    needed: Floats = np.hstack([machine.level_start, *limits, *given])
    return needed[np.isfinite(needed)]


def _with_levels(ranges: Ranges, tables: Tables) -> Ranges:
    needed = ranges.needed
    start = ranges.levels.centre
    change = max(_usual_change(tables, ranges.ages.spread, start), np.ptp(needed) / (2 * _CHANGES)) or 1.0
    ends = np.array([np.min(end) for end in tables.by_count.level_range])
    guessed = needed.min() - _CHANGES * change, needed.max() + _CHANGES * change
    low, high = np.where(np.isfinite(ends), ends, guessed)
    warp = Warp(start, float(np.clip(change, (high - low) / _STEEPEST, high - low)))
    return ranges._replace(
        backbone=Grid(ranges.backbone.ages, warp.nodes(low, high, BACKBONE_CELLS)),
        levels=warp,
        free=Ends(low=np.isinf(ends[0]), high=np.isinf(ends[1]), old=ranges.free.old),
    )


def _first_ages(tables: Tables, setting: Setting) -> tuple[list[Floats], float]:
    """By count, the quantiles of all laws, and on to the oldest age that any count names; and a usual age."""
    medians = _known(tables.quantiles[..., MEDIAN])
    named = _named_ages(tables.by_count)
    if not medians.size and not named.size and setting.discount:
        speeds = [mode.age_speed for mode in tables.by_count.modes if not isinstance(mode.age_speed, Column)]
        named = _known(np.hstack([[], *speeds]) / setting.discount)
    if not medians.size and not named.size:
        return [np.append(0.0, _BLIND)] * len(tables.quantiles), float(_BLIND[0])
    usual = float(np.hstack([medians, named]).min())
    longest_life = _known(tables.quantiles).max(initial=0.0)
    oldest_named = min(named.max(initial=0.0), _OUTLIVED * longest_life or np.inf)
    rungs = ladder(Warp(0.0, usual / 4), 0.0, max(longest_life, 2 * oldest_named))
    return [_thinned(np.union1d(_known(own), rungs)) for own in tables.quantiles], usual


def _named_ages(machine: Machine) -> Floats:
    clocks = [event.clock for mode in machine.modes for event in mode.events if event.clock is not None]
    return _known(np.hstack([0.0, *clocks, *machine.corners]))


def _known(ages: Floats) -> Floats:
    """Without those that stand for 0 and for never."""
    return ages[(ages > 1e-100) & (ages < 1e120)]


def _thinned(nodes: Floats) -> Floats:
    is_apart = np.diff(nodes, append=np.inf) > _SAME_AGE * nodes
    return np.asarray(evenly(nodes[is_apart], _MOST_AGES))


def _usual_change(tables: Tables, age: float, start: float) -> float:
    """How far the level of a new machine moves in a usual run, or in one jump."""
    at_start = np.array([start, start + 1e-9 * max(abs(start), 1e-100)])  # a grid with a level has two nodes or more
    machine = tables.on(Grid([np.array([age])] * len(tables.quantiles), at_start))
    changes = [drift.rate * age for mode in machine.modes for drift in mode.drifts]
    changes += [mode.noise * age**0.5 for mode in machine.modes]
    for jump, described in zip(jumps_of(machine), jumps_of(tables.machine), strict=True):
        changes += [outcome.level - start for outcome in jump.outcomes if outcome.level is not None]
        changes += [jump.slide.drift * jump.job.plain_time] if jump.slide else []
        changes += [np.median(end.draw.levels) - start for end in jump.outcomes if isinstance(end.draw, Quantiles)]
        draws: list[Column] = [outcome.draw for outcome in described.outcomes if outcome.draw]
        changes += [tables.ends[:, draw.number] / _DRAWS_TO_END for draw in draws if draw.kind == "spread"]
    sizes = np.abs(np.hstack([np.ravel(change) for change in changes]))
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))
