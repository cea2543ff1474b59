"""The best simple rules, for a level that is read by an instant job and only rises, and is renewed by all else.

Such a model has one mode and one count. Its first intervention reads the level, and its second is a PM. The rules are
searched on the chain of the best policy, so that the three prices share their errors.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import CALLS, RESPONSES
from overhaul.solvers.chain.level.chain import Chain
from overhaul.solvers.chain.level.method import Levelled
from overhaul.solvers.chain.level.passes import Solved
from overhaul.solvers.fused.methods import as_objective
from overhaul.solvers.runtime.method import Found, Layout, Variable

_ROUNDS = 8  # of Dinkelbach's method, which is Newton's


class _Runs(NamedTuple):
    """From each level, until each age or a failure before it. An outlay is a cost and a time, on a first axis."""

    survival: Array  # by age and level
    outlay: Array
    reading: Array
    pm: Array


def _runs(chain: Chain) -> _Runs:
    (failure,), (reading, pm) = (chain.outline.options(choice) for choice in (RESPONSES, CALLS))
    course = chain.course(0, 0)

    def outlay(number: int) -> Array:
        return jnp.stack([chain.moves[number].cost[0, 0, 0, :1, :1], chain.moves[number].time[0, 0, 0]])

    stay, time, fires = 1 - course.leave[0, 0], course.time[0, 0], course.fires[0, 0, 0]
    survival = jnp.concatenate([jnp.ones_like(stay[:1]), jnp.cumprod(stay[:-1], axis=0)])
    in_cell = survival * (fires * outlay(failure) + jnp.stack([0 * time, time]))
    return _Runs(survival, jnp.cumsum(in_cell, axis=1) - in_cell, outlay(reading), outlay(pm))


def _periodic(runs: _Runs, weights: Array, gain: Array) -> tuple[Array, Array]:
    """For each interval, the gain of the control limit that is best at a trial `gain`; and where it does PM."""
    levels = weights.shape[-1]

    def step(outlays: Array, level: Array) -> tuple[Array, Array]:
        survival, onward = runs.survival[:, level], weights[:, level]
        later = runs.reading[..., 0] + jnp.sum(onward * outlays, axis=-1)  # the level's own outlay is still 0
        reads = (runs.outlay[..., level] + survival * later) / jnp.maximum(1 - survival * onward[:, level], 1e-12)
        stops = (level > 0) & (runs.pm[0, 0] - gain * runs.pm[1, 0] < reads[0] - gain * reads[1])
        return outlays.at[..., level].set(jnp.where(stops, runs.pm[..., 0], reads)), stops

    outlays, stops = lax.scan(step, jnp.zeros_like(runs.outlay), jnp.arange(levels), reverse=True)
    return jnp.where(outlays[1, :, 0] > 0, outlays[0, :, 0] / outlays[1, :, 0], jnp.inf), stops.T


class Compared(Levelled):
    """Adds the best periodic rule, the best replacement by age alone, and running to failure."""

    def extras(self, model: Dynamics, chain: Chain, solved: Solved) -> Found:
        (ages,), levels = chain.grid
        runs, weights = _runs(chain), chain.moves[chain.outline.options(CALLS)[0]].draws[0][0]
        cost, time = (runs.outlay + runs.survival * runs.pm)[..., 0]
        blind = jnp.where(time > 0, cost / time, jnp.inf)

        def improve(_: Array, last: tuple[Array, Array]) -> tuple[Array, Array]:
            return _periodic(runs, weights, jnp.minimum(last[0].min(), blind[-1]))

        gains, stops = lax.fori_loop(0, _ROUNDS, improve, (blind, jnp.zeros(runs.survival.shape, bool)))

        def best_age(gains: Array) -> Array:
            return jnp.where(gains.min() < (1 - 1e-9) * blind[-1], ages[gains.argmin()], jnp.inf)

        return {
            "periodic_rule": as_objective(model, gains.min()),
            "periodic_interval": best_age(gains),
            "periodic_level": jnp.min(jnp.where(stops[gains.argmin()], levels, jnp.inf)),
            "age_replacement": as_objective(model, blind.min()),
            "replacement_age": best_age(blind),
            "run_to_failure": as_objective(model, blind[-1]),
        }

    def layout(self, model: Dynamics) -> Layout:
        variables, coords, attrs = super().layout(model)
        rules = {
            "periodic_rule": Variable("objective of the best fixed interval with one control limit"),
            "periodic_interval": Variable("that interval"),
            "periodic_level": Variable("that control limit"),
            "age_replacement": Variable("objective of the best replacement by age alone"),
            "replacement_age": Variable("that age"),
            "run_to_failure": Variable("objective with no intervention"),
        }
        return Layout({**variables, **rules}, coords, attrs)
