"""The default scheme: find the ranges, place the nodes, and state the error from three nested grids."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from overhaul.control.errors import InputError, SolveError
from overhaul.solvers.chain import nodes, ranges
from overhaul.solvers.chain.chain import Chain, Setting
from overhaul.solvers.chain.grid import Grid
from overhaul.solvers.chain.marks import marks_of
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.chain.tables import Tables

MOST_ENTRIES = 30_000_000  # of a chain, which then takes about 2 GB
_MOST_CELLS, _FEWEST_CELLS = 2**15, 8  # along one coordinate of the roughest of the three grids
_MOST_PLACINGS, _MOST_TRIES = 8, 5
_GROWTHS = 8.0 ** (2 ** np.arange(7))  # of a range that the machine presses against, in turn
_LEVEL_GROWTHS = 4  # after more, a level's nodes have no digits left
_LEFT_OUT = 3.0  # what lies beyond a range, over what its last growth took in
_TICKS_PER_CELL, _POINTS_PER_CELL, _FEWEST_POINTS = 4, 4, 256
_ROUNDING = 1e-10  # of the turnover


class UnboundedError(SolveError):
    """No range holds the machine."""

    rises = False  # whether the cost grows with the range, as one with no limit does


class Estimate(NamedTuple):
    """The last two of the nested grids, and the error of the gain that they extrapolate to."""

    coarse: Solved
    fine: Solved
    error: float
    nothing: float  # a gain that is as good as 0

    def extrapolated(self, measure: Callable[[Solved], Any]) -> Any:
        """Halving the step leaves a quarter of the error, so a third of the change is still to come."""
        fine = measure(self.fine)
        return fine if self.coarse is self.fine else fine + (fine - measure(self.coarse)) / 3

    @property
    def gain(self) -> float:
        return float(self.extrapolated(lambda solved: solved.gain))


class Refinement:
    """One solve to a relative `tolerance`, from a roughest grid with about `cells` in age and in level."""

    def __init__(self, tables: Tables, setting: Setting, tolerance: float, cells: tuple[int, int]) -> None:
        self.tables, self.setting, self.tolerance, self.cells = tables, setting, tolerance, cells
        self.negligible = tolerance / 300  # a presence that cannot matter
        self.ranges = ranges.first_ranges(tables, setting, ageless=not cells[0])
        self.ticks = sys.maxsize  # the most that need cells
        self.nothing = 0.0  # a gain that is as good as 0

    def estimate(self) -> Estimate:
        solved = self._rough(self.ranges.backbone, None)
        self.nothing = 1e-14 * solved.turnover
        for placing in range(_MOST_PLACINGS):
            span = np.ptp(solved.grid.levels)
            solved = self._placed(solved)
            if placing and 0.5 * span <= np.ptp(solved.grid.levels) <= 2 * span:
                break
        best = self._nested(solved)
        for _ in range(_MOST_TRIES):
            if best.error <= self._allowed(best.gain) or not self._grow(best):
                break
            latest = self._nested(self._placed(best.fine, held=True))
            if not latest.error < best.error:
                return best._replace(error=max(best.error, abs(latest.gain - best.gain)))
            best = latest
        return best

    def _allowed(self, gain: float) -> float:
        return max(self.tolerance * abs(gain), self.nothing)

    def _rough(self, grid: Grid, before: Solved | None) -> Solved:
        ticks = min(_TICKS_PER_CELL * self.cells[0], self.ticks)
        points = max(_POINTS_PER_CELL * self.cells[1], _FEWEST_POINTS)
        setting = self.setting._replace(ticks=ticks, points=points)
        grid = marks_of(self.tables.by_count, setting, np.ptp(grid.levels)).merged(grid)
        return Solved(Chain.of(self.tables, grid, setting), before, rough=True)

    def _with_ticks(self, grid: Grid, setting: Setting) -> Grid:
        """The same levels, and the ages with all their marks."""
        return Grid(marks_of(self.tables.by_count, setting, 0.0).merged(grid).ages, grid.levels)

    def _placed(self, solved: Solved, held: bool = False) -> Solved:
        """On the grid that a solution asks for."""
        if not held:
            solved, _ = self._held(solved)
        self.setting = self.setting._replace(steps=self.setting.steps.with_those_of(self.tables, solved.grid))
        if self.cells[1]:  # with no level they are cheap, and draw the map at all ages
            self.ticks = ranges.ticks_met(solved, self.negligible)
        self.ranges = ranges.fitted(self.ranges, solved, self.negligible / 10)
        return self._rough(nodes.redrawn(self.ranges, solved.grid, nodes.needs(solved), self.cells), solved)

    def _held(self, solved: Solved) -> tuple[Solved, float]:
        """On ranges that the machine stays within, or whose growth makes no difference; and that difference."""
        if (ranges.at_ends(self.ranges, solved) > self.negligible).any():
            # The first order blurs a level that only just drifts back, so that no range would seem to hold it.
            solved = solved.sharpened()
        gains, grown = [solved.gain], np.zeros(3, bool)
        for number, growth in enumerate(_GROWTHS):
            ends = ranges.at_ends(self.ranges, solved) > self.negligible
            if (number == _LEVEL_GROWTHS and ends[:2].any()) or (not grown[:2].any() and _soars(gains)):
                break
            if not ends.any():
                return solved, 0.0
            grown = ends
            setting = solved.chain.setting
            grid = self._with_ticks(ranges.widened(self.ranges, solved.grid, ends, growth), setting)
            wider = Solved(Chain.of(self.tables, grid, setting), solved)
            cut = _LEFT_OUT * abs(wider.gain - solved.gain)
            if cut <= self._allowed(wider.gain) / 10:
                return solved, cut
            backbone = ranges.widened(self.ranges, self.ranges.backbone, ends, growth)
            self.ranges, solved = self.ranges._replace(backbone=backbone), wider
            gains.append(solved.gain)
        raise self._unbounded(bool(grown[:2].any()), gains)

    def _unbounded(self, is_level: bool, gains: list[float]) -> UnboundedError:
        what = self.setting.keys.level_name if is_level else "age"
        remedy = f"let a drift or a jump bring it back, or {'raise the' if self.setting.discount else 'add a'} discount"
        error = UnboundedError(f"the {what} grows without bound, and the objective has no finite limit; {remedy}")
        error.rises = gains[-1] > gains[-2] > gains[0]
        return error

    def _nested(self, rough: Solved) -> Estimate:
        rough, cut = self._held(rough)
        known_ends = ranges.at_ends(self.ranges, rough) > self.negligible
        found = [rough.sharpened()]
        for halvings in (1, 2):
            if halvings == 2 and _entries(found[1]) ** 2 / _entries(found[0]) > MOST_ENTRIES:
                return self._smaller(rough)
            found.append(self._halved(rough, halvings, found[-1]))
        first, second = np.diff([solved.gain for solved in found])
        fine = found[-1]
        error = _left_by_extrapolation(first, second) + nodes.threshold_error(fine)
        pressed = ranges.at_ends(self.ranges, fine)[~known_ends].sum()
        return Estimate(found[1], fine, float(error + cut + (10 * pressed + _ROUNDING) * fine.turnover), self.nothing)

    def _halved(self, rough: Solved, halvings: int, before: Solved) -> Solved:
        """Ticks that have no cells come at random. A finer grid has more, and finer tables, so all errors show."""
        setting = rough.chain.setting
        setting = setting._replace(ticks=min(setting.ticks << halvings, self.ticks), points=setting.points << halvings)
        grid = self._with_ticks(rough.grid, setting)
        for _ in range(halvings):
            grid = nodes.halved(self.ranges, grid)
        return Solved(Chain.of(self.tables, grid, setting), before)

    def _smaller(self, rough: Solved) -> Estimate:
        if max(self.cells) <= _FEWEST_CELLS:
            problem = f"the model has too many counts and modes: a chain may have {MOST_ENTRIES:,} entries"
            raise InputError("", f"{problem}; lower its last count")
        self.cells = _scaled(self.cells, (0.6, 0.6))
        return self._nested(self._placed(rough))

    def _grow(self, last: Estimate) -> bool:
        """Ask for as many cells as should meet the tolerance, or as fit. Say whether that is more."""
        if not np.isfinite(last.error) or last.error <= 2 * _ROUNDING * last.fine.turnover:
            return False
        wanted = np.clip(
            1.3 * np.sqrt(last.error / (self._allowed(last.gain) or last.error)), 1.5, 2 if all(self.cells) else 4
        )
        power = np.log2(_entries(last.fine) / _entries(last.coarse))  # by which the entries grow with the cells
        room = min((0.8 * MOST_ENTRIES / _entries(last.fine)) ** (1 / max(power, 1)), _MOST_CELLS / max(*self.cells, 1))
        self.cells = _scaled(self.cells, (min(wanted, room),) * 2)
        return bool(room > 1.2)


def _left_by_extrapolation(first: float, second: float) -> float:
    """From the changes of the gain in two halvings, which are as 4 to 1 at second order.

    If they fall more slowly, the extrapolation's own change is its error at first order. If they fall faster, a
    third order leaves a seventh of it. Both have a margin, and a share of the last change is added against chance.
    """
    falls_fast = first * second > 0 and abs(first) > 4 * abs(second)
    return (0.4 if falls_fast else 1.25) * abs(4 * second - first) / 3 + 0.1 * abs(second)


def _scaled(cells: tuple[int, int], factors: tuple[float, float]) -> tuple[int, int]:
    return round(cells[0] * factors[0]), round(cells[1] * factors[1])


def _entries(solved: Solved) -> int:
    return int(solved.process.steps.transitions.nnz)


def _soars(gains: list[float]) -> bool:
    """Whether three growths in a row have each moved the gain more than the one before."""
    changes = np.abs(np.diff(gains))
    return len(changes) >= 3 and bool((np.diff(changes[-3:]) > 0).all())
