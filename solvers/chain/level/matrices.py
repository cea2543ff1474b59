"""The upwind chain with a level as sparse matrices.

A job in which the level drifts ends at any of many levels. So that each failure does not have that many entries, the
job's start is a state of its own, in which no time passes. Such states follow all others.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from overhaul.control.language.outline import CALLS
from overhaul.solvers.chain.level.landings import drawing, drifting
from overhaul.solvers.fused.matrices import Rows, actions_of


class States(NamedTuple):
    mode: Any
    count: Any
    age: Any
    level: Any


def matrices(chain: Any, start: int) -> tuple[Rows, States]:
    """The rows of a chain of NumPy arrays, in order of state. State 0 is the start."""
    export = _Export(chain)
    counts, modes, _, _ = chain.shape
    parts = [
        export.rows(count, mode, action, pace)
        for count, mode in np.ndindex(counts, modes)
        for action, pace in product(actions_of(chain.outline, mode), range(len(chain.paces)))
    ]
    blocks, *columns = zip(*parts, *export.job_rows, strict=True)
    cost, time, state, action = map(np.concatenate, columns)
    renumbered = np.arange(export.size)
    renumbered[[0, start]] = start, 0
    order = np.argsort(renumbered[state], kind="stable")
    transitions = sparse.vstack(blocks, format="csr")[order][:, renumbered]
    rows = Rows(transitions, cost[order], time[order], renumbered[state][order], action[order])
    return rows, States(*(np.concatenate(each)[renumbered] for each in zip(*export.states, strict=True)))


class _Export:
    def __init__(self, chain: Any) -> None:
        self.chain, (counts, modes, self.ages, self.levels) = chain, chain.shape
        self.slab = self.ages * self.levels
        self.states = [self._states(count, mode, self.ages) for count, mode in np.ndindex(counts, modes)]
        self.firsts, jobs = {}, []  # by bundle, count, row, outcome and mode: the first state of where it lands
        for number, (bundle, move) in enumerate(zip(chain.outline.bundles, chain.moves, strict=True)):
            targets, ages = bundle.by_landing(lambda end: end.target, 0), 1 if move.age is None else self.ages
            for count, row, outcome, mode in np.ndindex(counts, *bundle.shape):
                to_count, to_mode = int(move.count[count, row, outcome, mode]), int(targets[row, outcome, mode])
                first = (to_count * modes + to_mode) * self.slab
                if (row, mode) in (slots := drifting(bundle)):
                    weights = sparse.kron(sparse.eye_array(ages), move.jobs[slots.index((row, mode))][count].clip(0))
                    jobs.append((weights, first, first := sum(len(each.age) for each in self.states)))
                    self.states.append(self._states(to_count, to_mode, ages))
                self.firsts[number, count, row, outcome, mode] = first
        self.size = sum(len(each.age) for each in self.states)
        self.job_rows = [self._job_rows(*job) for job in jobs]

    def _states(self, count: int, mode: int, ages: int) -> States:
        age, level = np.meshgrid(self.chain.grid.ages[count, :ages], self.chain.grid.levels, indexing="ij")
        return States(np.full(age.size, mode), np.full(age.size, count), age.ravel(), level.ravel())

    def _job_rows(self, weights: Any, target: int, first: int) -> Rows:
        weights, nothing = weights.tocoo(), np.zeros(weights.shape[0])
        used = weights.data > 1e-15
        entries = weights.data[used], (weights.row[used], target + weights.col[used])
        matrix = sparse.coo_array(entries, (len(nothing), self.size))
        return Rows(matrix, nothing, nothing, first + np.arange(len(nothing)), np.full(len(nothing), "job"))

    def _flat(self, values: Any) -> Any:
        return np.broadcast_to(values, (self.ages, self.levels)).ravel()

    def _to(self, weights: Any, targets: Any) -> Any:
        entries = self._flat(weights), (np.arange(self.slab), self._flat(targets).clip(0, self.size - 1))
        return sparse.csr_array(entries, (self.slab, self.size))

    def _landing(self, number: int, place: tuple[int, int, int, int]) -> Any:
        move, slots = self.chain.moves[number], drawing(self.chain.outline.bundles[number])

        def corners(split: Any, own: Any) -> list[tuple[Any, Any]]:
            return (
                [(own, 1.0)]
                if split is None
                else [(split[0][place], 1 - split[1][place]), (split[0][place] + 1, split[1][place])]
            )

        pairs = product(corners(move.age, 0), corners(move.level, np.arange(self.levels)))
        first = self.firsts[number, *place]
        landing = sum(self._to(one * other, first + age * self.levels + level) for (age, one), (level, other) in pairs)
        if place[1:] not in slots:
            return landing
        weights = move.draws[slots.index(place[1:])][place[0]]
        return sparse.block_diag(list(np.broadcast_to(weights, (self.ages, self.levels, self.levels))), "csr") @ landing

    def rows(self, count: int, mode: int, action: list[tuple[int, int]], pace: int) -> Rows:
        """Under one action. The level moves one node up or down at its upwind rates."""
        chain, bundles, here = self.chain, self.chain.outline.bundles, (count, mode)
        called = max((bundles[number].option for number, _ in action if bundles[number].choice == CALLS), default=0)
        course, paced = chain.course(pace, called), chain.paces[pace]
        state = (count * chain.shape[1] + mode) * self.slab + np.arange(self.slab).reshape(self.ages, self.levels)
        step, node, time = np.diff(chain.grid.levels)[0], np.arange(self.levels), course.time[here]
        spread = chain.noise[here] ** 2 / step**2 * np.where((node == 0) | (node == node[-1]), 1, 0.5)
        up = time * (node < node[-1]) * (spread + paced.drift[here].clip(0) / step)
        down = time * (node > 0) * (spread - paced.drift[here].clip(None, 0) / step)
        matrix = (
            self._to(1 - course.leave[here], state + self.levels) + self._to(up, state + 1) + self._to(down, state - 1)
        )
        cost, is_open = paced.cost_rate[here] * time, paced.open[here]
        for number, row in action:
            move, jump = chain.moves[number], (count, row, mode)
            chance = course.call[here] if bundles[number].choice == CALLS else course.fires[jump]
            cost, time, is_open = (
                cost + chance * move.cost[jump],
                time + chance * move.time[jump],
                is_open & move.open[jump],
            )
            for outcome in range(move.chance.shape[2]):
                weight = self._flat(chance * move.factor[jump] * move.chance[count, row, outcome, mode])
                matrix += sparse.diags_array(weight) @ self._landing(number, (count, row, outcome, mode))
        share, kept = self._flat(1 / (1 + up + down)), np.flatnonzero(self._flat(is_open))
        matrix = (sparse.diags_array(share) @ matrix)[kept]
        matrix.eliminate_zeros()
        drifts = chain.outline.level.drifts
        steered = ["hold" if pace % 2 else drifts[pace // 2]] if drifts[1:] else []
        name = "+".join([*(bundles[number].arcs[row][mode].name for number, row in action), *steered])
        return Rows(
            matrix,
            (share * self._flat(cost))[kept],
            (share * self._flat(time))[kept],
            state.ravel()[kept],
            np.full(len(kept), name),
        )
