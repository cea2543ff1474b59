"""The means of a forecast from the renewal equation, where every job is instant and makes the machine new.

Under PM at a set age, the time from new to the first failure has a continuous law A, and that from now has a law A₁.
The density of failures solves f = dA₁ + dA * f, which on a grid is a division of Fourier transforms. The PMs are those
that follow each failure, and those that come at known times until the first one.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import fft

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline
from overhaul.solvers.fleet.cohorts import ROWS, Cohort, threaded
from overhaul.solvers.fleet.paths import HAIR, Plan
from overhaul.solvers.fleet.tally import Floats, Means
from overhaul.solvers.simulation.process import State
from overhaul.solvers.simulation.trajectory import Trajectory

_CELLS_IN_A_LIFE, _MOST_CELLS = 16, 8192
_TIMES = 128  # in one call


class _Terms(NamedTuple):
    """A machine's numbers, with times in periods."""

    fits: Any
    first_pm: Any
    pm_interval: Any
    first_level: Any  # the cumulative hazard until the first PM
    level: Any  # and that between two
    shortest: Any  # of the times that the grid must resolve
    failure_cost: Any
    pm_cost: Any
    cost_rate: Any
    fade: Any


def renewal_means(blocks: Sequence[Cohort], states: State, plan: Plan, tolerance: float) -> list[Means] | None:
    """Each block's means, whose errors are their change from a grid half as fine; or None if the equation fails."""
    if not all(_renews(block.first[1].keys.outline) for block in blocks):
        return None
    found = list(threaded(partial(_of_block, states.age, plan, tolerance), blocks))
    return None if any(means is None for means in found) else found  # type: ignore[return-value]


def _renews(outline: Outline) -> bool:
    """Whether it is age replacement, as far as the structure tells."""
    plain = outline.counts == len(outline.modes) == 1 and not (outline.varies or outline.clocks or outline.level)
    arcs = outline.arcs
    one_each = len(outline.triggers) == 1 and len(arcs) <= 2 and all(arc.instant for arc in arcs[1:])
    return plain and one_each and [end.age for end in outline.landings] == ["zero"] * len(arcs)


def _of_block(ages: Any, plan: Plan, tolerance: float, block: Cohort) -> Means | None:
    machines, calendar = len(block.machines), (block.filled(ages), np.tile([plan.period, plan.periods], (ROWS, 1)))
    terms = _Terms(*(values[:machines, None] for values in block.run(_terms, *calendar)))
    in_a_period = 2 * np.ceil(_CELLS_IN_A_LIFE / 2 / np.clip(terms.shortest.min(), 1e-9, plan.periods / 2))
    while terms.fits.all() and (cells := in_a_period * plan.periods) <= _MOST_CELLS:
        times = np.arange(0, cells + _TIMES, 1.0)[: int(cells // _TIMES + 1) * _TIMES].reshape(-1, 1, _TIMES)
        laws = [block.run(_failed_by, *calendar, each.repeat(ROWS, 0) / in_a_period)[:machines] for each in times]
        from_now, from_new = np.concatenate(laws, axis=-1)[..., : int(cells) + 1].swapaxes(0, 1)
        outline = block.first[1].keys.outline
        fine, coarse = (_on_grid(outline, terms, from_now[:, ::n], from_new[:, ::n], plan.periods) for n in (1, 2))
        errors, unit_errors = np.abs(fine[0] - coarse[0]), np.abs(fine[1] - coarse[1])
        if (errors <= 0.2 * tolerance * np.abs(fine[0]).max(axis=0)).all():
            return Means(fine[0], errors, fine[1], unit_errors, np.zeros(plan.periods), fine[2])
        in_a_period *= 2
    return None


def _on_grid(outline: Outline, terms: _Terms, from_now: Floats, from_new: Floats, periods: int) -> tuple[Any, ...]:
    """The totals, the machines' costs, and the present value. A failure is taken as spread evenly over its cell."""
    edges = np.linspace(0, periods, from_now.shape[1])
    step, interval = edges[1], terms.pm_interval
    passed = np.floor(edges[:-1] / interval)
    share = np.maximum(edges[1:] - (passed + 1) * interval, 0.0) / step  # of the cell that lies past a further PM
    pms_since = np.exp(-terms.level) * (_geometric(terms.level, passed) + share * np.exp(-terms.level * passed))
    failures, later_pms = _renewed(from_now[:, 1:], (from_new[:, :-1] + from_new[:, 1:]) / 2, pms_since)
    planned = np.maximum(np.ceil((np.arange(periods + 1) - HAIR - terms.first_pm) / interval), 0.0)
    first_pms = np.exp(-terms.first_level) * np.diff(_geometric(terms.level, planned))
    weights = np.exp(-terms.fade * (edges[:-1] + step / 2))
    present = np.sum(weights * (terms.failure_cost * failures + terms.pm_cost * later_pms + terms.cost_rate * step))
    first_weight = np.exp(-terms.first_level - terms.fade * terms.first_pm)
    present += np.sum(terms.pm_cost * first_weight * _geometric(terms.level + terms.fade * interval, planned[:, -1:]))
    failures, later_pms = (each.reshape(len(each), periods, -1).sum(axis=-1) for each in (failures, later_pms))
    cost = terms.failure_cost * failures + terms.pm_cost * (first_pms + later_pms) + terms.cost_rate
    on_failure = {outline.triggers[0].name, outline.arcs[0].name}
    on_call = {arc.name for arc in outline.arcs[1:]}
    jobs = [
        (name in on_failure) * failures + (name in on_call) * (first_pms + later_pms) for name in outline.occurrences
    ]
    return np.sum([*jobs, cost], axis=1).T, cost, present


def _geometric(level: Any, terms: Any) -> Any:
    """1 + q + q² + … with q = exp(-level), to so many terms."""
    level = np.maximum(level, 1e-200)
    return np.expm1(-level * terms) / np.expm1(-level)


def _renewed(first: Floats, failure_since: Floats, pms_since: Floats) -> list[Floats]:
    """Failures and PMs by cell, from what comes up to each cell's end: from now, and after a failure in the first."""
    cells = first.shape[1]
    size, damping = (
        fft.next_fast_len(2 * cells, real=True),
        1e-5 ** (np.arange(cells) / cells),
    )  # so nothing wraps round
    now, again, pms = (
        fft.rfft(damping * np.diff(each, prepend=0.0), size) for each in (first, failure_since, pms_since)
    )
    failures = now / (1 - again)
    found = [fft.irfft(each, size)[:, :cells] / damping for each in (failures, failures * pms)]
    return [np.where(each > 1e-9 * each.max(axis=1, keepdims=True), each, 0.0) for each in found]


def _terms(model: Dynamics, player: Trajectory, age: Array, calendar: Array) -> _Terms:
    (mode,), (period, periods) = model.modes(jnp.zeros((), int)).values(), calendar
    (event,), aging, decisions = mode.events, mode.age_speed * period, player.keys.decisions
    law: Any = event.law
    (windows,) = (leaf for leaf in jax.tree.leaves(player) if jnp.ndim(leaf))
    jumps = [event.jumps[0], *(call.jump for call in mode.interventions)]
    edges = windows[decisions.index(jumps[1].name)].ravel() if jumps[1:] else jnp.full(2, jnp.inf)
    pm_age = jnp.minimum(edges[0], age + 2 * periods * aging)  # as good as never
    costs: list[Any] = [jump.job.cost + jump.cost + jump.landings()[0].cost for jump in jumps]  # type: ignore[operator]
    fade = period * (0.0 if model.discount is None else model.discount)
    return _Terms(
        fits=(sum(jump.job.time() for jump in jumps) == 0) & jnp.isinf(edges[1:]).all() & (pm_age > 0),
        first_pm=jnp.maximum(pm_age - age, 0.0) / aging,
        pm_interval=pm_age / aging,
        first_level=(law.cumulative_hazard(jnp.maximum(pm_age, age)) - law.cumulative_hazard(age)) / mode.age_speed,
        level=law.cumulative_hazard(pm_age) / mode.age_speed,
        shortest=jnp.minimum(jnp.minimum(pm_age, law.age_at(0.7 * mode.age_speed)) / aging, 0.5 / fade),
        failure_cost=event.cost + costs[0],
        pm_cost=costs[-1],
        cost_rate=mode.cost_rate * period,
        fade=fade,
    )


def _failed_by(model: Dynamics, player: Trajectory, age: Array, calendar: Array, times: Array) -> Array:
    """A₁ and A."""
    terms, (mode,) = _terms(model, player, age, calendar), model.modes(jnp.zeros((), int)).values()
    law: Any = mode.events[0].law
    aging, later = mode.age_speed * calendar[0], times > terms.first_pm
    pms, since = jnp.divmod(jnp.stack([jnp.maximum(times - terms.first_pm, 0.0), times]), terms.pm_interval)
    ages = (aging * since).at[0].set(jnp.where(later, aging * since[0], age + aging * times))
    before = jnp.where(later, terms.first_level, -law.cumulative_hazard(age) / mode.age_speed)
    levels = (pms * terms.level + law.cumulative_hazard(ages) / mode.age_speed).at[0].add(before)
    return -jnp.expm1(-jnp.maximum(levels, 0.0))
