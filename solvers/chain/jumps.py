"""The step that a jump makes: what it costs, how long it takes, and where it lands."""

from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.chain import spreads
from overhaul.solvers.chain.described import Jump, Outcome
from overhaul.solvers.chain.grid import Corner, Grid
from overhaul.solvers.chain.states import Block, Collector, Entry, Rows
from overhaul.solvers.chain.tables import Spread
from overhaul.solvers.process.process import Floats, Ints


class Bend(NamedTuple):
    """What second order adds to the steps of some states: weights by level and reachable node, on `targets`."""

    states: Ints
    weights: Floats
    targets: Ints


class Jumps:
    """Makes the steps of all jumps on one grid.

    A job in which the level drifts ends at any of many levels. So that each jump need not list them, the job's start
    is a state, with a block of its own for each outcome.
    """

    def __init__(self, grid: Grid, running: list[Block], discount: float, capped: bool) -> None:
        self.grid, self.running, self.discount, self.capped = grid, running, discount, capped
        self.bends: list[Bend] = []
        self._jobs: dict[int, Block] = {}
        self._slid: dict[Any, spreads.Slid] = {}

    @property
    def blocks(self) -> list[Block]:
        return list(self._jobs.values())

    def blocks_of(self, jump: Jump) -> list[Block]:
        """The states in which its job starts: for each count, the rows of the next at which it may land."""
        grid = self.grid
        for outcome in jump.outcomes if jump.slide else []:
            targets = self._next_count(outcome.count, grid.count)[grid.first, 0]
            ends = grid.first if outcome.renews else grid.last
            rows = [np.arange(grid.first[target], ends[target] + 1) for target in targets]
            count = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
            self._jobs[id(outcome)] = Block("job", outcome.mode, np.concatenate(rows), count)
        return [self._jobs[id(outcome)] for outcome in jump.outcomes if jump.slide]

    def add(
        self, collector: Collector, jump: Jump, rows: Rows, is_open: Any, event_cost: Any = 0.0, **label: Any
    ) -> Ints:
        """Add its steps from some `rows`, and return their numbers."""
        taken = rows.taken
        time = taken(jump.job.time if self.discount else jump.job.plain_time)
        factor = np.maximum(1 - self.discount * time, 0.0) if self.discount else 1.0
        cost = taken(event_cost) + taken(jump.cost) + taken(jump.job.cost) + taken(jump.job.cost_rate) * time
        entries: list[Entry] = []
        for outcome in jump.outcomes:
            chance = taken(outcome.chance)
            cost = cost + chance * taken(outcome.cost)
            # A slide's own step has the discount, as its cost comes before that.
            entries += self._landings(outcome, rows, chance if jump.slide else chance * factor)
            if jump.slide:
                self._add_slide(collector, jump, outcome, label["mode"])
        is_open = np.broadcast_to(is_open, (len(rows.kept), len(self.grid.levels)))
        time = 0.0 if jump.slide else time
        return collector.add(
            is_open, cost, time, entries, job=jump.name, is_start=True, event_cost=taken(event_cost), **label
        )

    def _next_count(self, given: Any, count: Ints) -> Ints:
        """For a jump that is not open, the nearest count."""
        return np.broadcast_to(np.clip(given, 0, len(self.grid.ages) - 1).astype(int), (len(count), 1))

    def _landings(self, outcome: Outcome, rows: Rows, chance: Any) -> list[Entry]:
        grid, here = self.grid, rows.kept
        count = self._next_count(rows.taken(outcome.count), here)
        age = rows.taken(outcome.age_kept) * grid.age[here, None] if outcome.age is None else rows.taken(outcome.age)
        block, shift = self.running[outcome.mode], 0
        if id(outcome) in self._jobs:
            block = self._jobs[id(outcome)]
            shift = np.searchsorted(block.count, grid.count[here, None]) - grid.first[count]
        ages = [(block.states[row + shift, 0], chance * share) for row, share in grid.around_age(count, age)]
        if outcome.draw is not None:
            weights, nodes = self._drawn(outcome, here)
            return [(share[..., None] * weights, first[..., None] + nodes) for first, share in ages]
        levels: list[Corner] = [(np.arange(len(grid.levels)), np.ones(1))]
        if outcome.level is not None:
            levels = grid.around_level(np.atleast_1d(rows.taken(outcome.level)))
        return [(share * part, first + node) for first, share in ages for node, part in levels]

    def _drawn(self, outcome: Outcome, rows: Ints) -> spreads.Spreading:
        """With weights by row first."""
        draw: Spread = outcome.draw
        tables, own = np.unique(rows if draw.is_aged else self.grid.count[rows], return_inverse=True)
        laws = [spreads.Survival(draw.shares, survival) for survival in draw.survival[tables]]
        weights, nodes = spreads.drawn(laws, draw.end[tables], outcome.adds, self.grid.levels, self.capped)
        return spreads.Spreading(weights if len(tables) in (1, len(rows)) else weights[own], nodes)

    def _add_slide(self, collector: Collector, jump: Jump, outcome: Outcome, mode: int) -> None:
        assert jump.slide is not None
        grid, block = self.grid, self._jobs[id(outcome)]
        time = jump.job.time if self.discount else jump.job.plain_time
        by_row = (np.broadcast_to(each, grid.shape) for each in (time, jump.slide.drift, jump.slide.cost_rate))
        for count, (time, drift, cost_rate) in enumerate(zip(*(each[grid.first] for each in by_row), strict=True)):
            slid = self._slide(jump.slide.duration, count, time[0], drift[0])
            states = block.states[block.count == count]
            targets = self.running[outcome.mode].states[block.rows[block.count == count]][:, slid.nodes]
            factor = max(1 - self.discount * time[0], 0.0)
            step = time * (slid.stays * cost_rate[slid.nodes]).sum(axis=1), time, [(factor * slid.ends, targets)]
            collector.offer(0, states, collector.add(np.ones(states.shape, bool), *step, mode=mode, job=jump.name))
            self.bends.append(Bend(states, factor * slid.bend, targets))

    def _slide(self, duration: Spread, count: int, time: float, drift: float) -> spreads.Slid:
        """Many counts and modes have the same job."""
        survival, end = duration.survival[count], duration.end[count]
        key = survival.tobytes(), end, time, drift
        if key not in self._slid:
            law = spreads.Survival(duration.shares, survival)
            self._slid[key] = spreads.slid(law, end, time, drift, self.discount, self.grid.levels)
        return self._slid[key]
