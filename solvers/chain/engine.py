"""The engine as a method: from a model to all that a result holds."""

from typing import Any, ClassVar

import numpy as np

from overhaul.control.errors import InputError, SolveError
from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.layout import chain_layout
from overhaul.policies.levels import LevelPolicy
from overhaul.policies.thresholds import Keys
from overhaul.policies.written import Reader
from overhaul.solvers.chain import measures, read_off, refusals, slopes
from overhaul.solvers.chain.chain import Chain, Setting
from overhaul.solvers.chain.grid import Grid
from overhaul.solvers.chain.refine import Estimate, Refinement, UnboundedError
from overhaul.solvers.chain.rules import Rules, on_bound
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.chain.tables import Tables
from overhaul.solvers.process.process import Floats
from overhaul.solvers.runtime.host import numerics
from overhaul.solvers.runtime.method import Arrays, HostMethod, Layout

# Cells in age and in level of the roughest grid. A level that is steered has a corner at every switch, and needs more.
_FIRST_CELLS = {"ages": (128, 0), "levels": (0, 128), "steered": (24, 48), "both": (48, 40), "neither": (0, 0)}
_ROOMY = 64  # counts × modes, above which the first grid is made smaller
_IDLE_TOLERANCE = 10  # of running to failure, over that of the objective
_KEPT_AGES = 2049  # at which a fleet gets the values


class Engine(HostMethod):
    """Policy improvement on a tabulated chain, within `rules` if there are any, on grids of its own choosing."""

    by_structure: ClassVar[bool] = True

    keys: Keys
    tolerance: float
    rules: Any = None

    @property
    def is_bounded(self) -> bool:
        return self.rules is not None and self.rules.free is not None

    def layout(self, model: Dynamics) -> Layout:
        return Layout(*chain_layout(model, self.keys, bounded=self.is_bounded))

    def sizes(self) -> dict[str, int]:
        windows = {f"{name}_window": self.keys.most_windows for name in self.keys.decisions}
        if self.keys.outline.level is None:
            return {**windows, "edge": 2, "age": read_off.SHOWN_AGES}
        return {
            **windows,
            "edge": 2,
            "age": read_off.SHOWN_AGES_WITH_LEVEL,
            self.keys.level_name: read_off.SHOWN_LEVELS,
        }

    def tables(self, model: Dynamics) -> Tables:
        return Tables(model)

    def estimate(self, tables: Tables, rules: Rules | None, tolerance: float, share: float = 1.0) -> Estimate:
        """From a first grid with this `share` of the usual cells."""
        setting = Setting(self.keys, rules, tables.model.discount or 0.0)
        return Refinement(tables, setting, tolerance, _first_cells(self.keys, rules, share)).estimate()

    def solve(self, model: Dynamics) -> Arrays:
        tables = self.tables(model)
        with numerics():
            estimate = self.estimate(tables, self.rules, self.tolerance)
            fine, reading = estimate.fine, read_off.Reading(estimate.fine)
            refusals.check_one_gain(fine.chain, fine.solution, self.tolerance * fine.turnover + 30 * estimate.error)
            estimate = estimate._replace(error=estimate.error + reading.unlisted() * fine.turnover)
            return {
                **self._objectives(tables, estimate),
                **self.compared(tables, estimate),
                **self._measures(model, estimate),
                **self._shown(tables, estimate, reading),
                "rounds": np.array(fine.rounds),
                "residual": np.array(fine.solution.residual),
                "converged": np.array(fine.solution.residual < 1e-4),
                "_doubts": refusals.missed_clocks(fine.chain, fine.solution),
                "_estimate": estimate,
            }

    def slopes(self, model: Dynamics, found: Arrays) -> Floats:
        tables, estimate = self.tables(model), found["_estimate"]
        nudges = slopes.nudged(tables)
        with numerics():
            return _signed(model, estimate.extrapolated(lambda solved: slopes.slopes(solved, tables, nudges)))

    def compared(self, tables: Tables, estimate: Estimate) -> Arrays:
        """What simpler policies would give."""
        return self.against(tables.model, estimate, self._idle_gain(tables, estimate))

    def against(self, model: Dynamics, estimate: Estimate, idle_gain: float) -> Arrays:
        saving = (idle_gain - estimate.gain) / (model.discount or 1.0)
        return {"run_to_failure": as_objective(model, idle_gain), "saving": np.array(saving)}

    def _idle_gain(self, tables: Tables, estimate: Estimate) -> float:
        """With no intervention, and each event's first jump; NaN if that cannot be told."""
        if self.rules is None and not any(bundle.option for bundle in self.keys.outline.bundles):
            return estimate.gain
        never = Reader(self.keys).windows({})
        rules = Rules(LevelPolicy.plain(self.keys, never), LevelPolicy.plain(self.keys, never, switch=-np.inf))
        try:
            idle = self.estimate(tables, rules, max(_IDLE_TOLERANCE * self.tolerance, 1e-5), share=0.5)
        except UnboundedError as error:
            return np.inf if error.rises else np.nan
        except (InputError, SolveError):
            return np.nan
        return idle.gain if idle.error <= 0.01 * max(abs(idle.gain), abs(estimate.gain)) else np.nan

    def _objectives(self, tables: Tables, estimate: Estimate) -> Arrays:
        model, gain, error = tables.model, estimate.gain, estimate.error
        if abs(gain) + error <= estimate.nothing:
            gain, error = 0.0, 0.0
        return {
            "objective": as_objective(model, gain),
            "objective_error": np.abs(as_objective(model, error)),
            "accurate": np.array(error <= self.tolerance * abs(gain)),
            "_gain": np.array(gain),
        }

    def _measures(self, model: Dynamics, estimate: Estimate) -> Arrays:
        availability, *rates = np.maximum(estimate.extrapolated(measures.long_run), 0.0)
        return {
            "components": as_objective(model, estimate.extrapolated(measures.cost_split)),
            "availability": np.array(min(availability, 1.0)),
            "frequency": np.array(rates),
        }

    def shown_ages(self, tables: Tables, reading: read_off.Reading) -> Floats:
        return reading.shown_ages(tables)

    def _shown(self, tables: Tables, estimate: Estimate, reading: read_off.Reading) -> Arrays:
        model, ages = tables.model, self.shown_ages(tables, reading)
        values = reading.values(ages) + (estimate.gain / model.discount if model.discount else 0.0)
        found = {**reading.policy(ages), "age": ages, "action": reading.action(ages)}
        found["value"] = _signed(model, reading.shaped(values))
        if self.is_bounded:
            found["on_bound"] = on_bound(self.keys, self.rules, reading.firsts, reading.grid.levels, self.slack())
        if reading.has_level:
            return {**found, self.keys.level_name: reading.levels, "time_below": reading.time_below()}
        grid = reading.grid
        kept = np.array(
            [np.interp(np.linspace(0, len(own) - 1, _KEPT_AGES), np.arange(len(own)), own) for own in grid.ages]
        )
        windows = reading.windows[..., 0].swapaxes(3, 4)
        return {**found, "_windows": windows, "_ages": kept, "_values": reading.values(kept)[..., 0].swapaxes(0, 1)}

    def slack(self) -> float:
        """How far above a bound the first node at or past it may lie."""
        return 0.0


class Upwind(Engine):
    """The chain of first order on an even grid that the user gives. Its error is that of this chain."""

    step: float
    cells: int
    min_level: float = 0.0
    level_step: float = 0.0
    level_cells: int = 0

    def sizes(self) -> dict[str, int]:
        return super().sizes() | ({} if self.keys.outline.level else {"age": self.cells + 1})

    def tables(self, model: Dynamics) -> Tables:
        return Tables(model, upwind=True)

    def chain(self, tables: Tables, rules: Rules | None, stride: int = 1) -> Chain:
        """On every so many of the nodes."""
        ages = np.arange(0, self.cells + 1, stride, dtype=np.float64) * self.step
        levels = self.min_level + np.arange(0, self.level_cells + 1, stride) * self.level_step
        grid = Grid([ages] * self.keys.outline.counts, levels)
        return Chain.of(tables, grid, Setting(self.keys, rules, tables.model.discount or 0.0, upwind=True))

    def estimate(self, tables: Tables, rules: Rules | None, tolerance: float, share: float = 1.0) -> Estimate:
        """Rougher grids give the first policy, as a threshold may move by only one node in a round."""
        solved, fewest = None, min(self.cells, self.level_cells or self.cells)
        for stride in (stride for stride in (64, 16, 4, 1) if stride == 1 or fewest >= 8 * stride):
            solved = Solved(self.chain(tables, rules, stride), solved)
        assert solved is not None
        return Estimate(solved, solved, error=1e-10 * solved.turnover, nothing=0.0)

    def shown_ages(self, tables: Tables, reading: read_off.Reading) -> Floats:
        return reading.shown_ages(tables) if reading.has_level else reading.grid.ages[0]

    def slack(self) -> float:
        return 0.999 * self.step


def _first_cells(keys: Keys, rules: Rules | None, share: float) -> tuple[int, int]:
    outline, level = keys.outline, keys.outline.level
    ageless = outline.ageless and (rules is None or all(table.is_ageless for table in rules.tables))
    if level is None:
        cells = _FIRST_CELLS["neither" if ageless else "ages"]
    else:
        cells = _FIRST_CELLS["levels" if ageless else "steered" if level.drifts[1:] else "both"]
    crowding = max(outline.counts * len(outline.modes) / _ROOMY, 1.0) ** 0.5
    ages, levels = (many and max(round(many * share / crowding), 8) for many in cells)
    return ages, levels


def _signed(model: Dynamics, cost: Any) -> Floats:
    return np.asarray(0.0 - cost if model.sense == "max" else cost)


def as_objective(model: Dynamics, gain: Any) -> Floats:
    return _signed(model, gain / (model.discount or 1.0))
