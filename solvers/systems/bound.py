"""A lower bound on the optimum, by Lagrangian relaxation.

Whatever the jobs, a set-up costs at least the shares of the parts that are renewed, if all shares add up to 1. An
outage costs at least a charge for each failure beyond those allowed, if that is at most its cost over `needs`. And
charges on the crew and the money, less those on all that there is of them, add nothing above 0. So the parts' own
optima under any such charges add up to a bound. It is concave in them, and is made greatest by L-BFGS, with the ties
between "keep" and "renew" smoothed less and less.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from overhaul.solvers.systems.alone import Alone, Charges, savings_of, slopes_of
from overhaul.solvers.systems.problem import Problem

_ROUNDINGS = (0.5, 0.1, 0.01, 0.001)  # of the cost of a part's jobs
_STEPS = 120  # for each of those, at most
_WORK = 5e7  # steps times the states and slots of all kinds, likewise
_MOST_KINDS = 1000  # the charges for more are found on a sample


class Bound(NamedTuple):
    value: float
    charges: Charges


def typical_job(problem: Problem) -> float:
    """A cost by which to scale the charge for a job."""
    return float(np.mean((problem.kinds.pm + problem.kinds.replacement)[problem.kind])) / 2 or 1.0


def _refunds(problem: Problem) -> Charges:
    """What each charge brings in on all that is allowed, in the objective."""
    weights = problem.weights
    return Charges(
        crew=weights * (problem.crew or 0),
        money=weights * (0.0 if problem.budget is None else problem.budget),
        pm_share=0.0,
        failure_share=0.0,
        down=weights.sum() * problem.may_fail.sum() * bool(problem.outage),
    )


def _relaxed(problem: Problem, charges: Charges, cost: float) -> float:
    refund = sum(np.sum(each * charge) for each, charge in zip(_refunds(problem), charges, strict=True))
    return float(problem.weights[0] * cost - refund)


class _Dual:
    """The charges as one vector of about unit size: those on the crew, the money and a failure, and then the shares."""

    def __init__(self, problem: Problem, fixed_share: float | None) -> None:
        self.problem = problem
        self.fixed_share = fixed_share
        self.alone = Alone.of(problem)
        self.guesses = np.zeros_like(self.alone.start), self.alone.start
        self.members = np.zeros(len(problem.counts))  # the most assets of each kind in one system
        pairs, counts = np.unique([problem.kind, problem.system], axis=1, return_counts=True)
        np.maximum.at(self.members, pairs[0], counts)
        # A late review's charge moves the bound less, so it takes longer steps.
        by_slot = np.sqrt(problem.weights[0] / np.maximum(problem.weights, 1e-6 * problem.weights[0]))
        self.units = np.concatenate([by_slot * typical_job(problem), by_slot, [problem.outage / (problem.needs or 1)]])
        free = [problem.crew is not None] * problem.slots + [problem.budget is not None] * problem.slots
        self.limits = [(0, None if is_free else 0) for is_free in free] + [(0, 1)] + [(1e-9, 1)] * len(self.members)
        self.start = np.append(np.zeros(len(self.units)), np.full(len(self.members), 0.5))

    def charges(self, point: Any) -> Charges:
        slots = self.problem.slots
        scaled = point[: len(self.units)] * self.units
        parts = point[len(self.units) :]
        shares = parts / (self.members @ parts) if self.fixed_share is None else np.full(len(parts), self.fixed_share)
        return Charges(scaled[:slots], scaled[slots:-1], shares, shares, scaled[-1])

    def loss(self, point: Any, size: float) -> tuple[float, Any]:
        """Minus the bound over `size`, and its gradient."""
        problem = self.problem
        charges = self.charges(point)
        cost, slopes, self.guesses = slopes_of(problem.ends, self.alone, charges, self.guesses)
        net = Charges(
            *(problem.weights[0] * each - refund for each, refund in zip(slopes, _refunds(problem), strict=True))
        )
        by_share = net.pm_share + net.failure_share
        by_part = (by_share - self.members * (by_share @ charges.pm_share)) / (self.members @ point[len(self.units) :])
        gradient = np.append(
            np.hstack([net.crew, net.money, net.down]) * self.units, by_part * (self.fixed_share is None)
        )
        return -_relaxed(problem, charges, cost) / size, -gradient / size

    def best(self) -> Charges:
        from scipy.optimize import minimize

        point = self.start
        size = abs(self.loss(point, 1.0)[0]) / self.problem.slots or 1.0
        kinds = self.problem.kinds
        steps = int(np.clip(_WORK / (self.alone.start.size * self.problem.slots), _STEPS / 8, _STEPS))
        for rounding in _ROUNDINGS:
            self.alone = self.alone._replace(rounding=rounding * np.minimum(kinds.pm, kinds.replacement))
            options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-7, "maxls": 8}
            point = minimize(self.loss, point, (size,), "L-BFGS-B", jac=True, bounds=self.limits, options=options).x
        return self.charges(point)


def _sample(problem: Problem) -> Problem:
    """Assets from all over the problem, with their part of the crew, the budget and the failures that are allowed."""
    assets = np.sort(np.random.default_rng(0).choice(len(problem), _MOST_KINDS, replace=False))
    part = _MOST_KINDS / len(problem)
    limits: dict[str, Any] = {
        name: getattr(problem, name) * part for name in ("crew", "budget") if getattr(problem, name) is not None
    }
    return replace(problem.only(assets), outage=0.0, **limits)


def greatest_bound(problem: Problem) -> Bound:
    equal_share = 1 / np.bincount(problem.system).max()
    charges = Charges.of_shares(problem, equal_share)
    all_alike = (problem.system == 0).all() or len(problem.counts) * len(problem.may_fail) <= len(problem)
    if len(problem.counts) > _MOST_KINDS and problem.is_limited:
        sampled = _Dual(_sample(problem), equal_share).best()
        charges = charges._replace(crew=sampled.crew, money=sampled.money)
    elif len(problem.counts) <= _MOST_KINDS and not problem.is_separable:
        charges = _Dual(problem, None if all_alike else equal_share).best()
    alone = Alone.of(problem)
    cost = savings_of(problem.ends, alone, charges, np.zeros_like(alone.start))[0]
    return Bound(_relaxed(problem, charges, cost), charges)
