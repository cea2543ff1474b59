"""Parts that are maintained together, as they share a stop, a crew, a budget or a shelf of spares."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from overhaul.control.errors import InputError, suggestion
from overhaul.control.keys.by_age import ByAge
from overhaul.control.keys.numbers import Discount, NonNegative, Number, Positive, checked, checked_at, whole
from overhaul.control.keys.spec import Spec
from overhaul.control.laws.law import Family
from overhaul.control.laws.names import Lifetime
from overhaul.control.model import Model

SHARED = ("setup", "outage", "spares")
"""The components of the cost that belong to no part."""

MOST_PARTS = 1_000_000
MOST_CONDITIONS = 100
MOST_REVIEWS = 10_000
_ROUNDING = 1e-6  # by which typed chances may miss a sum of 1, and a time a whole number of periods


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0)


def _numbers(given: Any, kind: Any = NonNegative) -> tuple[float, ...]:
    if not _is_list(given) or not 0 < len(given) <= MOST_REVIEWS:
        raise ValueError(f"must be a list of 1 to {MOST_REVIEWS:,} numbers, not {given!r:.60}")
    return tuple(checked_at(str(place), kind, item) for place, item in enumerate(given))


def _rows(given: Any) -> tuple[tuple[float, ...], ...]:
    if not _is_list(given) or not 2 <= len(given) <= MOST_CONDITIONS:
        raise ValueError(f"must list from 2 to {MOST_CONDITIONS} rows of chances, as in [[0.9, 0.1], [0, 1]]")
    rows = []
    for place, row in enumerate(given):
        if not _is_list(row) or len(row) != len(given):
            raise InputError(str(place), f"must list {len(given)} chances, one for each condition")
        rows.append(tuple(checked_at(f"{place}.{to}", NonNegative, chance) for to, chance in enumerate(row)))
    return tuple(rows)


def _budget(given: Any) -> Any:
    return _numbers(given) if _is_list(given) else checked(NonNegative, given)


def _running_cost(given: Any) -> Any:
    return _numbers(given, Number) if _is_list(given) else checked(ByAge, given)


class PartJob(Spec):
    """A job that makes a part new, at once."""

    cost: NonNegative


class Part(Spec):
    """One kind of part in a `System`.

    Attributes:
        lifetime: The law of its life. Its age is counted in whole periods.
        conditions: In place of that, the chances from condition to condition in one period. The first is new, and
            the last failed.
        count: So many parts alike. By default there is one, or as many as a fleet lists.
        pm: The job that renews it while it works.
        replacement: The job that renews it once it has failed.
        running_cost: A rate while it works: a number, a curve by age, or a list by working condition.
        down_cost: A rate while it is left failed. With it, a failed part may wait.
        covariates: Values for the `coefficients` of its law, over those of the system.
    """

    lifetime: Lifetime | None = None
    conditions: Annotated[tuple[tuple[float, ...], ...], PlainValidator(_rows)] | None = None
    count: Annotated[int, whole(1, MOST_PARTS)] | None = None
    pm: PartJob
    replacement: PartJob
    running_cost: Annotated[Any, PlainValidator(_running_cost)] | None = None
    down_cost: NonNegative | None = None
    covariates: dict[str, Number] | None = None

    def check(self) -> None:
        self.one_of("lifetime", "conditions")
        _check_covariates(self.covariates, self.coefficients)
        if self.conditions is not None:
            self._check_conditions(self.conditions)
        elif isinstance(self.running_cost, tuple):
            raise InputError("running_cost", "is a list, which needs conditions; by age, give { ages, values }")

    def _check_conditions(self, rows: tuple[tuple[float, ...], ...]) -> None:
        working = len(rows) - 1
        wrong_length = isinstance(self.running_cost, tuple) and len(self.running_cost) != working
        if wrong_length or isinstance(self.running_cost, Spec):
            raise InputError(
                "running_cost", f"must be a number, or list {working} rates: one for each working condition"
            )
        if not self.concrete:
            return
        for place, row in enumerate(rows):
            if abs(sum(row) - 1) > _ROUNDING:
                raise InputError(f"conditions.{place}", f"has chances that add up to {sum(row):.9g}; make that 1")
        if any(rows[-1][:-1]):
            raise InputError(f"conditions.{working}", "must be all 0 and then 1, as a failed part stays failed")

    @property
    def coefficients(self) -> list[str]:
        """The names of the covariates on which its life depends."""
        return list(self.lifetime.coefficients or ()) if isinstance(self.lifetime, Family) else []


class Spares(Spec):
    """One shelf for all parts, from which each job takes a spare.

    Attributes:
        lead_time: The time from an order to its arrival, which is a whole number of periods.
        holding_cost: A rate for each spare that is left on the shelf.
        order_cost: For each order, of any size.
        most: The limit to the shelf plus the orders.
        on_hand: What is on the shelf at first.
    """

    lead_time: Positive
    holding_cost: NonNegative
    order_cost: NonNegative = 0.0
    most: Annotated[int, whole(1, 1000)]
    on_hand: Annotated[int, whole(0, 1000)] = 0

    def check(self) -> None:
        if self.on_hand > self.most:
            raise InputError("on_hand", f"is above most = {self.most}; raise that key")


class System(Model):
    """Parts that wear independently, and of which any set may be renewed at each review.

    Attributes:
        period: The time between reviews.
        parts: By name.
        setup_cost: Paid once at each review that has a job.
        crew: The most jobs at one review.
        budget: The most that the jobs of one review may cost, without the set-up. A list is by review, and its last
            item repeats.
        needs: How many parts must work. With it, a failed part may wait.
        outage_cost: A rate while fewer work.
        prices: A factor on the jobs and the set-up, for each review. The list goes round.
        discount: The continuous discount rate.
        horizon: The time at which the plan ends, which is a whole number of periods. With neither this nor a
            discount, the objective is the long-run average.
        copies: So many such systems, which share the crew, the budget and the spares. By default there is one, or
            as many as a fleet lists.
        spares: The shelf.
        covariates: The value of each covariate for which the parts' laws have `coefficients`.
    """

    kind: ClassVar[str] = "system"

    period: Positive
    parts: dict[str, Part]
    setup_cost: NonNegative = 0.0
    crew: Annotated[int, whole(0, MOST_PARTS)] | None = None
    budget: Annotated[float | tuple[float, ...], PlainValidator(_budget)] | None = None
    needs: Annotated[int, whole(1, MOST_PARTS)] | None = None
    outage_cost: NonNegative | None = None
    prices: Annotated[tuple[float, ...], PlainValidator(_numbers)] | None = None
    discount: Discount = None
    horizon: Positive | None = None
    copies: Annotated[int, whole(1, MOST_PARTS)] | None = None
    spares: Spares | None = None
    covariates: dict[str, Number] | None = None

    def check(self) -> None:
        self._check_parts()
        _check_covariates(self.covariates, [name for part in self.parts.values() for name in part.coefficients])
        if (self.needs is None) != (self.outage_cost is None):
            missing = "needs" if self.needs is None else "outage_cost"
            raise InputError(missing, "is missing; needs and outage_cost go together")
        if all(part.count for part in self.parts.values()):  # or else a fleet may bring more
            self.check_needs(self.size)
        if isinstance(self.budget, tuple) and self.horizon is None:
            raise InputError("budget", "is a list, which needs a horizon; add one, or give one number")
        if self.concrete:
            self._check_periods("horizon", self.horizon)
            self._check_periods("spares.lead_time", self.spares.lead_time if self.spares else None)

    def check_needs(self, parts: int) -> None:
        """Refuse a system of so many `parts`, if it could never work."""
        if self.needs is not None and self.needs > parts:
            raise InputError(
                "needs", f"is {self.needs:,}, but there are only {parts:,} parts; lower it, or raise a count"
            )

    def _check_parts(self) -> None:
        if not self.parts:
            raise InputError("parts", "is empty; add a table such as [parts.seal]")
        for name, part in self.parts.items():
            if name in SHARED or "." in name or not name.strip():
                problem = f"a part's name cannot be empty, have a dot, or be one of {', '.join(SHARED)}"
                raise InputError(f"parts.{name}", f"must be renamed, as {problem}")
            if self.spares is not None and not self.may_wait(part):
                problem = "is missing, and with [spares] a failed part must be able to wait for one"
                raise InputError(f"parts.{name}.down_cost", f"{problem}; add it, or give the system needs")
        if self.size * (self.copies or 1) > MOST_PARTS:
            raise InputError("copies" if self.copies else "parts", f"makes more than {MOST_PARTS:,} parts in all")

    def _check_periods(self, key: str, time: float | None) -> None:
        if time is None:
            return
        periods = time / self.period
        if periods > MOST_REVIEWS:
            raise InputError(key, f"is more than {MOST_REVIEWS:,} periods; shorten it, or take a longer period")
        if not math.isclose(periods, round(periods), rel_tol=_ROUNDING):
            nearest = max(round(periods), 1) * self.period
            problem = f"is a time, and must be a whole number of periods of {self.period:g}"
            raise InputError(key, f"{problem}, such as {nearest:.10g}")

    @property
    def size(self) -> int:
        """The number of parts in one copy."""
        return sum(part.count or 1 for part in self.parts.values())

    @property
    def reviews(self) -> int | None:
        """The number of reviews before the horizon."""
        return None if self.horizon is None else round(self.horizon / self.period)

    @property
    def shares_means(self) -> bool:
        """Whether its copies compete for a crew, a budget or spares."""
        return any(limit is not None for limit in (self.crew, self.budget, self.spares))

    def may_wait(self, part: Part) -> bool:
        """Whether this part may be left failed."""
        return part.down_cost is not None or self.needs is not None


def _check_covariates(given: dict[str, Any] | None, known: list[str]) -> None:
    for name in (given or {}).keys() - set(known):
        remedy = suggestion(name, known) if known else "remove it"
        raise InputError(f"covariates.{name}", f"has no coefficient in a lifetime; {remedy}")
