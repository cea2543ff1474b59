"""A machine that is repaired, serviced and replaced (Dehayem Nodem, Gharbi and Kenné)."""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
from jax import Array

from overhaul.control.errors import InputError, suggestion
from overhaul.control.jobs import Job, JobByCount
from overhaul.control.keys.by_age import ByAge, negated
from overhaul.control.keys.by_count import ByCount, at_count, check_counts
from overhaul.control.keys.numbers import (
    Flag,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Rate,
    Scalar,
    Structural,
    is_exactly,
    whole,
)
from overhaul.control.language.calendars import WAIT, calendar_range, on_calendar
from overhaul.control.language.dynamics import Default, Dynamics, Event, Intervention, Jump, Mode, Outcome
from overhaul.control.laws import Constant
from overhaul.control.laws.law import Family, Law
from overhaul.control.laws.names import FailureMode, Lifetime

MOST_FAILURES = 10_000
_OWN_NAMES = ("running", "repair", "replace", "pm")


class Repair(JobByCount):
    """The job that mends a failure. Its `cost` and `mean_time` may change with the count.

    Attributes:
        time_factor: Multiplies every repair's duration.
        cost_rate_per_mean_time: Adds this times the mean time, before any factor, to the cost rate.
        age_kept: The age after a repair over the age before; 1 is minimal repair.
        perfect_chance: The chance that a repair sets the age to 0 instead.
        cost_by_age: Is added to the cost, at the age of the failure.
    """

    time_factor: NonNegative = 1.0
    cost_rate_per_mean_time: NonNegative = 0.0
    age_kept: Fraction = 0.0
    perfect_chance: Fraction | None = None
    cost_by_age: ByAge | None = None


class PM(Job):
    """Preventive maintenance.

    Attributes:
        call_rate: The rate at which a called PM starts; `inf` is at once.
        age_kept: The age after a PM over the age before.
        renews: Whether the PM is a planned replacement, which also sets the failures to 0.
        repair_time_factor: Multiplies the next repair's mean time.
        repair_time_cut: Is then taken off that time, down to 0.
        perfect_chance: The chance that a PM sets the age to 0, in place of keeping `age_kept`.
        only_every: If given, a PM may start only at the multiples of this on the calendar: the plant's shutdowns.
    """

    call_rate: Rate = math.inf
    age_kept: Fraction = 0.0
    renews: Flag = False
    repair_time_factor: Annotated[ByCount, Structural((1.0,))] = 1.0
    repair_time_cut: Annotated[ByCount, Structural((0.0,))] = 0.0
    perfect_chance: Fraction | None = None
    only_every: Positive | None = None

    def check(self) -> None:
        super().check()
        if self.only_every is not None and not is_exactly(self.call_rate, math.inf):
            raise InputError("call_rate", "cannot be given with only_every, at which a PM starts at once; keep one")
        if self.renews and not is_exactly(self.age_kept, 0):
            raise InputError("age_kept", "cannot be above 0 with renews = true; keep one of them")
        instant = not self.mean_time if self.duration is None else self.duration == Constant(value=0)
        if is_exactly(self.cost, 0) and self.concrete and instant and self.call_rate == math.inf:
            raise InputError("cost", "is 0 for an instant PM, which could repeat for ever; give it a cost or a time")

    @property
    def eases_repair(self) -> bool:
        return not (is_exactly(self.repair_time_factor, 1) and is_exactly(self.repair_time_cut, 0))


class RepairReplace(Dynamics):
    """A machine that ages and fails, is repaired or replaced at each failure, and may have PM while it works.

    Attributes:
        lifetime: The law whose hazard, at the machine's age, is its failure rate.
        max_failures: A machine that has had this many failures is replaced at its next one.
        age_speed: The age gained in a unit of working time.
        lifetime_ratio: After n failures the hazard at age a is g h(g a), with g = lifetime_ratio^n.
        running_cost: By age, the cost of a unit of working time.
        resale: By age, what a working machine fetches when a PM renews it.
        failure_modes: In place of `lifetime`, laws by name, each with its `cost`. With neither, it never fails.
        covariates: This machine's value of each covariate for which its laws have `coefficients`.
    """

    kind: ClassVar[str] = "repair-replace"
    mode_name: ClassVar[str] = "serviced"
    always_reported: ClassVar[tuple[str, ...]] = ("replace", "pm")
    level_name: ClassVar[Any] = Default(
        lambda model: "since_shutdown" if _period(model) is not None else "level", "level"
    )
    level_range: ClassVar[Any] = Default(lambda model: _level_range(model))

    lifetime: Lifetime | None = None
    replacement: Job | None = None
    repair: Repair | None = None
    pm: PM | None = None
    max_failures: Annotated[int, whole(0, MOST_FAILURES)] | None = None
    age_speed: Positive = 1.0
    lifetime_ratio: Positive = 1.0
    running_cost: ByAge | None = None
    resale: ByAge | None = None
    failure_modes: dict[str, FailureMode] | None = None
    covariates: dict[str, Number] | None = None

    def check(self) -> None:
        self._check_failures()
        self._check_repairs()
        if self.resale is not None and not (self.pm and self.pm.renews):
            raise InputError("resale", "is fetched only when a PM renews the machine; set renews = true in [pm]")

    def _check_failures(self) -> None:
        self.one_of("lifetime", "failure_modes", required=False)
        if not self.laws and (self.repair or (self.running_cost is None and self.resale is None)):
            raise InputError("lifetime", "is missing; add it, or give a machine that never fails a running_cost")
        if self.laws and self.replacement is None:
            raise InputError("replacement", "is missing; add it")
        for name in self.laws.keys() & _OWN_NAMES:
            raise InputError(f"failure_modes.{name}", "is a name that results give to a cost of their own; rename it")
        known = [name for law in self.laws.values() if isinstance(law, Family) for name in law.coefficients or ()]
        for name in sorted((self.covariates or {}).keys() - known):
            remedy = suggestion(name, known) if known else "give the law its coefficients"
            raise InputError(f"covariates.{name}", f"has no coefficient; {remedy}")

    def _check_repairs(self) -> None:
        if self.repair is None and self.max_failures:
            raise InputError("max_failures", "is above 0, but no failure can be repaired; add a [repair] table")
        if self.repair is None:
            return
        if self.max_failures is None:
            raise InputError("max_failures", "is missing; with [repair], say how many repairs a machine may have")
        for name, table in (("repair", self.repair), ("pm", self.pm or {})):
            for key, form in dict(table).items():
                if key not in ("duration", "cost_by_age"):
                    check_counts(f"{name}.{key}", form, self.max_failures)
        if type(self.lifetime_ratio) is float and abs(math.log10(self.lifetime_ratio)) * self.max_failures > 30:
            raise InputError(
                "lifetime_ratio", "changes lives more than 1e30-fold; bring it nearer 1, or lower max_failures"
            )

    @property
    def laws(self) -> dict[str, Law]:
        """The law of each way to fail, by the name of its event."""
        return {"failure": self.lifetime} if self.lifetime else dict(sorted((self.failure_modes or {}).items()))

    @property
    def max_count(self) -> int:
        return self.max_failures or 0

    def modes(self, count: Array) -> dict[bool, Mode]:
        """One mode, or two if a PM eases the next repair: whether one was done since the last failure."""
        names = [False, True] if self.repair and self.pm and self.pm.eases_repair else [False]
        running = 0.0 if self.running_cost is None else self.running_cost
        calls = self._calls(to=names[-1])
        modes = {name: Mode(self._failures(count, name), calls, running, self.age_speed) for name in names}
        if (period := _period(self)) is None:
            return modes
        jumps = [WAIT, calls[0].jump]
        return {
            name: on_calendar(replace(mode, interventions=()), "shutdown", period, jumps, _jobs_take_time(self))
            for name, mode in modes.items()
        }

    def _failures(self, count: Array, serviced: bool) -> list[Event]:
        if self.replacement is None:
            return []
        jumps = [*self._repairs(count, serviced), Jump("replace", self.replacement, to=False, count="reset")]
        shortening = jnp.power(self.lifetime_ratio, -1.0 * count)
        events = []
        for name, law in self.laws.items():
            cost = getattr(law, "cost", None)
            own = law.under(self.covariates or {}) if isinstance(law, Family) else law
            events.append(Event(name, own.stretched(shortening), jumps, cost=0.0 if cost is None else cost))
        return events

    def _calls(self, to: bool) -> list[Intervention]:
        if self.pm is None:
            return []
        cost = 0.0 if self.resale is None else negated(self.resale)
        outcomes = _perhaps_perfect(self.pm)
        pm = Jump(
            "pm", self.pm, to, self.pm.age_kept, "reset" if self.pm.renews else "keep", cost=cost, outcomes=outcomes
        )
        return [Intervention(pm, self.pm.call_rate)]

    def _repairs(self, count: Array, serviced: bool) -> list[Jump]:
        """The repair of failure number count + 1, if there are repairs."""
        if self.repair is None:
            return []
        repair = self.repair
        k = jnp.minimum(count + 1, max(self.max_count, 1))
        last = self.max_count
        plain = repair.duration.expectation() if repair.duration else at_count(_or_zero(repair.mean_time), k, last)
        mean = repair.time_factor * plain
        if serviced and self.pm:
            eased = mean * at_count(self.pm.repair_time_factor, k, last) - at_count(self.pm.repair_time_cut, k, last)
            mean = jnp.maximum(eased, 0.0)
        job = Job.model_construct(
            cost=at_count(repair.cost, k, last),
            cost_rate=repair.cost_rate + repair.cost_rate_per_mean_time * plain,
            mean_time=None if repair.duration or repair.mean_time is None else mean,
            duration=repair.duration and repair.duration.stretched(mean / jnp.where(plain > 0, plain, 1.0)),
        )
        cost = 0.0 if repair.cost_by_age is None else repair.cost_by_age
        return [Jump("repair", job, False, repair.age_kept, "add", cost=cost, outcomes=_perhaps_perfect(repair))]


def _period(model: RepairReplace) -> Scalar | None:
    return model.pm.only_every if model.pm else None


def _jobs_take_time(model: RepairReplace) -> bool:
    jobs = [job for job in (model.repair, model.replacement, model.pm) if job]
    return any(job.mean_time is not None or job.duration is not None for job in jobs)


def _level_range(model: RepairReplace) -> tuple[Scalar, Scalar]:
    period = _period(model)
    return (-math.inf, math.inf) if period is None else calendar_range(period, _jobs_take_time(model))


def _perhaps_perfect(job: Repair | PM) -> list[Outcome]:
    """Brown and Proschan's imperfect job: by chance it leaves the age at 0."""
    if job.perfect_chance is None:
        return []
    return [Outcome(job.perfect_chance, age_kept=0.0), Outcome(1 - job.perfect_chance)]


def _or_zero(form: ByCount | None) -> ByCount:
    return 0.0 if form is None else form
