"""A model on a grid as a process: Kushner and Dupuis's chain over (mode, count, age, level).

The options of a running machine are its paces, each with each call that takes time to start, and then the instant
interventions. An event leads to a state of its own, whose options are its jumps. One that fires within a cell leads to
such states at both ends of the cell, so that the mean age is right.
"""

from typing import Any, NamedTuple

import numpy as np

from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.cells import Course, Ticks, course_of, paces_of, ticks_of
from overhaul.solvers.chain.described import Call, Event, Jump, Machine, Mode
from overhaul.solvers.chain.grid import Grid
from overhaul.solvers.chain.jumps import Jumps
from overhaul.solvers.chain.rules import Allowed, Rules
from overhaul.solvers.chain.states import Block, Collector, Entry, Rows, numbered
from overhaul.solvers.chain.steps import Steps
from overhaul.solvers.chain.tables import Tables
from overhaul.solvers.process.process import Flags, Ints


class Setting(NamedTuple):
    """All that makes a chain, beside the model and the grid."""

    keys: Keys
    rules: Rules | None
    discount: float
    upwind: bool = False
    ticks: int = 0  # of a clock that repeats, that have cells of their own
    steps: Steps = Steps()  # in the model's functions
    points: int = 2048  # in the table of a draw or a duration


class Choice(NamedTuple):
    """The states in which one of `jumps` is about to be made."""

    block: Block
    rows: Rows
    jumps: list[Jump]
    allowed: list[Any]

    @property
    def states(self) -> Ints:
        """By the grid's row and level."""
        return self.block.states[self.rows.stand_in]


class Run(NamedTuple):
    """An option in which time passes, as far as second order and the placing of nodes need it."""

    drift: Any
    time: Any
    lag: Any
    leave: Any
    rises: Any
    falls: Any


class Chain:
    """The process, and what its states and options mean.

    Attributes:
        running: By mode, the states in which the machine runs.
        events: By mode and event, those in which it has fired.
        options: By mode, the pace and the call of each option. Call 0 is none.
        runs: By mode and option.
        limited: By mode, the nodes at or past a limit.
    """

    def __init__(self, machine: Machine, grid: Grid, setting: Setting) -> None:
        self.machine, self.grid, self.setting = machine, grid, setting
        modes = list(enumerate(machine.modes))
        self._allowed = Allowed(setting.keys, setting.rules, grid, setting.upwind)
        self._ticks = [self._clocks(mode) for _, mode in modes]
        self.running = [Block("running", number, grid.rows, grid.count) for number, _ in modes]
        self.events = [[self._event(number, *event) for event in enumerate(mode.events)] for number, mode in modes]
        self.waits = [{n: self._wait(number, call) for n, call in _slow(mode)} for number, mode in modes]
        self.options = [_options(mode) for _, mode in modes]
        self.runs: list[dict[int, Run]] = [{} for _ in modes]
        self.limited: list[Flags] = []
        capped = bool(grid.levels[-1] >= np.min(machine.level_range[1]))
        self.jumps = Jumps(grid, self.running, setting.discount, capped)
        stages = numbered(self._blocks(), grid)
        responses = max((len(event.jumps) for _, mode in modes for event in mode.events), default=1)
        self._collector = Collector(int(stages[-1]), max(responses, *map(len, self.options)))
        for number, mode in modes:
            self._add_mode(number, mode)
        start = self.running[0].states[0, grid.nearest_level(np.min(machine.level_start))]
        self.process = self._collector.process(setting.discount, int(start), stages)
        self.slabs = self._collector.slabs
        del self._collector

    @classmethod
    def of(cls, tables: Tables, grid: Grid, setting: Setting) -> "Chain":
        return cls(tables.on(grid, setting.points), grid, setting)

    @property
    def deciding(self) -> list[Ints]:
        """The states that may have a choice, each block by the grid's row and level."""
        return [*(block.states for block in self.running), *(event.states for own in self.events for event in own)]

    @property
    def choices(self) -> list[Choice]:
        waits = [wait for own in self.waits for wait in own.values()]
        return [event for own in self.events for event in own] + waits

    def run_taken(self, mode: int, policy: Ints) -> Run:
        """At each node, the run that a policy takes. Where it jumps at once, all is 0."""
        taken, options = Run(*np.zeros((len(Run._fields), *self.grid.shape))), policy[self.running[mode].states]
        for option, run in self.runs[mode].items():
            is_taken = (options == option) & ~self.limited[mode]
            for found, own in zip(taken, run, strict=True):
                np.copyto(found, own, where=is_taken)
        return taken

    def _blocks(self) -> list[Block]:
        jumps = [jump for own in self.events for event in own for jump in event.jumps]
        jumps += [call.jump for mode in self.machine.modes for call in mode.calls]
        jobs = [block for jump in jumps for block in self.jumps.blocks_of(jump)]
        return [*self.running, *(choice.block for choice in self.choices), *jobs]

    def _clocks(self, mode: Mode) -> dict[int, Ticks]:
        ranks = self.setting.keys.outline.clocks
        return {
            number: ticks_of(event, ranks.index(event.name), self.grid, self.setting.ticks)
            for number, event in enumerate(mode.events)
            if event.clock is not None
        }

    def _rows(self, is_aged: bool) -> Rows:
        """Where the age makes no difference, one row for each count will do."""
        return Rows.of(self.grid, self.grid.rows if is_aged else self.grid.first)

    def _event(self, mode: int, number: int, event: Event) -> Choice:
        grid, opens = self.grid, [np.asarray(jump.is_open) > 0 for jump in event.jumps]
        allowed = self._allowed.jumps(mode, [jump.name for jump in event.jumps], opens, self._allowed.nodes)
        by_row = [np.broadcast_to(each, grid.shape) for each in allowed if np.ndim(each) == 2]
        rows = self._rows(event.is_aged or any((each != each[grid.first][grid.count]).any() for each in by_row))
        if number in self._ticks[mode] and len(rows.kept) == len(grid.rows):
            ticks = self._ticks[mode][number]
            sure, rate = ticks.sure[:, 0], ticks.rate[:, 0]
            has_ticks = np.logical_or.reduceat(sure, grid.first)[grid.count]
            at_random = (rate > 0) | (grid.is_last & ~has_ticks)  # each count needs a row
            rows = Rows.of(grid, np.union1d(grid.older[sure | at_random], grid.rows[at_random]))
        return Choice(Block("jump", mode, rows.kept, grid.count[rows.kept]), rows, event.jumps, allowed)

    def _wait(self, mode: int, call: Call) -> Choice:
        rows = self._rows(call.jump.is_aged)
        return Choice(Block("jump", mode, rows.kept, self.grid.count[rows.kept]), rows, [call.jump], [True])

    def _add_mode(self, number: int, mode: Mode) -> None:
        for event, choice in zip(mode.events, self.events[number], strict=True):
            self._add_choice(choice, event=event.name, event_cost=event.cost)
        for choice in self.waits[number].values():
            self._add_choice(choice)
        is_free = ~self._add_limits(number, mode)
        self.limited.append(~is_free)
        opens = [True, *(np.asarray(call.jump.is_open) > 0 for call in mode.calls)]
        calls = self._allowed.jumps(number, ["", *(call.jump.name for call in mode.calls)], opens, self._allowed.cells)
        paces = self._allowed.paces(number, [pace.is_open for pace in paces_of(mode)])
        for option, (pace, call) in enumerate(self.options[number]):
            if call and call not in self.waits[number]:
                self._add_instant(number, option, mode.calls[call - 1].jump, is_free & calls[call])
            elif (is_open := is_free & calls[call] & paces[pace]).any():
                self._add_run(number, option, is_open)

    def _add_choice(self, choice: Choice, **label: Any) -> None:
        for option, (jump, allowed) in enumerate(zip(choice.jumps, choice.allowed, strict=True)):
            is_open = choice.rows.taken(allowed)
            steps = self.jumps.add(self._collector, jump, choice.rows, is_open, mode=choice.block.mode, **label)
            self._collector.offer(option, choice.block.states, steps)

    def _add_limits(self, number: int, mode: Mode) -> Flags:
        """At or past a limit its event fires, and nothing comes before it. Of two, the first in the list does."""
        limited = np.zeros(self.grid.shape, bool)
        for event, choice in zip(mode.events, self.events[number], strict=True):
            if event.limit is not None:
                fires = ~limited & (event.side * (self.grid.levels - event.limit) >= 0)
                steps = self._collector.add(fires, 0.0, 0.0, [(1.0, choice.states)], mode=number)
                self._collector.offer(0, self.running[number].states, steps, fires)
                limited |= fires
        return limited

    def _add_instant(self, mode: int, option: int, jump: Jump, is_open: Flags) -> None:
        rows = self._rows(jump.is_aged)
        steps = self.jumps.add(self._collector, jump, rows, is_open if jump.is_aged else True, mode=mode)
        self._collector.offer(option, self.running[mode].states, steps[rows.stand_in], is_open)

    def _add_run(self, number: int, option: int, is_open: Flags) -> None:
        mode, (paced, call) = self.machine.modes[number], self.options[number][option]
        pace, rate = paces_of(mode)[paced], mode.calls[call - 1].rate if call else 0.0
        course = course_of(mode, pace, rate, self._ticks[number], self.grid, self.setting.discount, self.setting.upwind)
        entries = self._entries(number, call, course)
        steps = self._collector.add(is_open, pace.cost_rate * course.time, course.time, entries, mode=number)
        self._collector.offer(option, self.running[number].states, steps, is_open)
        self.runs[number][option] = Run(pace.drift, course.time, course.lag, course.leave, course.rises, course.falls)

    def _entries(self, mode: int, call: int, course: Course) -> list[Entry]:
        here, older = self.running[mode].states, self.grid.older
        # The last row has no older one, and only there can the machine rest.
        entries = [(course.onward + course.rests, here[older]), (course.up, here + 1), (course.down, here - 1)]
        entries += [(course.rises, here[older] + 1), (course.falls, here[older] - 1)]
        jumps = list(zip(course.fires, self.events[mode], strict=True))
        if call:
            jumps.append((course.call, self.waits[mode][call]))
        for chance, choice in jumps:
            if len(choice.rows.kept) == len(self.grid.ages):
                entries.append((chance, choice.states))
            else:
                entries += [(chance * (1 - course.lag), choice.states), (chance * course.lag, choice.states[older])]
        return [(chance, states) for chance, states in entries if np.any(chance)] or entries[:1]


def _slow(mode: Mode) -> list[tuple[int, Call]]:
    """The interventions that take time to start, by the number of their call."""
    return [(number, call) for number, call in enumerate(mode.calls, 1) if call.rate is not None]


def _options(mode: Mode) -> list[tuple[int, int]]:
    slow = [number for number, _ in _slow(mode)]
    running = [(pace, call) for call in (0, *slow) for pace in range(2 * len(mode.drifts) - 1)]
    return running + [(0, call) for call in range(1, len(mode.calls) + 1) if call not in slow]
