"""The numbers of one bundle of jumps at one count, as arrays."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.dynamics import Mode
from overhaul.control.language.outline import Bundle, Outline
from overhaul.control.language.stacking import each, is_open, next_count, table, values


class Parts:
    """Arrays are by row and mode or, for outcomes, by row, outcome and mode.

    A method that takes `ages`, by mode and then any axes, adds those axes. Functions of the level get `levels`,
    which broadcast against those.
    """

    def __init__(
        self, outline: Outline, bundle: Bundle, modes: Sequence[Mode], count: Array, levels: Array | None = None
    ) -> None:
        self.levels = levels
        self.bundle = bundle
        self.modes = modes
        self.count = count
        self.last = outline.counts - 1
        self.jumps = bundle.jumps(modes)
        self.outcomes = bundle.outcomes(modes)
        self.jobs: list[Any] = [jump and jump.job for jump in self.jumps]

    def is_open(self) -> Array:
        return self.by_jump(table([jump and is_open(jump, self.count, self.last) for jump in self.jumps])) > 0

    def job_time(self, discount: Scalar | None) -> Array:
        """The discounted mean length of each job."""
        return self.by_jump(each(lambda job: job.time(discount), self.jobs))

    def of_jobs(self, key: str, jobs: Sequence[Any] | None = None) -> Array:
        """Each job's "cost" or "cost_rate". If some are functions, give the `jobs` as they are in the state."""
        return self.by_jump(table([job and getattr(job, key) for job in jobs or self.jobs]))

    def cost(self, ages: Array) -> Array:
        return self.by_jump(self._values([jump and jump.cost for jump in self.jumps], ages))

    def chance(self, ages: Array) -> Array:
        return self._of_outcomes("chance", ages)

    def outcome_cost(self, ages: Array) -> Array:
        return self._of_outcomes("cost", ages)

    def next_age(self, ages: Array) -> Array:
        kept = self._of_outcomes("age_kept", ages) * ages
        return (
            kept + self._of_outcomes("age", ages) if any(end and end.age is not None for end in self.outcomes) else kept
        )

    def next_level(self, ages: Array) -> Array:
        """For a level that is drawn, the present one."""
        sets = self.bundle.by_landing(lambda landing: landing.level == "set")
        flat = self._values([end.level if end and not end.draw else None for end in self.outcomes], ages)
        assert self.levels is not None
        return jnp.where(
            sets.reshape(*sets.shape, *[1] * (flat.ndim - 1)), flat.reshape(*sets.shape, *flat.shape[1:]), self.levels
        )

    def next_count(self) -> Array:
        """For a jump that is not open, the nearest count."""
        rules = {
            end.count: next_count(end.count, self.count) for end in self.outcomes if end and isinstance(end.count, str)
        }
        counts = [end and (rules[end.count] if isinstance(end.count, str) else end.count) for end in self.outcomes]
        return jnp.clip(table(counts).astype(int), 0, self.last).reshape(self.bundle.shape)

    def by_jump(self, flat: Array) -> Array:
        return flat.reshape(-1, len(self.modes), *flat.shape[1:])

    def _of_outcomes(self, key: str, ages: Array) -> Array:
        flat = self._values([end and getattr(end, key) for end in self.outcomes], ages)
        return flat.reshape(*self.bundle.shape, *flat.shape[1:])

    def _values(self, entries: Sequence[Any], ages: Array) -> Array:
        by_entry = jnp.broadcast_to(ages, (len(entries) // len(ages), *ages.shape)).reshape(-1, *ages.shape[1:])
        return values(entries, by_entry, self.levels)
