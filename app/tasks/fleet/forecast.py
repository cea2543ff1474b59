"""What a fleet will need and cost, period by period."""

import json
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

import jax
import numpy as np
import xarray as xr

from overhaul.control.errors import AccuracyWarning, InputError
from overhaul.control.keys.numbers import Positive, whole
from overhaul.control.keys.spec import Spec, plain
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.model import Model
from overhaul.control.models.system import System
from overhaul.policies.thresholds import Keys
from overhaul.results.datasets import STATUS_ATTRS, policy_table, provenance
from overhaul.solvers.fleet.cohorts import Cohort
from overhaul.solvers.fleet.forecast import QUANTILES, TOLERANCE, Forecast
from overhaul.solvers.fleet.paths import starts
from overhaul.solvers.fused.methods import ChainMethod
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.runtime.driver import Status
from overhaul.solvers.runtime.method import Arrays
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.simulation.estimate import show
from overhaul.studies.kinds import form_of
from overhaul.tasks.fleet.joint_forecast import joint_forecast
from overhaul.tasks.fleet.machines import Fleet, Source, read_fleet, reading_of
from overhaul.tasks.fleet.parts import InService, read_parts
from overhaul.tasks.fleet.variants import Variants
from overhaul.tasks.solve import Policy
from overhaul.tasks.sweep.workers import progress

MOST_PERIODS, MOST_CELLS = 1_200, 20_000_000
_VARIABLES = {
    "jobs": ("expected number", ("period", "event")),
    "jobs_error": ("numerical error of the expected number", ("period", "event")),
    "jobs_quantiles": ("quantiles of the number", ("period", "event", "quantile")),
    "cost": ("expected cost", ("period",)),
    "cost_error": ("numerical error of the expected cost", ("period",)),
    "cost_quantiles": ("quantiles of the cost", ("period", "quantile")),
    "availability": ("share of time working", ("period",)),
    "unit_cost": ("expected cost of a machine", ("unit", "period")),
    "unit_cost_error": ("numerical error of a machine's expected cost", ("unit", "period")),
    "present_value": ("expected cost of all periods, discounted if the model is", ()),
}


class Horizon(Spec):
    """So many `periods` of the length `period`."""

    period: Positive
    periods: Annotated[int, whole(1, MOST_PERIODS)]
    seed: Annotated[int, whole(0, 2**32 - 1)] = 0


def forecast(
    model: Model,
    fleet: "Source | None" = None,
    *,
    period: float,
    periods: int,
    policy: Policy = None,
    seed: int = 0,
    **options: Any,
) -> xr.Dataset:
    """Follow each machine from its present state, and add up the jobs and the cost of each period.

    Args:
        model: A `system`, or a model that is written as dynamics, such as `repair-replace` or your own.
        fleet: A table, as for `advise`. Without it there is one new machine.
        period: The length of a period, in the model's unit of time.
        periods: How many, at most 1,200.
        policy: As for `evaluate`, so `{}` is to run to failure. By default each machine follows its best policy.
        seed: The same seed gives the same result.
        **options: Those of `solve`, and those of `fit` for reading a table.

    Returns:
        By `period`, from 1: the expected `jobs` by `event`, and `cost`, each with its `_error` and its
        `_quantiles`; `availability`; and `unit_cost` by `unit`. `present_value` is the cost of all periods.
    """
    if not isinstance(model, Dynamics | System):
        raise InputError("model", "must be a system, or written as dynamics as repair-replace is, to have a forecast")
    horizon = Horizon(period=period, periods=periods, seed=seed)
    reading = reading_of(options)
    machines: Fleet | InService
    if isinstance(model, System):
        machines = InService.new(model) if fleet is None else read_parts(model, fleet, reading)
        _check_size(machines, horizon)
        found, events = joint_forecast(model, machines, policy, options, **horizon.table())
    else:
        machines = Fleet.new() if fleet is None else read_fleet(model, fleet, reading)
        _check_size(machines, horizon)
        found, events = _of_machines(model, machines, policy, options, horizon)
    if not found["accurate"]:
        problem = f"some errors are above {TOLERANCE:.1%} of their largest value, as events are rare in such periods"
        warnings.warn(f"{problem}; see jobs_error and cost_error, or take longer periods", AccuracyWarning, 2)
    status = np.int8(found["status"] if found["accurate"] else Status.MISSED_TOLERANCE)
    variables = {name: (dims, found[name], {"long_name": about}) for name, (about, dims) in _VARIABLES.items()}
    coords = {
        "period": np.arange(1, horizon.periods + 1),
        "event": np.array(events, str),
        "quantile": list(QUANTILES),
        "unit": ("unit", np.array(machines.unit, object), {"long_name": machines.noun}),
    }
    followed = "best" if policy is None else json.dumps(plain(dict(policy_table(policy))), default=repr)
    attrs = {"period_length": horizon.period, "seed": horizon.seed, "followed": followed}
    return xr.Dataset(
        {**variables, "status": ((), status, dict(STATUS_ATTRS))},
        coords,
        provenance("forecast", model, options) | machines.attrs() | attrs,
    )


def _check_size(machines: Fleet | InService, horizon: Horizon) -> None:
    if len(machines) * horizon.periods > MOST_CELLS:
        rows = f"{machines.noun}s"
        limit = f"{rows} × periods may be at most {MOST_CELLS:,}"
        raise InputError("periods", f"is too many for {len(machines):,} {rows}, as {limit}; take longer periods")


def _cohorts(variants: Variants, policy: Policy) -> Iterator[Cohort]:
    """Machines with their models and players."""
    model, method = variants.groups[0].point()
    if policy is not None:
        if not model.kind:  # no solve has looked at the numbers of a user's model
            show(model, _player(model, policy), seed=0)
        return variants.given(lambda model: _player(model, policy))
    if isinstance(method, ChainMethod):
        return variants.on_chains(_player_of_windows)
    return variants.paired((variant, model, _player(model, best)) for variant, model, best in variants.results())


def _player(model: Dynamics, policy: Policy) -> Any:
    return form_of(model).player(model, policy_table(policy))


def _player_of_windows(model: Dynamics, _: Any, found: Arrays) -> Any:
    return jax.tree.map(lambda leaf: found["_windows"] if np.ndim(leaf) else leaf, _player(model, {}))


def _of_machines(
    model: Dynamics, machines: Fleet, policy: Policy, options: dict[str, Any], horizon: Horizon
) -> tuple[dict[str, Any], list[str]]:
    """The variables of a forecast, and the names of its events."""
    variants = Variants(model, machines, options)
    events = per_structure(Keys.of, model).outline.occurrences
    cohorts = list(_cohorts(variants, policy))
    states, hazards = starts(cohorts, machines.mode, machines.age, machines.count, machines.level)
    machines.warn_if_too_old(hazards)
    with progress(100) as advance, doing("forecasting"):
        found = Forecast(cohorts, states, events, horizon.period, horizon.periods, horizon.seed).run(advance)
    return found | {"status": variants.status}, events
