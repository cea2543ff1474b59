"""The work list of parts that are inspected: each one's next job, when it is due, and its risk until then."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammainc

from overhaul.control.models.wear import Wear
from overhaul.policies.models import wear
from overhaul.policies.models.inspection import outlook as inspection
from overhaul.results.datasets import policy_table
from overhaul.solvers.runtime.compiled import call
from overhaul.studies.kinds import form_of
from overhaul.tasks.fleet.machines import Fleet, direction_of
from overhaul.tasks.fleet.pm_list import Listed
from overhaul.tasks.fleet.variants import Variants

_SPLITS = (0.1, 0.5, 0.9)
_BLOCK = 32  # parts in one call, so that one compilation serves every fleet


def visit_list(variants: Variants) -> Listed:
    fleet = variants.fleet
    found = np.empty((3, len(variants.fleet)))
    hazard = np.zeros(len(fleet))
    for variant, model, policy in variants.results():
        machines = variants.machines_of(variant)
        hazard[machines] = _least_hazard(model, fleet.age[machines])
        found[:, machines] = _outlooks(model, policy, fleet, machines)
    fleet.warn_if_too_old(hazard)
    job, due_in, chance = found
    columns = {
        **({} if fleet.level is None else {"reading": (fleet.level * direction_of(model), "last reading")}),
        "age": (fleet.age, "age"),
        "next_job": (np.array(inspection.JOBS)[job.astype(int)], "the next planned job"),
        "due_in": (due_in, "time until that job is due"),
        "failure_chance": (chance, "chance of a failure before that job"),
    }
    return Listed(columns, np.lexsort((-fleet.age, -chance, due_in)), {})


def _least_hazard(model: Any, ages: Any) -> Any:
    """About -log of the greatest chance that a part outlasts such a time."""
    if isinstance(model, Wear):
        new, limit = model.level_range
        lasts = gammainc(model.wear.shape_rate * ages, (limit - new) / model.wear.scale)
        return -np.log(np.maximum(lasts, 1e-300))
    if model.delay is None:
        return model.defect.cumulative_hazard(ages)
    # However the age is split, the defect came after the first part, or the delay outlasted the second.
    first = np.outer(_SPLITS, ages)
    return np.minimum(model.defect.cumulative_hazard(first), model.delay.cumulative_hazard(ages - first)).max(axis=0)


def _outlooks(model: Any, best: xr.Dataset, fleet: Fleet, machines: Any) -> Any:
    if isinstance(model, Wear):
        player: Any = form_of(model).player(model, policy_table(best))
        return _in_blocks(wear.outlook, model, player.windows, fleet.level[machines], fleet.age[machines])
    plan = {key: float(best[key]) for key in ("interval", "inspections")}
    return _in_blocks(inspection.outlook, model, plan, fleet.age[machines])


def _in_blocks(kernel: Callable[..., Any], model: Any, policy: Any, *columns: Any) -> Any:
    """Parts in the same state are worked out once."""
    states, places = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    blocks = np.resize(states, (-(-len(states) // _BLOCK), _BLOCK, len(columns)))
    return np.hstack([call(kernel, model, policy, *block.T) for block in blocks])[:, places.ravel()]
