"""PM schedules for a machine that runs only part of each day, and their cost over its design life."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import Scalar, number
from overhaul.control.keys.spec import Spec
from overhaul.control.models.operating_schedule import MOST_PERIODS, OperatingSchedule
from overhaul.policies.models.operating_schedule import run
from overhaul.policies.models.operating_schedule.calendar_clock import Calendar
from overhaul.policies.models.operating_schedule.failure_cost import COMPONENTS
from overhaul.policies.models.operating_schedule.operating_clock import DUE, Operating
from overhaul.policies.models.operating_schedule.stages import stage_costs
from overhaul.policies.renewal.evaluator import Cycle, Evaluator, Policy
from overhaul.policies.renewal.keys import LISTED, Key, Options, checked_bounds
from overhaul.policies.renewal.structures import Periodic, Staged
from overhaul.policies.renewal.task import Task, padded, rounded_size
from overhaul.policies.variable import Variable

MOST_WORK = 5e9  # intervals to try, times periods, times failures
MOST_OPERATING_PMS = 4096
_CELLS = 8192  # the fewest on the operating clock

Interval = Annotated[float, number("above 0 (inf for never)", lambda x: x > 0)]


class _Schedule(Spec):
    pm_every: Interval | None = None
    pm_intervals: Annotated[tuple[Interval, ...], LISTED] | None = None

    def check(self) -> None:
        self.one_of("pm_every", "pm_intervals", required=False)
        if len(self.pm_intervals or ()) > MOST_PERIODS:
            raise InputError("pm_intervals", f"is past the limit of {MOST_PERIODS:,} items; shorten it")


def _periods(time: Any, up_time: Scalar, xp: Any = jnp) -> Any:
    """A time in whole periods. The margin keeps a half from rounding down in another unit of time."""
    return xp.maximum(1, xp.floor(time / up_time + 0.5 + 1e-9))


def _size(model: OperatingSchedule) -> int:
    return rounded_size(_periods(model.design_life, model.up_time, np), 128)


class Schedule(Evaluator):
    """A PM after every `pm_every` of up time. Its subclasses serve each clock and effect."""

    model: OperatingSchedule
    keys: ClassVar = {"pm_every": Key("up time between PMs")}
    components = COMPONENTS
    play = staticmethod(run.play)

    @classmethod
    def to_search(cls, model: OperatingSchedule, options: Options) -> Task:
        bounds = checked_bounds(cls.keys, options.bounds)
        if model.clock == "operating":
            raise InputError("", 'cannot search on the operating clock; use evaluate, or clock = "calendar"')
        if model.pm is None:
            if bounds["pm_every"][1] < model.design_life:
                raise InputError("bounds.pm_every", "asks for a PM, but the model has none; add a [pm] table")
            bounds = {"pm_every": (math.inf, math.inf)}
        if model.rule != "renew":
            _check_work(model, bounds["pm_every"])
            return Task(evaluator=Rewinds, values=bounds, size=_size(model))
        return Task(evaluator=Renewals if options.bounds else FreeRenewals, values=bounds, size=_size(model))

    @classmethod
    def to_price(cls, model: OperatingSchedule, policy: Mapping[str, Any]) -> Task:
        given = _Schedule(**policy)
        every = given.pm_every or math.inf
        intervals = given.pm_intervals
        if intervals is not None and model.rule != "renew":
            raise InputError("pm_intervals", 'is only for a [pm] with effect = "renew"; give pm_every')
        if model.pm is None and every < math.inf:
            raise InputError("pm_every", "must be inf, as the model has no PM; add a [pm] table")
        values: dict[str, Any] = {"pm_every": every}
        if intervals is not None:
            values = {"pm_intervals": padded(intervals, rounded_size(len(intervals), 128))}
        if model.clock == "calendar":
            renewing = Renewals if intervals is None else FreeRenewals
            evaluator = renewing if model.rule == "renew" else Rewinds
            return Task(evaluator=evaluator, values=values, size=_size(model))
        if max(model.design_life / every, len(intervals or ())) > MOST_OPERATING_PMS:
            raise InputError(
                next(iter(values)), f"makes more than this clock's limit of {MOST_OPERATING_PMS:,} PMs; do fewer"
            )
        size = rounded_size(8 * model.design_life / model.up_time, _CELLS)
        return Task(evaluator=Running if intervals is None else FreeRunning, values=values, size=size)

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        return {
            "pm_count": Variable("expected number of PMs"),
            "pm_times": Variable(
                "up time at each PM, if no failure moves it", ("planned_pm",), detail=True, ragged=True
            ),
        }

    def never(self) -> Scalar:
        return math.inf

    def pm_times(self, policy: Policy, most: int) -> Array:
        """When the PMs are due, in order, and then `inf`."""
        if "pm_every" in policy:
            return policy["pm_every"] * jnp.arange(1, most + 1)
        return jnp.cumsum(jnp.where(jnp.isnan(policy["pm_intervals"]), jnp.inf, policy["pm_intervals"]))

    def _totalled(self, spent: Array, **extras: Scalar) -> Cycle:
        """From the costs of repair and lost business, and the number of PMs."""
        price = self.model.pm.outlay() if self.model.pm else 0.0
        return Cycle([spent[0], spent[1], price * spent[2]], self.model.design_life, {"pm_count": spent[2], **extras})


def _check_work(model: OperatingSchedule, bounds: tuple[float, float]) -> None:
    """Refuse a search that would take more than a few minutes."""
    periods = _periods(model.design_life, model.up_time, np)
    low, high = (min(_periods(end, model.up_time, np), periods) for end in bounds)
    intervals = high - low + 1
    if intervals * periods**2 <= MOST_WORK:
        return
    with np.errstate(over="ignore", divide="ignore"):
        lives = model.median_life / model.up_time / model.lifetime_ratio ** np.arange(periods)
    failures = 1 + np.sum((np.cumsum(np.maximum(lives, 1)) < periods) & (lives > 1e-9))
    work = intervals * periods * failures
    if work > MOST_WORK:
        size = f"{intervals:,.0f} intervals × {periods:,.0f} periods × about {failures:,} failures = {work:.1e}"
        raise InputError("bounds.pm_every", f"leaves a search of {size}, past the limit of {MOST_WORK:.0e}; narrow it")


class Rewinds(Schedule, Periodic):
    """PMs that rewind the age, or none, on the calendar clock."""

    def prepare(self) -> None:
        self.calendar = Calendar(self.model, self.quadrature, self.size)
        self.period = self.model.up_time
        self.horizon = self.model.design_life
        self.periods = _periods(self.horizon, self.period).astype(int)

    def in_periods(self, time: Scalar) -> Array:
        periods: Array = jnp.minimum(_periods(time, self.period), self.periods).astype(int)
        return periods

    def totals(self, intervals: Array, ceiling: Array) -> Array:
        spent = self.calendar.totals(intervals, self.periods, ceiling=ceiling).T
        return jnp.where(jnp.isfinite(spent[0]), sum(self._totalled(spent).amounts), jnp.inf)

    def cycle(self, policy: Policy) -> Cycle:
        return self._totalled(self.calendar.totals(self.in_periods(policy["pm_every"])[None], self.periods)[0])

    def _ends(self, policy: Policy) -> Array:
        """The period after which each PM is done, with none twice, and then the last period."""
        if "pm_every" in policy:
            policy = {"pm_every": self.in_periods(policy["pm_every"]) * self.period}
        ends = self.in_periods(self.pm_times(policy, self.size))
        return jnp.append(jnp.sort(jnp.where(jnp.diff(ends, prepend=0) > 0, ends, self.periods)), self.periods)

    def describe(self, policy: Policy) -> dict[str, Scalar]:
        ends = self._ends(policy)
        return {"pm_times": jnp.where(ends < self.periods, ends * self.period, jnp.nan)}


class Renewals(Rewinds, Staged):
    """PMs that renew the machine, on the calendar clock."""

    def prepare(self) -> None:
        super().prepare()
        assert self.model.pm is not None
        self.job_cost = self.model.pm.outlay()
        self.alike = jnp.asarray(self.model.pm_ratio == 1)

    def stage(self, jobs: Array, longest: Array, ceiling: Array) -> Array:
        return stage_costs(self.calendar, jobs, longest, ceiling)

    def cycle(self, policy: Policy) -> Cycle:
        lengths = jnp.diff(self._ends(policy), prepend=0)
        pms = jnp.sum(lengths > 0) - 1

        windows = self.calendar.windows()

        def add(done: Array, spent: Array) -> Array:
            length = lengths[done]
            shortest = sum(length > window.size for window in windows)
            totals: Array = lax.switch(shortest, [window.totals for window in windows], length[None], length, done)
            return spent + totals[0]

        return self._totalled(lax.fori_loop(0, pms + 1, add, jnp.zeros(3).at[2].set(pms)))


class Running(Schedule):
    """Any PMs, on the operating clock."""

    @classmethod
    def variables(cls) -> dict[str, Variable]:
        return {**super().variables(), "cutoff_probability": Variable("chance that max_failures is ever reached")}

    def _ends(self, policy: Policy) -> Array:
        times = self.pm_times(policy, MOST_OPERATING_PMS)
        end = self.model.design_life
        return jnp.append(jnp.where(times < DUE * end, times, end), end)

    def cycle(self, policy: Policy) -> Cycle:
        clock = Operating(self.model, self.quadrature, self.size)
        ends = self._ends(policy)
        if self.model.rule != "renew":
            spent, cutoff = clock.stretch(ends[-1], jnp.zeros(()), ends[0])
            return self._totalled(spent, cutoff_probability=cutoff)
        lengths = jnp.diff(ends, prepend=0)
        pms = jnp.sum(ends < ends[-1])

        def add(done: Array, totals: tuple[Array, Array]) -> tuple[Array, Array]:
            # A stretch too short for the sum of the times to show costs nothing.
            spent, cutoff = clock.stretch(jnp.maximum(lengths[done], 1e-30 * ends[-1]), done, ends[-1])
            spent_before, cut_off_before = totals
            return spent_before + spent, cut_off_before + (1 - cut_off_before) * cutoff

        spent, cutoff = lax.fori_loop(0, pms + 1, add, (jnp.zeros(3).at[2].set(pms), jnp.zeros(())))
        return self._totalled(spent, cutoff_probability=cutoff)

    def describe(self, policy: Policy) -> dict[str, Scalar]:
        ends = self._ends(policy)
        return {"pm_times": jnp.where(ends < ends[-1], ends, jnp.nan)}


class _Free:
    """Takes `pm_intervals` for the policy."""

    @classmethod
    def policy_variables(cls) -> dict[str, Variable]:
        return {"pm_intervals": Variable("up time since the PM before", ("pm",), ragged=True)}


class FreeRenewals(_Free, Renewals):
    """Renewing PMs at any times, on the calendar clock."""


class FreeRunning(_Free, Running):
    """Renewing PMs at any times, on the operating clock."""
