"""Jobs: what a repair, a PM, a replacement or an inspection costs, and how long it lasts."""

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.by_count import ByCount
from overhaul.control.keys.numbers import NonNegative, Scalar
from overhaul.control.keys.spec import Spec
from overhaul.control.laws import Exponential, Law
from overhaul.control.laws.names import Duration

_UNIT = Exponential.model_construct(mean=1.0)


class Job(Spec):
    """A job that costs `cost` at its start and `cost_rate` while it lasts.

    It lasts an exponential time of mean `mean_time`, or a time of the law `duration`. With neither it is instant.
    """

    cost: NonNegative = 0.0
    cost_rate: NonNegative = 0.0
    mean_time: NonNegative | None = None
    duration: Duration | None = None

    def check(self) -> None:
        self.one_of("mean_time", "duration", required=False)

    @property
    def is_instant(self) -> bool:
        return self.mean_time is None and self.duration is None

    @property
    def time_law(self) -> Law:
        """The law of the job's length D."""
        return self.duration or _UNIT.stretched(0.0 if self.mean_time is None else self.mean_time)

    def time(self, discount: Scalar | None = None) -> Scalar:
        """E[D] or, with a discount ρ, E ∫₀ᴰ exp(-ρt) dt."""
        return self.time_law.expectation() if discount is None else self.time_law.discounted_time(discount)

    def outlay(self, discount: Scalar | None = None) -> Scalar:
        """The expected cost, discounted to the job's start."""
        return self.cost + self.cost_rate * self.time(discount)

    def sample_time(self, key: Array) -> Array:
        """One draw of D."""
        return jnp.zeros(()) if self.is_instant else self.time_law.sample(key)


class JobByCount(Spec):
    """The keys of a `Job`, of which `cost` and `mean_time` may change with a count."""

    cost: ByCount = 0.0
    cost_rate: NonNegative = 0.0
    mean_time: ByCount | None = None
    duration: Duration | None = None

    def check(self) -> None:
        self.one_of("mean_time", "duration", required=False)
