"""From the best policy to a decision for each machine of a fleet."""

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from overhaul.api import solve
from overhaul.control.errors import InputError
from overhaul.control.model import Model
from overhaul.control.models.repair_replace import RepairReplace
from overhaul.records.fleets import COLUMNS, Fleet, as_fleet, how_read
from overhaul.records.tables.account import Account
from overhaul.records.tables.reader import faults_in, read_table
from overhaul.records.tables.table import Floats, Reading
from overhaul.results import STATUS_ATTRS, provenance
from overhaul.solvers.fleet.risks import risks

if TYPE_CHECKING:
    from pandas import DataFrame

_HAIR = 1 + 1e-12  # an age that is a threshold but for rounding has reached it


def advise(
    model: Model, fleet: "str | PathLike[str] | DataFrame", *, fit: xr.Dataset | None = None, **options: Any
) -> xr.Dataset:
    """Solve a `repair-replace` model, and say what its best policy means for each machine.

    Args:
        model: The model that every machine follows.
        fleet: A table with the columns `unit`, `age` and `failures`, as a file or a pandas `DataFrame`.
        fit: The fit that gave the model's law, such as a study's `fit`. The list then names the law and keeps its
            warnings, and warns of an advised age beyond the oldest record.
        **options: Those of `solve`, and those of `fit` for reading a table.

    Returns:
        By `unit`, most urgent first: `pm_in`, the working time until PM is to be called (0 is now, `inf` never);
        `at_failure`, "repair" or "replace"; `switch_in`, the working time until that answer changes; and
        `failure_chance`, the chance of a failure before the next PM starts. `save` writes it as CSV or xlsx too.
        The attributes `read` and `warnings` say how the fleet was read.
    """
    if not isinstance(model, RepairReplace):
        raise InputError("model", "must be of the kind repair-replace, in which a machine has an age and failures")
    reading = Reading(**{key: options.pop(key) for key in Reading.model_fields if key in options})
    with faults_in(fleet):
        table = read_table(fleet, COLUMNS, reading)
        machines = as_fleet(table, model.max_count > 0, model.pm is not None and model.pm.eases_repair)
        beyond = machines.failures > model.max_count
        if model.lifetime_ratio != 1:
            table.refuse(beyond, "failures", f"is above max_failures = {model.max_count}; raise that key")
    if beyond.any() and model.max_count:
        problem = f"failures is above max_failures in {beyond.sum():,} of the rows, which are advised as if at"
        table.account.warn(f"{problem} {model.max_count}")
    policy = solve(model, **options)
    advice = _work_list(model, policy, machines, table.account).assign(
        status=((), policy["status"].values, dict(STATUS_ATTRS))
    )
    advice = advice.assign_attrs(provenance("advise", model, options) | how_read(table))
    if fit is None:
        return advice
    from overhaul.limits import with_limits  # which loads the fitting code

    return with_limits(advice, model, fit, policy)


def _work_list(model: RepairReplace, policy: xr.Dataset, fleet: Fleet, account: Account) -> xr.Dataset:
    count, age = np.minimum(fleet.failures, model.max_count), fleet.age
    pm, replace = (_windows(policy, name)[count, fleet.serviced] for name in ("pm", "replace"))
    pm_in = np.where(_inside(pm, age), 0.0, _to_next_edge(pm, age)) / model.age_speed
    chance, hazard, level = risks(model, count, age, pm)
    if (unlikely := level > 30 + 3 * fleet.failures).any():
        problem = f"{fleet.unit[unlikely.argmax()]!r:.60} is far older than the lifetime law lets a machine become"
        account.warn(f"{problem}; check that ages are in the model's unit of time")
    columns = {
        "age": (age, "age"),
        "failures": (fleet.failures, "failures so far"),
        "pm_in": (pm_in, "working time until PM is to be called"),
        "at_failure": (np.where(_inside(replace, age), "replace", "repair"), "what to do if it fails now"),
        "switch_in": (_to_next_edge(replace, age) / model.age_speed, "working time until at_failure changes"),
        "failure_chance": (chance, "chance of a failure before the next PM starts"),
    }
    order = np.lexsort((-age, -hazard, -chance, pm_in))
    variables = {name: ("unit", values[order], {"long_name": about}) for name, (values, about) in columns.items()}
    return xr.Dataset(variables, {"unit": ("unit", np.array(fleet.unit, object)[order], {"long_name": "machine"})})


def _windows(policy: xr.Dataset, name: str) -> Floats:
    """The ages [from, to) at which a decision is taken, by failures, serviced, window and edge."""
    if f"{name}_ages" in policy:
        spans = policy[f"{name}_ages"].values
    else:
        spans = np.array([[first := policy[f"{name}_age"].values, np.full_like(first, np.inf)]])
    return spans.reshape(*spans.shape[:3], -1).transpose(2, 3, 0, 1)


def _inside(windows: Floats, age: Floats) -> Any:
    return np.sum(windows <= _HAIR * age[:, None, None], axis=(1, 2)) % 2 == 1


def _to_next_edge(windows: Floats, age: Floats) -> Any:
    return np.min(windows, axis=(1, 2), where=windows > _HAIR * age[:, None, None], initial=np.inf) - age
