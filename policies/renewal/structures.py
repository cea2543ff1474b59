"""Evaluators whose structure lets the search do better than a scan of the whole policy."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.policies.renewal.evaluator import Cycle, Evaluator, Policy


class Additive(Evaluator):
    """A cycle is a sum of terms, each with one age of its own. The policy is their number and their ages.

    Attributes:
        count_key: The key that counts the terms.
        ages_key: The key that lists their ages, padded with NaN to `size`.
        tables: Set by `prepare`: a pytree with one row for each term.
    """

    count_key: ClassVar[str]
    ages_key: ClassVar[str]
    tables: Any

    def term(self, table: Any, age: Array, last: Array) -> Cycle:
        """One term, from its row of `tables`. It may matter whether it is the `last` of the cycle."""
        raise NotImplementedError

    def term_landmarks(self, table: Any) -> Array:
        """As `landmarks`, for one term's age."""
        raise NotImplementedError

    def cycle(self, policy: Policy) -> Cycle:
        ages = policy[self.ages_key]
        used = ~jnp.isnan(ages)
        last = jnp.arange(self.size) == used.sum() - 1
        terms = jax.vmap(self.term)(self.tables, jnp.where(used, ages, 0.0), last)
        total: Cycle = jax.tree.map(lambda values: jnp.sum(values, where=used), terms)
        return total


class Periodic(Evaluator):
    """A cost over a fixed number of whole periods, with a job after every so many of them.

    Attributes:
        periods: Set by `prepare`: their number, which is at most `size`.
        period: Set by `prepare`: the length of one.
        horizon: Set by `prepare`: the time by which a total cost is divided.
    """

    periods: Array
    period: Scalar
    horizon: Scalar

    def in_periods(self, time: Scalar) -> Array:
        """A time as a whole number of periods, from 1 to `periods`."""
        raise NotImplementedError

    def totals(self, intervals: Array, ceiling: Array) -> Array:
        """The total cost for each interval, in periods. One that is found to be above `ceiling` may be `inf`."""
        raise NotImplementedError


class Staged(Periodic):
    """As `Periodic`, where each job starts a stage whose cost depends only on its length and the jobs before it.

    The policy is the one key of `policy_variables`: a single interval or, if it is ragged, a list of them.

    Attributes:
        job_cost: Set by `prepare`: the cost of one job.
        alike: Set by `prepare`: whether the jobs before a stage make no difference to it.
    """

    job_cost: Scalar
    alike: Array

    def stage(self, jobs: Array, longest: Array, ceiling: Array) -> Array:
        """The cost of a stage of 1 to `size` periods. It may be `inf` if above `ceiling`, or past `longest`."""
        raise NotImplementedError


class Counted(Evaluator):
    """A cost that depends on an interval and on a count of them, where one pass finds an interval's best count.

    `keys` holds the interval and then the count. A cycle spans at most count + 1 intervals. Either may be `inf`.
    """

    def best_count(self, interval: Array, fewest: Scalar, most: Scalar, ceiling: Array) -> tuple[Array, Array]:
        """The least cost at an interval, and its count. A cost that is above `ceiling` may be overstated."""
        raise NotImplementedError

    def corner_near(self, interval: Array) -> Array:
        """The nearest interval at which the cost may have a corner."""
        return jnp.zeros(())
