"""What lies ahead of assets in service: when each is next renewed, and the jobs and costs of each span of time."""

import math
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from overhaul.solvers.systems.play import reviews, runs_at_once
from overhaul.solvers.systems.problem import FAILED, Problem
from overhaul.solvers.systems.review import Policy, Review

_RUNS = 4000  # enough for a mean time, or a quantile
_FEWEST_RUNS = 32
_AMPLE_WORK = 4e7  # assets times runs times reviews, that are spent on those
_MOST_WORK = 2e8  # and on the tolerance
_KEPT = 2**24  # numbers, for the quantiles
_MEMORIES = 12  # for which a renewal is waited for
_STRAGGLERS = 0.01  # the share of an asset's runs that may still be waiting then


def _ample_runs(problem: Problem, length: int) -> int:
    return int(np.clip(_AMPLE_WORK / (len(problem) * length), _FEWEST_RUNS, _RUNS))


class Renewals(NamedTuple):
    """By asset: the mean number of periods to its next renewal, and the chance that it fails before that."""

    periods: Any
    failure_chance: Any


def next_renewals(problem: Problem, policy: Policy) -> Renewals:
    """A renewal that may well not come, before the horizon or in many lives, counts as never."""
    runs = _ample_runs(problem, 2 * problem.memory)
    waiting = np.ones((len(problem), runs), bool)
    periods = np.zeros(len(problem))
    failure = 1.0 * (problem.start == FAILED)
    longest = problem.slots if problem.ends else _MEMORIES * _longest_life(problem)
    for review in islice(reviews(problem, policy, runs, np.random.default_rng(0)), longest):
        waiting &= ~review.jobs
        left = waiting.mean(axis=1)
        periods += left
        failure += (waiting * review.failure_chance).mean(axis=1)
        if left.max() <= _STRAGGLERS / 10:
            break
    return Renewals(np.where(left > _STRAGGLERS, np.inf, periods), np.minimum(failure, 1.0))


def _longest_life(problem: Problem) -> int:
    """A part with no memory may still last long."""
    last_hazard = problem.kinds.failure[problem.kinds.aged, -1]
    return int(max(problem.memory, 1 / last_hazard[last_hazard > 1e-3].min(initial=1.0)))


class _Mean:
    """Of arrays whose last axis is the run."""

    def __init__(self) -> None:
        self.runs = 0
        self._sum: Any = 0.0
        self._squares: Any = 0.0

    def add(self, values: Any) -> None:
        self.runs += values.shape[-1]
        self._sum += values.sum(axis=-1)
        self._squares += np.square(values).sum(axis=-1)

    @property
    def value(self) -> Any:
        return self._sum / self.runs

    @property
    def error(self) -> Any:
        return np.sqrt(np.maximum(self._squares / self.runs - self.value**2, 0.0) / (self.runs - 1))


class Futures:
    """Runs of a policy, added up over spans of reviews.

    The events are each group's PM and replacement, then the stops, and then the spares that are ordered. Means count
    the chance of each failure, so that a rare one is not missed; quantiles count its draw.

    Attributes:
        spans: How many reviews each span has.
        group: By asset.
    """

    def __init__(self, problem: Problem, policy: Policy, spans: Any, group: Any) -> None:
        self.problem = problem
        self.policy = policy
        self.spans = spans
        self._members = csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        self._means = {name: [_Mean() for _ in spans] for name in ("jobs", "cost", "unit_cost", "availability")}
        self._present_value = _Mean()
        self._drawn: list[Any] = []

    def run(self, seed: int, tolerance: float, advance: Callable[[int], None]) -> dict[str, Any]:
        """The means, with the span first, and the `futures`. `advance` is told of each hundredth of the most work."""
        runs = min(runs_at_once(self.problem), _RUNS)
        work = len(self.problem) * int(self.spans.sum())
        ample = _ample_runs(self.problem, self.spans.sum())
        most = max(_MOST_WORK / work, ample)
        rng = np.random.default_rng(seed)
        played = 0
        while played < ample or (played < most and not self._is_sure(tolerance)):
            self._play(runs, rng)
            advance(math.floor(100 * (played + runs) / most) - math.floor(100 * played / most))
            played += runs
        found = {name: np.array([mean.value for mean in means]) for name, means in self._means.items()}
        found |= {f"{name}_error": np.array([mean.error for mean in means]) for name, means in self._means.items()}
        found |= {"futures": np.concatenate(self._drawn), "present_value": self._present_value.value}
        return found | {"accurate": self._is_sure(tolerance)}

    def some(self, runs: int, rng: np.random.Generator) -> Any:
        """So many futures, or fewer of a large problem: by run, span, and then event with the cost last."""
        played = reviews(self.problem, self.policy, min(runs, runs_at_once(self.problem)), rng)
        spans = [sum(map(self._drawn_amounts, islice(played, length))) for length in self.spans]
        return np.moveaxis(np.array(spans), -1, 0)

    def _drawn_amounts(self, review: Review) -> Any:
        """By event, with the cost last."""
        jobs = [self._members @ each for each in (review.serviced, review.replaced)]
        cost = review.own_costs(review.replaced).sum(axis=0) + review.shared_costs.sum(axis=0)
        return np.vstack([*jobs, review.stops.sum(axis=0), review.orders, cost])

    def _is_sure(self, tolerance: float) -> bool:
        """The tolerance is a share of a variable's largest value."""
        return all(
            max(mean.error.max() for mean in means) <= tolerance * max(np.abs(mean.value).max() for mean in means)
            for means in (self._means["jobs"], self._means["cost"])
        )

    def _play(self, runs: int, rng: np.random.Generator) -> None:
        played = enumerate(reviews(self.problem, self.policy, runs, rng))
        present_value = np.zeros(runs)
        drawn = []
        last = None
        for span, length in enumerate(self.spans):
            sums: dict[str, Any] = {}
            for number, review in islice(played, length):
                amounts = self._amounts(review, last)
                sums = {name: sums.get(name, 0.0) + values for name, values in amounts.items()}
                present_value += self.problem.discount**number * amounts["cost"]
                last = review
            sums["availability"] /= length
            for name, means in self._means.items():
                means[span].add(sums[name])
            drawn.append(sums["drawn"])
        self._present_value.add(present_value)
        if sum(each.size for each in self._drawn) < _KEPT:
            self._drawn.append(np.moveaxis(np.array(drawn), -1, 0))

    def _amounts(self, review: Review, last: Review | None) -> dict[str, Any]:
        expected = review.expected_replacements(last)
        own = review.own_costs(expected)
        shared = review.shared_costs.sum(axis=0)
        drawn = self._drawn_amounts(review)
        groups = self._members.shape[0]
        down = review.outages if self.problem.needs else review.after == FAILED
        return {
            "jobs": np.vstack([drawn[:groups], self._members @ expected, drawn[2 * groups : -1]]),
            "drawn": drawn,
            "cost": own.sum(axis=0) + shared,
            "unit_cost": own,
            "availability": 1 - down.mean(axis=0),
        }
