"""Which of the jobs that are wanted fit the crew, the budget and the shelf."""

from typing import Any

import numpy as np

from overhaul.solvers.systems.problem import Problem

SLACK = 1 + 1e-9  # on a budget, so that jobs which cost just that much fit it


def job_costs(problem: Problem, slot: int, failed: Any) -> Any:
    """What it costs to renew each asset, without the set-up."""
    price = problem.prices[slot]
    return np.where(failed, price * problem.assets.replacement, price * problem.assets.pm)


def within_limits(problem: Problem, slot: int, stock: Any, failed: Any, wanted: Any, rank: Any) -> Any:
    """Take the jobs from the highest `rank` down, and pass over any that no longer fits.

    A failed asset that cannot wait is always renewed, and uses up nothing.
    """
    jobs = failed & ~problem.assets.waits
    if not problem.is_limited:
        return jobs | wanted
    asset, run = _queues(wanted & ~jobs, rank)
    kinds = problem.kind[asset]
    cost = problem.prices[slot] * np.where(
        failed[asset, run], problem.kinds.replacement[kinds], problem.kinds.pm[kinds]
    )
    hands = np.full(len(stock), np.inf if problem.crew is None else float(problem.crew))
    if problem.stock is not None:
        hands = np.minimum(hands, problem.stock.shelf[stock])
    money = np.full(len(stock), np.inf if problem.budget is None else SLACK * problem.budget[slot])
    queue = np.arange(len(run))
    while len(queue := queue[(hands[run[queue]] >= 1) & (cost[queue] <= money[run[queue]])]):
        taken = _heads(run[queue], cost[queue], hands, money)
        chosen = queue[taken]
        jobs[asset[chosen], run[chosen]] = True
        hands -= np.bincount(run[chosen], minlength=len(stock))
        money -= np.bincount(run[chosen], cost[chosen], len(stock))
        queue = queue[~taken]
    return jobs


def _queues(wanted: Any, rank: Any) -> tuple[Any, Any]:
    """The assets and runs of the jobs: by run, then by falling rank, and then by asset. Ranks are 0 or more.

    The three make one whole number, which sorts ten times as fast. The bits of a float rise with its value.
    """
    assets, runs = wanted.shape
    places = np.flatnonzero(wanted)
    asset, run = np.divmod(places, runs)
    lateness = ~rank.take(places).astype(np.float32).view(np.int32) & (2**31 - 1)
    keys = np.sort(((run << 31) + lateness) * assets + asset)
    rest, asset = np.divmod(keys, assets)
    return asset, rest >> 31


def _heads(run: Any, cost: Any, hands: Any, money: Any) -> Any:
    """In each run's queue, the jobs before the first that does not fit. The first of all is known to fit."""
    lengths = np.bincount(run)
    first = (np.cumsum(lengths) - lengths)[run]
    ahead = np.arange(len(run)) - first
    spent = np.cumsum(cost)
    affordable = spent - spent[first] + cost[first] <= money[run]
    return (ahead < hands[run]) & affordable
