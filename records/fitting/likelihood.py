"""The log-likelihood of records under a law, with its gradient and Hessian.

A run from age s to age t adds H(s) - H(t) if it survived; that and log h(t) if it failed at t; and
log(1 - exp(H(s) - H(t))) if it failed in between.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from overhaul.records.fitting.coordinates import Coordinates
from overhaul.records.fitting.families import Keys
from overhaul.records.fitting.jets import Jet, value_of, variables, where
from overhaul.records.runs import FAILED, FAILED_WITHIN, Runs
from overhaul.records.tables.table import Floats

_SURE = 700.0  # a cumulative hazard, past which the chance to survive underflows
_BLOCK = 2048  # rows at a time, so that a formula's intermediate arrays stay in the processor's cache


class Expansion(NamedTuple):
    """The log-likelihood to second order about a point."""

    point: Floats
    value: float
    gradient: Floats
    hessian: Floats


class Machines:
    """The law of machines whose covariates have the effects s = `shift`, or `None` if there are no covariates."""

    def __init__(self, coordinates: Coordinates, keys: Keys, shift: Any) -> None:
        self.keys = keys
        self._law = coordinates.family(keys)
        self._shift = shift
        self._timed = coordinates.effect == "time" and shift is not None

    def _worn(self, age: Floats) -> tuple[Any, Any]:
        """The time past the law's location, on the clock of the plain law; and where it is above 0."""
        worn = age * np.exp(-self._shift) if self._timed else age
        worn = worn - self.keys["location"] if "location" in self.keys else worn
        begun = value_of(worn) > 0
        return where(begun, worn, 1.0), begun

    def cumulative_hazard(self, age: Floats) -> Any:
        """H(age)."""
        worn, begun = self._worn(age)
        exposure = where(begun, self._law.cumulative_hazard(worn), 0.0)
        return exposure if self._timed or self._shift is None else exposure * np.exp(self._shift)

    def log_hazard(self, age: Floats) -> Any:
        """log h(age)."""
        worn, begun = self._worn(age)
        hazard = where(begun, self._law.log_hazard(worn), -np.inf)
        if self._shift is None:
            return hazard
        return hazard - self._shift if self._timed else hazard + self._shift

    def log_chance(self, start: Floats, end: Floats) -> Any:
        """log P(a failure by `end` | working at `start`)."""
        rise = self.cumulative_hazard(end) - self.cumulative_hazard(start)
        is_sure = value_of(rise) > _SURE
        return np.log(-np.expm1(-where(~is_sure, rise, _SURE)))


class Terms(NamedTuple):
    """Σ weight · formula(machines, *columns), over rows with the standardised covariates `z`."""

    formula: Callable[..., Jet]
    weight: Floats
    z: Floats
    columns: tuple[Floats, ...]


def run_terms(runs: Runs, z: Floats) -> Iterator[Terms]:
    """The terms of runs. `z` has a row for each covariate, and a column for each record."""
    within = runs.outcome == FAILED_WITHIN
    failed = runs.outcome == FAILED
    worked = ~within & (runs.end > runs.start)
    ends = np.flatnonzero(worked)
    starts = np.flatnonzero(worked & (runs.start > 0))
    exposed = np.concatenate([ends, starts])
    sign = np.repeat([-1.0, 1.0], [len(ends), len(starts)])
    for formula, rows, weight, columns in (
        (
            Machines.cumulative_hazard,
            exposed,
            sign * runs.weight[exposed],
            [np.concatenate([runs.end[ends], runs.start[starts]])],
        ),
        (Machines.log_hazard, failed, runs.weight[failed], [runs.end[failed]]),
        (Machines.log_chance, within, runs.weight[within], [runs.start[within], runs.end[within]]),
    ):
        records = runs.row[rows]
        for at in range(0, len(weight), _BLOCK):
            block = slice(at, at + _BLOCK)
            yield Terms(formula, weight[block], z[:, records[block]], tuple(column[block] for column in columns))


@dataclass(frozen=True)
class Likelihood:
    """A sum of terms as a function of a search point."""

    coordinates: Coordinates
    terms: Iterable[Terms]

    def __call__(self, point: Floats) -> Expansion:
        a, b, *steps = self.coordinates.full(point)
        value = 0.0
        gradient = np.zeros(2 + len(steps))
        hessian = np.zeros((2 + len(steps),) * 2)
        with np.errstate(all="ignore"):
            a, b, *shift = variables(a, b, 0.0) if steps else variables(a, b)
            keys = self.coordinates.keys(a, b)
            for formula, weight, z, columns in self.terms:
                effect = shift[0] + steps @ z if steps else None
                term = formula(Machines(self.coordinates, keys, effect), *columns)
                value += _total(term.value, weight)
                gradient[:2] += _total(term.slope[:2], weight)
                hessian[:2, :2] += _total(term.curvature[:2, :2], weight)
                if steps:  # s is linear in the coefficients, so its derivatives give all of theirs
                    gradient[2:] += z @ (weight * term.slope[2])
                    hessian[2:, :2] += z @ (weight * term.curvature[2, :2]).T
                    hessian[2:, 2:] += (z * (weight * term.curvature[2, 2])) @ z.T
        hessian[:2, 2:] = hessian[2:, :2].T
        free = self.coordinates.free
        return Expansion(point=point, value=float(value), gradient=gradient[free], hessian=hessian[np.ix_(free, free)])


def _total(values: Floats, weight: Floats) -> Any:
    """The weighted sum over the rows, of which a constant has only one."""
    return values @ weight if values.shape[-1] == len(weight) else values[..., 0] * weight.sum()
