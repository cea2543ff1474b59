"""The work list of parts that are inspected: each one's next job, when it is due, and its risk until then."""

from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.models.inspection import Inspection
from overhaul.fleet.pm_list import Listed
from overhaul.fleet.variants import Variants
from overhaul.policies.models.inspection.outlook import JOBS, outlook
from overhaul.solvers.runtime.compiled import call

_BLOCK = 32  # parts in one call, so that one compilation serves every fleet


def visit_list(variants: Variants) -> Listed:
    fleet, found = variants.fleet, np.empty((3, len(variants.fleet)))
    for variant, model, policy in variants.results():
        machines = variants.machines_of(variant)
        found[:, machines] = _of_inspection(model, policy, fleet.age[machines])
    job, due_in, chance = found
    columns = {
        "age": (fleet.age, "age"),
        "next_job": (np.array(JOBS)[job.astype(int)], "the next planned job"),
        "due_in": (due_in, "time until that job is due"),
        "failure_chance": (chance, "chance of a failure before that job"),
    }
    return Listed(columns, np.lexsort((-fleet.age, -chance, due_in)), {})


def _of_inspection(model: Inspection, policy: xr.Dataset, ages: Any) -> Any:
    plan = {key: float(policy[key]) for key in ("interval", "inspections")}
    distinct, places = np.unique(ages, return_inverse=True)
    blocks = np.resize(distinct, (-(-len(distinct) // _BLOCK), _BLOCK))
    return np.hstack([call(outlook, model, plan, block) for block in blocks])[:, places]
