"""A policy for a large system: jobs are chosen by the parts' own values, under the true set-up and limits."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from overhaul.solvers.systems.alone import Alone, Charges, first_states, savings_of
from overhaul.solvers.systems.bound import typical_job
from overhaul.solvers.systems.descend import descend
from overhaul.solvers.systems.limits import job_costs, within_limits
from overhaul.solvers.systems.play import Trial
from overhaul.solvers.systems.problem import FAILED, Problem

_STEPS = (1.0, 0.5)  # in powers of two
_TIE = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class ByValues:
    """`savings` has, by slot, kind and state, what it saves to have a new part. The last state is the failed one.

    A system is stopped if its jobs gain more than `hurdle` times the set-up.
    """

    problem: Problem
    savings: Any
    charges: Charges
    hurdle: float

    def jobs(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        own = self.problem
        failed = states == FAILED
        costs = job_costs(own, slot, failed)
        gain = self.savings[slot][own.kind[:, None], np.minimum(states, own.assets.size - 1)] - _TIE * costs
        if own.outage:
            gain += self._against_outage(failed, gain)
        forced = failed & ~own.assets.waits
        wanted = (gain > 0) & ~forced
        setup = self.hurdle * own.prices[slot] * own.setup * (own.by_system(forced) == 0) if own.setup else 0.0
        if own.setup:
            wanted &= self._pays(gain * wanted, setup)
        if not problem.is_limited:
            return wanted | forced
        rank = self._rank(slot, gain, costs, wanted, setup)
        jobs = within_limits(problem, slot, stock, failed, wanted, rank)
        if own.setup:  # the jobs that fit may no longer pay for their stop, and then leave room for others
            wanted &= self._pays(gain * (jobs & wanted), setup) | (own.by_system(jobs) == 0)[own.system]
            jobs = within_limits(problem, slot, stock, failed, wanted, rank)
            jobs = forced | (jobs & self._pays(gain * (jobs & wanted), setup))
        return jobs

    def _pays(self, gains: Any, setup: Any) -> Any:
        """For each asset, whether the gains of its system are worth a stop."""
        return (self.problem.by_system(gains) > setup)[self.problem.system]

    def _against_outage(self, failed: Any, gain: Any) -> Any:
        """The cost of this period's outage, shared among the failed assets that would best end it."""
        own = self.problem
        missing = (own.by_system(failed) - own.may_fail)[own.system]
        asset, run = np.nonzero(failed & (missing > 0))
        queue = run * len(own.may_fail) + own.system[asset]
        order = np.lexsort((-gain[asset, run], queue))
        asset = asset[order]
        run = run[order]
        ahead = np.arange(len(order)) - np.searchsorted(queue[order], queue[order])
        bonus = np.zeros(gain.shape)
        bonus[asset, run] = own.outage / missing[asset, run] * (ahead < missing[asset, run])
        return bonus

    def _rank(self, slot: int, gain: Any, costs: Any, wanted: Any, setup: Any) -> Any:
        """The gain for each unit of what is scarce. No job ranks above its system's jobs with their set-up."""
        own = self.problem
        for_crew = self.charges.crew[slot]
        for_money = self.charges.money[slot]
        if not for_crew and not for_money:
            for_crew = own.crew is not None and typical_job(own)
            for_money = own.budget is not None
        use = np.maximum(for_crew + for_money * costs, 1e-100)
        if not own.setup or len(own.may_fail) == 1:
            return gain / use
        together = (own.by_system(gain * wanted) - setup) / np.maximum(own.by_system(use * wanted), 1e-100)
        ceiling = np.where(setup > 0, together, np.inf)[own.system]
        return np.minimum(gain / use, ceiling) + 1e-3 * gain / use

    def orders(self, problem: Problem, slot: int, states: Any, stock: Any) -> Any:
        raise NotImplementedError("spares need the exact method")

    def ages(self) -> Any:
        """A job must also be worth the crew and the money that it takes from others."""
        own = self.problem
        charge = self.charges.crew[0] + self.charges.money[0] * own.prices[0] * own.kinds.pm
        return first_states(own, self.savings[0] - charge[:, None])


def tuned_policy(problem: Problem, of_bound: Charges) -> ByValues:
    """The charges that make the bound greatest seldom make the best policy, so they are tuned by simulation.

    A point of the search has, as powers of two: the share of the set-up at a PM, and at a failure; the hurdle; a factor
    on the bound's charges for the crew and the money; one on the risk of a failure, as limits may hold a job up; and
    the charge for a period of being failed.
    """
    alone = Alone.of(problem)
    values = np.zeros_like(alone.start)
    equal_share = 1 / np.bincount(problem.system).max()

    def policy_at(point: Any) -> ByValues:
        nonlocal values
        pm_share, failure_share, hurdle, scarcity, haste, down = 2.0**point
        charges = Charges(
            crew=scarcity * of_bound.crew,
            money=scarcity * of_bound.money,
            pm_share=np.full(len(values), pm_share * equal_share),
            failure_share=np.full(len(values), failure_share * equal_share),
            down=down * equal_share * problem.outage,
        )
        premium = (haste - 1) * alone.kinds.replacement[:, None] * alone.kinds.failure
        wary = alone._replace(kinds=alone.kinds._replace(running=alone.kinds.running + premium))
        _, values, savings = savings_of(problem.ends, wary, charges, values)
        return ByValues(problem, savings, charges, hurdle)

    is_scarce = of_bound.crew.any() or of_bound.money.any()
    matters = [problem.setup] * 3 + [is_scarce, problem.is_limited, problem.outage]
    directions = [direction for direction, counts in zip(np.eye(len(matters)), matters, strict=True) if counts]
    moves = [partial(_moved, direction) for direction in directions]
    trial = Trial(problem)
    return policy_at(descend(lambda point: trial(policy_at(point)), np.zeros(len(matters)), moves, _STEPS, trial.tries))


def _moved(direction: Any, point: Any, step: float) -> Any:
    return point + step * direction
