"""The searches over whole periods. Costs only add up, so a policy is dropped once it costs more than the best."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.policies.renewal.structures import Periodic, Staged
from overhaul.policies.renewal.task import Task
from overhaul.solvers.search.scan import TIE, Best

MOST_JOBS = 2048  # in a free sequence
_TREND = 100  # stages that must each cost more than the one before, to show that later ones will
_BATCH = 32  # intervals that are priced at once; the best so far then cuts the next batch short
_SHOWN = 2.0  # equal stages are priced up to this multiple of the best cost, for the figure


def search_interval(evaluator: Periodic, task: Task) -> Best:
    """The best interval, by pricing every one: first a few that span the bounds, then all in batches."""
    low, high = _bounds(evaluator, task)
    spread = jnp.round(jnp.geomspace(low, high, _BATCH)).astype(int)

    def price(batch: Array, totals: Array) -> Array:
        intervals = jnp.where(batch < 0, spread, jnp.minimum(low + batch * _BATCH + jnp.arange(_BATCH), high))
        return totals.at[intervals - 1].min(evaluator.totals(intervals, totals.min()))

    batches = jnp.where(low < high, (high - low) // _BATCH + 1, 0)
    return _best_interval(evaluator, task, lax.fori_loop(-1, batches, price, jnp.full(evaluator.size, jnp.inf)))


def _bounds(evaluator: Periodic, task: Task) -> tuple[Array, Array]:
    ((low, high),) = task.values.values()
    return evaluator.in_periods(low), evaluator.in_periods(high)


def _best_interval(evaluator: Periodic, task: Task, totals: Array) -> Best:
    """From the total cost of each interval. Of those that tie, the longest wins."""
    (name,) = task.values
    low, high = _bounds(evaluator, task)
    intervals = jnp.arange(1, evaluator.size + 1)
    best = jnp.max(jnp.where(totals <= totals.min() * (1 + 100 * TIE), intervals, 0))
    on_low = (best == low) & (low > 1)
    on_high = (best == high) & (high < evaluator.periods)
    bounded = (low < high) & (on_low | on_high)
    known = {"scanned_value": intervals * evaluator.period, "scanned_objective": totals / evaluator.horizon}
    seen = {key: jnp.where(jnp.isfinite(totals), values, jnp.nan) for key, values in known.items()}
    interval = jnp.where(best < evaluator.periods, best * evaluator.period, jnp.inf)
    return Best(policy={name: interval}, on_bound={name: bounded}, slack=0.0, seen=seen)


class _Stages(NamedTuple):
    """The recursion after some `jobs`."""

    jobs: Array
    costs: Array  # of the last stage, by its length
    equal: Array  # the cost so far with equal stages, by their length
    reached: Array  # the least cost so far with free stages, by the periods gone
    lengths: Array  # of the stage that gave that cost, by the jobs before it and the periods gone after it
    best: Array  # the least cost of a whole free sequence
    best_jobs: Array
    with_fewer: Array  # as `reached`, but the least with fewer jobs
    worsening: Array  # whether each stage so far cost at least as much as the one before


def search_stages(evaluator: Staged, task: Task) -> Best:
    """The best equal stages or, for a ragged key, the best of any lengths, by a recursion over the jobs done."""
    ((name, variable),) = evaluator.policy_variables().items()
    low, high = _bounds(evaluator, task)
    free = variable.ragged
    size = evaluator.size
    periods = evaluator.periods
    intervals = jnp.arange(1, size + 1)
    most = min(size, MOST_JOBS) if free else size

    def done(state: _Stages) -> Array:
        return jnp.where(state.jobs * intervals >= periods, state.equal, jnp.inf)

    def rivals(state: _Stages) -> Array:
        """Which equal stages are still to be priced."""
        return (state.jobs * intervals < periods) & (state.equal < _SHOWN * done(state).min())

    def open_(state: _Stages) -> Array:
        return _promising(state) if free else rivals(state).any()

    def advance(state: _Stages) -> _Stages:
        longest = periods if free else jnp.max(jnp.where(rivals(state), intervals, 0))
        ceiling = jnp.minimum(state.best, done(state).min()) * _SHOWN
        repeats = evaluator.alike & (state.jobs > 0)
        costs = lax.cond(repeats, lambda: state.costs, lambda: evaluator.stage(state.jobs, longest, ceiling))
        left = periods - state.jobs * intervals
        added = costs[jnp.clip(left, 1, intervals) - 1] + jnp.where(left > intervals, evaluator.job_cost, 0.0)
        equal = state.equal + jnp.where(left > 0, added, 0.0)
        state = _lengthened(evaluator, state, costs) if free else state
        return state._replace(jobs=state.jobs + 1, costs=costs, equal=equal)

    first = _no_stages(allowed=(low <= intervals) & (intervals <= high), most_free=most if free else 0)
    last = lax.while_loop(lambda state: open_(state) & (state.jobs < most), advance, first)
    best = _best_interval(evaluator, task, done(last))
    if not free:
        return best
    sequence = _traced_back(last, periods) * evaluator.period
    return Best(policy={name: sequence}, on_bound={}, slack=jnp.where(open_(last), jnp.inf, 0.0), seen=best.seen)


def _no_stages(allowed: Array, most_free: int) -> _Stages:
    """The start of the recursion, for equal stages of the `allowed` lengths, or for so many free ones."""
    never = jnp.full(len(allowed) + 1, jnp.inf)
    return _Stages(
        jobs=jnp.zeros((), int),
        costs=never[1:],
        equal=jnp.where(allowed, 0.0, jnp.inf),
        reached=never.at[0].set(0.0),
        lengths=jnp.zeros((most_free, len(never)), jnp.int16),
        best=never[0],
        best_jobs=jnp.zeros((), int),
        with_fewer=never,
        worsening=jnp.array(True),
    )


def _promising(state: _Stages) -> Array:
    """Whether more jobs may pay. If stages only get worse, they cannot once fewer reach every period as cheaply."""
    only_worsens = (state.jobs >= _TREND) & state.worsening
    outdone = only_worsens & jnp.all(state.with_fewer <= state.reached)
    return (state.reached.min() < state.best) & ~outdone


def _lengthened(evaluator: Staged, state: _Stages, costs: Array) -> _Stages:
    """After one more free stage: reached(t) = min over ℓ of reached(t - ℓ) + cost(ℓ)."""
    size = len(state.reached)
    periods = evaluator.periods
    before = jnp.concatenate([jnp.full(size, jnp.inf), state.reached])

    def try_length(length: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        total = lax.dynamic_slice(before, (size - length,), (size,)) + costs[length - 1]
        return jnp.minimum(total, best[0]), jnp.where(total < best[0], length.astype(jnp.int16), best[1])

    longest = jnp.max(jnp.where(costs + state.reached.min() <= state.best, jnp.arange(1, size), 0))
    curved, by_straight = _straight_end(state.reached, costs, jnp.minimum(longest, periods), periods)
    reached, lengths = lax.fori_loop(1, curved + 1, try_length, by_straight)
    better = reached[periods] < state.best * (1 - 100 * TIE)
    cheaper = jnp.isfinite(state.costs) & (costs + 1e-7 * state.best < state.costs)  # by more than rounding
    return state._replace(
        reached=jnp.where(jnp.arange(size) < periods, reached + evaluator.job_cost, jnp.inf),
        lengths=state.lengths.at[state.jobs].set(lengths),
        best=jnp.where(better, reached[periods], state.best),
        best_jobs=jnp.where(better, state.jobs, state.best_jobs),
        with_fewer=jnp.minimum(state.with_fewer, state.reached),
        worsening=state.worsening & ~cheaper.any(),
    )


def _straight_end(reached: Array, costs: Array, longest: Array, periods: Array) -> tuple[Array, tuple[Array, Array]]:
    """The length past which a stage's cost is a line a + b ℓ; and by t, the best longer stage's total and length.

    That total is a + b t + min over u of (reached(u) - b u): a running minimum, in place of a loop over the lengths.
    """
    times = jnp.arange(len(reached))
    middle = longest - 1 - longest // 8
    slope = (costs[longest - 1] - costs[middle]) / (longest - 1 - middle)
    offset = costs[longest - 1] - slope * longest
    straight = jnp.abs(offset + slope * times[1:] - costs) <= 10 * TIE * costs
    curved = jnp.max(jnp.where(~straight & (times[1:] <= longest), times[1:], 0))
    usable = (longest == periods) & (curved < middle)  # else the line might go on where the costs do not
    tilted = reached - slope * times
    least = lax.cummin(tilted)
    best_start = lax.cummax(jnp.where(tilted <= least, times, 0))
    latest = times - curved - 1
    totals = jnp.where(usable & (latest >= 0), offset + slope * times + least[latest], jnp.inf)
    return jnp.where(usable, curved, longest), (totals, (times - best_start[latest]).astype(jnp.int16))


def _traced_back(state: _Stages, periods: Array) -> Array:
    """The lengths of the best sequence's stages but its last, and then NaN."""

    def back(end: Array, jobs: Array) -> tuple[Array, Array]:
        length = jnp.where(jobs <= state.best_jobs, state.lengths[jobs, end], 0)
        return end - length, jnp.where(jobs < state.best_jobs, length.astype(float), jnp.nan)

    return lax.scan(back, periods, jnp.arange(len(state.lengths)), reverse=True)[1]
