"""The two simple rules that every result of `wear` is set against: a periodic one, and replacement by age alone.

`rule = ["inspect_age", "pm_level"]` finds the first too, but takes twenty solves' time. A reading only rises, so here
one pass down the levels prices all intervals at once, on the chains of the best policy, whose errors it then shares.
"""

from typing import Any, NamedTuple

import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.variable import Variable
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.engine import Engine, as_objective
from overhaul.solvers.chain.refine import Estimate
from overhaul.solvers.chain.solved import Solved
from overhaul.solvers.chain.tables import Tables
from overhaul.solvers.process.process import Flags, Floats
from overhaul.solvers.runtime.method import Arrays, Layout

_RUN, _READ, _PM = range(3)  # the options
_ROUNDS = 8  # of Dinkelbach's method, which is Newton's


class _Runs(NamedTuple):
    """From each level, until each age or a failure before it. An outlay is a cost and a time, on a first axis."""

    survival: Floats  # by age and level
    outlay: Floats
    reading: Floats
    pm: Floats
    readings: Floats  # the chances of the next level, by age and level


def _runs(solved: Solved) -> _Runs:
    chain = solved.chain
    if chain.setting.rules:
        chain = Chain(chain.machine, chain.grid, chain.setting._replace(rules=None))
    transitions, *outlays = chain.process.steps
    rows = chain.process.rows
    states = chain.running[0].states
    outlay = np.array(outlays)
    running = rows[_RUN, states]
    stay = transitions[running.ravel(), states[chain.grid.older].ravel()].reshape(states.shape)
    failure = outlay[:, rows[0, chain.events[0][0].states]]
    in_cell = outlay[:, running] + (1 - stay - chain.process.discount * outlay[1, running]) * failure
    survival = np.cumprod(np.pad(stay[:-1], ((1, 0), (0, 0)), constant_values=1.0), axis=0)
    so_far = np.cumsum(survival * in_cell, axis=1) - survival * in_cell
    readings = transitions[rows[_READ, states].ravel()][:, states[0]].toarray().reshape(*states.shape, -1)
    return _Runs(survival, so_far, outlay[:, rows[_READ, states[0, 0]]], outlay[:, rows[_PM, states[0, 0]]], readings)


def _periodic(runs: _Runs, gain: float) -> tuple[Floats, Flags]:
    """For each interval, the gain of the control limit that is best at a trial `gain`; and where it does PM."""
    outlays = np.zeros_like(runs.outlay)
    stops = np.zeros_like(runs.survival, bool)
    for level in reversed(range(runs.readings.shape[-1])):
        survival = runs.survival[:, level]
        onward = runs.readings[:, level]
        later = runs.reading[:, None] + np.einsum("al,oal->oa", onward, outlays)  # the level's own outlay is still 0
        reads = (runs.outlay[..., level] + survival * later) / np.maximum(1 - survival * onward[:, level], 1e-12)
        stops[:, level] = (level > 0) & (runs.pm[0] - gain * runs.pm[1] < reads[0] - gain * reads[1])
        outlays[..., level] = np.where(stops[:, level], runs.pm[:, None], reads)
    return _ratio(*outlays[..., 0]), stops


def _ratio(cost: Floats, time: Floats) -> Floats:
    return np.divide(cost, time, np.full_like(cost, np.inf), where=time > 0)


def _least(ages: Floats, gains: Floats, idle: float) -> tuple[float, float]:
    """The least gain and its age, by a parabola through three nodes; or never, if that does as well."""
    best = int(gains.argmin())
    if not gains[best] < (1 - 1e-9) * idle:
        return idle, np.inf
    near = slice(best - 1, best + 2)
    if not 1 < best < len(ages) - 1:
        return gains[best], ages[best]
    parabola: Any = np.polynomial.Polynomial.fit(ages[near], gains[near], 2)
    (age,) = parabola.deriv().roots()
    return parabola(age), age


class _Best(NamedTuple):
    gains: Floats  # of the periodic rule, of replacement by age, and of running to failure
    interval: float
    level: float
    age: float


def _best(solved: Solved) -> _Best:
    runs = _runs(solved)
    (ages,) = solved.grid.ages
    blind = _ratio(*(runs.outlay[..., 0] + runs.survival[:, 0] * runs.pm[:, None]))
    idle = blind[-1]
    gains = blind
    for _ in range(_ROUNDS):
        trial = min(gains.min(), idle)
        gains, stops = _periodic(runs, trial)
        if abs(gains.min() - trial) < 1e-10 * trial:
            break
    periodic, interval = _least(ages, gains, idle)
    by_age, age = _least(ages, blind, idle)
    level = np.where(stops[gains.argmin()], solved.grid.levels, np.inf).min()
    return _Best(np.array([periodic, by_age, idle]), interval, level, age)


class Compared(Engine):
    """Adds the best periodic rule and the best replacement by age alone."""

    def compared(self, tables: Tables, estimate: Estimate) -> Arrays:
        best = {solved: _best(solved) for solved in (estimate.coarse, estimate.fine)}
        periodic, by_age, idle = estimate.extrapolated(lambda solved: best[solved].gains)
        return {
            **self.against(tables.model, estimate, idle),
            "periodic_rule": as_objective(tables.model, periodic),
            "periodic_interval": np.array(best[estimate.fine].interval),
            "periodic_level": np.array(best[estimate.fine].level),
            "age_replacement": as_objective(tables.model, by_age),
            "replacement_age": np.array(best[estimate.fine].age),
        }

    def layout(self, model: Dynamics) -> Layout:
        variables, coords, attrs = super().layout(model)
        rules = {
            "periodic_rule": Variable("objective of the best fixed interval with one control limit"),
            "periodic_interval": Variable("that interval"),
            "periodic_level": Variable("that control limit"),
            "age_replacement": Variable("objective of the best replacement by age alone"),
            "replacement_age": Variable("that age"),
        }
        return Layout({**variables, **rules}, coords, attrs)
