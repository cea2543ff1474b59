"""A fleet's jobs and cost by period, from as many simulated futures as their errors need.

Machines are independent. So blocks of them are played apart, their means and variances add, and any runs of
different blocks make a run of the fleet.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.fleet.cohorts import ROWS, Cohort, threaded
from overhaul.solvers.fleet.paths import RUNS, Plan, played
from overhaul.solvers.fleet.rare import may_be_rare
from overhaul.solvers.fleet.renewals import renewal_means
from overhaul.solvers.fleet.tally import Floats, Means, Sums, Tally
from overhaul.solvers.simulation.process import State

TOLERANCE = 0.005  # of a variable's largest value
MOST_STEPS = 2e9  # of all runs together
_MOST_IN_A_RUN = 1e5  # more is likely a period in the wrong unit
# For the quantiles: so many runs of single machines, if they take few enough steps.
_AMPLE_RUNS = 2**19
_FEW_STEPS = 2e7
_LEVEL_STEP = 20  # a step with a level counts as so many, since it takes that much longer
_KEPT = 2**24  # numbers that are kept for the quantiles
_MOST_KEPT_RUNS = 2**17  # of one block
_DRAWS = 4096  # runs of the fleet that are made from those
_MARGIN = 1.03  # on the runs that seem needed, so that one more round is seldom needed
_MOST_GROWTH = 100  # of the runs in one round, as a first guess at the need is rough
_FEWEST_POOLS = 16  # from which a variance is taken
_RARE = 0.01  # of all jobs, or of the machines if they are more: an event that comes less often counts by its hazard
_COMMON = 0.08  # times in a life: a little under one in ten, so that noise does not excuse such an event


class _Task(NamedTuple):
    """One block, `repeats` times side by side. Its runs are `kept` for the quantiles, or else may be pooled."""

    block: int
    first_run: int
    repeats: int
    kept: bool


class Forecast:
    """Plays the `cohorts` from their `states`, which are by machine. `events` names all that may happen to them."""

    def __init__(
        self, cohorts: Sequence[Cohort], states: State, events: list[str], period: float, periods: int, seed: int
    ) -> None:
        self.blocks = [block for cohort in cohorts for block in cohort.blocks()]
        self.states = states
        self.machines = len(states.age)
        self.events = len(events)
        self.step_weight = 1 if states.level is None else _LEVEL_STEP
        most_steps = MOST_STEPS / (self.step_weight * RUNS * self.machines)
        self.plan = Plan(period, periods, seed, min(_MOST_IN_A_RUN, most_steps))
        self.room = _KEPT // (periods * (self.events + 1))  # for so many runs
        self.rare: Any = None
        self.sums: dict[int, Sums] = {}
        self.samples: list[list[Floats]] = [[] for _ in self.blocks]

    def run(self, advance: Callable[[int], None]) -> dict[str, Any]:
        """The means, whether they are `accurate`, and the `futures`. `advance` moves a bar of 100 in each round."""
        self._play(RUNS, advance)
        steps = self.step_weight * sum(each.steps / each.runs for each in self.sums.values())  # in one run of the fleet
        exact = renewal_means(self.blocks, self.states, self.plan, TOLERANCE)
        if exact is None:
            self._restart_if_rare()
        self._play(max(min(_AMPLE_RUNS / self.machines, _FEW_STEPS / steps) // RUNS, 1) * RUNS, advance)
        if exact is not None:
            return self._estimates(exact, sum(each.totals_error for each in exact)) | {"accurate": True}
        while (needed := self._runs_needed()) and (runs := self._fewest_runs()) < MOST_STEPS / steps:
            most = min(_MOST_GROWTH * runs, MOST_STEPS / steps + 1)
            self._play(np.clip(_MARGIN * needed, runs + 1, most), advance)
        means = [each.means() for each in self.sums.values()]
        errors = np.sqrt(self._total("totals_variance", 2))
        return self._estimates(means, errors) | {"accurate": not needed}

    def some(self, runs: int) -> Floats:
        """So many futures, from the least number of runs."""
        self._play(RUNS, lambda _: None)
        return self._futures(runs)

    def _restart_if_rare(self) -> None:
        counts = self._total("totals")[:, :-1].sum(axis=0)
        rare = (counts < _RARE * max(counts.sum(), self.machines)) & may_be_rare(self.blocks[0].first[1])
        if rare.any():
            self.rare = rare
            self.sums = {}
            self.samples = [[] for _ in self.blocks]

    def _fewest_runs(self) -> int:
        return int(min(each.runs for each in self.sums.values()))

    def _play(self, runs: float, advance: Callable[[int], None]) -> None:
        tasks = [task for block in range(len(self.blocks)) for task in self._tasks(block, runs)]
        for done, (task, (sums, samples)) in enumerate(zip(tasks, threaded(self._tallied, tasks), strict=True), 1):
            self.sums[task.block] = self.sums[task.block].plus(sums) if task.block in self.sums else sums
            if task.kept:
                self.samples[task.block].append(samples)
            advance(100 * done // len(tasks) - 100 * (done - 1) // len(tasks))
        advance(-100 if tasks else 0)

    def _tasks(self, block: int, runs: float) -> Iterator[_Task]:
        """What brings a block up to so many runs."""
        done = self.sums[block].runs if block in self.sums else 0
        repeats = ROWS // len(self.blocks[block].machines)
        while done < runs:
            kept = done == 0 or done < min(self.room // len(self.blocks), _MOST_KEPT_RUNS)
            that_fit = min(repeats, math.ceil(self.room / (4 * RUNS)))
            task = _Task(block=block, first_run=done, repeats=that_fit if kept else repeats, kept=kept)
            done += task.repeats * RUNS
            yield task

    def _tallied(self, task: _Task) -> tuple[Sums, Floats]:
        block = self.blocks[task.block]
        pool = 1 if task.kept or task.repeats < _FEWEST_POOLS else RUNS
        tally = Tally(len(block.machines), task.repeats, pool, self.plan.periods, self.events)
        stream = task.block, task.first_run // RUNS
        for made in played(block, self.states, task.repeats, self.plan, stream, self.rare):
            tally.add(made)
        return tally.closed()

    def _total(self, name: str, power: int = 1) -> Any:
        """Σ over blocks of a sum / runs^power: the fleet's mean or, with a variance and the power 2, its variance."""
        return sum(getattr(each, name) / float(each.runs) ** power for each in self.sums.values())

    def _runs_needed(self) -> float:
        """0 if the cost, and each event that comes once in ten lives or more, meet the tolerance."""
        means = self._total("totals")
        counts = means[:, :-1].sum(axis=0)
        # Where few lives end within the horizon, an event must still be one in a hundred.
        lives = max(self._total("renewals"), 0.1 * min(counts.sum(), self.machines))
        matters = np.append(counts >= _COMMON * lives, True) & means.any(axis=0)
        allowed = (TOLERANCE * np.abs(means[:, matters]).max(axis=0)) ** 2
        if (self._total("totals_variance", 2)[:, matters] <= allowed).all():
            return 0.0
        return float(np.max(self._total("totals_variance")[:, matters] / allowed))

    def _estimates(self, by_block: list[Means], errors: Any) -> dict[str, Any]:
        means = np.sum([each.totals for each in by_block], axis=0)
        futures = self._futures(max(min(_DRAWS, self.room), *(sum(map(len, kept)) for kept in self.samples)))
        runs_are_few = self._fewest_runs() < _DRAWS // 4
        if runs_are_few:  # then, of so many machines, they tell the spread better than the middle
            shift = means - self._total("totals")
            futures += np.column_stack([shift[:, :-1].round(), shift[:, -1]])
            futures[..., :-1] = np.maximum(futures[..., :-1], 0)
        unit_cost, unit_error = np.empty((2, self.machines, self.plan.periods))
        for block, each in zip(self.blocks, by_block, strict=True):
            unit_cost[block.machines] = each.unit_cost
            unit_error[block.machines] = each.unit_cost_error
        return {
            "jobs": np.maximum(means[:, :-1], 0),
            "jobs_error": errors[:, :-1],
            "cost": means[:, -1],
            "cost_error": errors[:, -1],
            "futures": futures,
            "availability": np.clip(1 - sum(each.down_time for each in by_block) / self.machines, 0, 1),
            "unit_cost": unit_cost,
            "unit_cost_error": unit_error,
            "present_value": sum(each.present_value for each in by_block),
        }

    def _futures(self, draws: int) -> Floats:
        """The fleet's totals, with each block's runs dealt out evenly and at random among the fleet's."""
        random = np.random.default_rng(self.plan.seed)
        totals = np.zeros((draws, self.plan.periods, self.events + 1))
        for kept in map(np.concatenate, self.samples):
            totals += kept[random.permutation(draws) % len(kept)]
        return totals
