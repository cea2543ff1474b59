"""The forecast of independent machines that are written as dynamics."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import numpy as np

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.models.repair_replace import RepairReplace
from overhaul.control.models.wear import Wear
from overhaul.policies.thresholds import Keys
from overhaul.results.datasets import policy_table
from overhaul.solvers.fleet.cohorts import Cohort
from overhaul.solvers.fleet.forecast import Forecast
from overhaul.solvers.fleet.paths import starts
from overhaul.solvers.fused.methods import ChainMethod
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.runtime.method import Arrays
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.simulation.estimate import show
from overhaul.studies.kinds import form_of
from overhaul.tasks.fleet.bands import FUTURES, Laws, Played
from overhaul.tasks.fleet.machines import Fleet
from overhaul.tasks.fleet.variants import Variants
from overhaul.tasks.solve import Policy
from overhaul.tasks.sweep.workers import progress


def machine_forecast(
    model: Dynamics, fleet: Fleet, policy: Policy, options: Mapping[str, Any], laws: Laws, **horizon: Any
) -> Played:
    """Under each of the other `laws`, machines keep the policy that they have under the model's."""
    machines = fleet.one_by_one()
    variants = Variants(model, machines, options)
    events = per_structure(Keys.of, model).outline.occurrences
    cohorts = list(_cohorts(variants, policy))
    states, hazards = starts(cohorts, machines.mode, machines.age, machines.count, machines.level)
    machines.warn_if_too_old(hazards)
    with progress(100) as advance, doing("forecasting"):
        found = Forecast(cohorts, states, events, **horizon).run(advance)
        drawn = []
        for number, law in enumerate(laws, 1):
            shared = {key: value for key, value in law.items() if key not in fleet.keys}
            others = [_with_keys(cohort, shared) for cohort in cohorts]
            drawn.append(Forecast(others, states, events, **horizon | {"seed": horizon["seed"] + number}).some(FUTURES))
    futures = found.pop("futures")
    firsts = np.searchsorted(fleet.rows, np.arange(len(fleet)))
    found["unit_cost"] = np.add.reduceat(found["unit_cost"], firsts)
    found["unit_cost_error"] = np.add.reduceat(found["unit_cost_error"], firsts)
    found["status"] = variants.status
    return Played(found, np.concatenate(drawn) if drawn else futures, events, _uses(model, events))


def _with_keys(cohort: Cohort, keys: Mapping[str, float]) -> Cohort:
    """With other values for these numbers of its models. One that is part of their structure stays."""
    columns, _ = cohort.structure.filled(np.arange(cohort.structure.size))
    numbers = cohort.numbers.copy()
    for key, value in keys.items():
        column = columns
        for name in key.split("."):
            column = column[name] if isinstance(column, dict) else getattr(column, name)
        if np.asarray(column).dtype.kind == "i":
            numbers[:, column] = value
    return cohort._replace(numbers=numbers)


def _uses(model: Dynamics, events: list[str]) -> Any:
    """A PM takes a part if it is a planned replacement, as it is where nothing is ever repaired."""
    if isinstance(model, RepairReplace):
        pm = model.pm
        renews = pm is not None and (pm.renews or (model.repair is None and pm.age_kept == 0))
        return 1.0 * np.isin(events, ["replace", *["pm"] * bool(renews)])
    return 1.0 * np.isin(events, ["replace", "pm"]) if isinstance(model, Wear) else None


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
