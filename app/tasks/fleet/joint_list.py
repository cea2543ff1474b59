"""The work list of a `system`: the jobs of this review, and when each other part is next expected to be renewed."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from overhaul.control.errors import AccuracyWarning
from overhaul.control.models.system import System
from overhaul.forms.system.form import Options
from overhaul.forms.system.given import Given
from overhaul.solvers.runtime.driver import Status
from overhaul.solvers.runtime.host import numerics
from overhaul.solvers.runtime.waiting import doing
from overhaul.solvers.systems.ahead import next_renewals
from overhaul.solvers.systems.limits import job_costs
from overhaul.solvers.systems.plan import Plan
from overhaul.solvers.systems.play import reviews
from overhaul.solvers.systems.review import Policy
from overhaul.tasks.fleet.parts import InService
from overhaul.tasks.fleet.pm_list import Listed


def status_of(policy: Policy) -> Status:
    """That of the solve behind a policy, with a warning if it missed its tolerance."""
    if not isinstance(policy, Plan) or policy.is_accurate:
        return Status.OK
    warnings.warn("the solve behind this missed its tolerance; solve says by how much", AccuracyWarning, stacklevel=4)
    return Status.MISSED_TOLERANCE


def joint_list(model: System, fleet: InService, options: Mapping[str, Any]) -> tuple[Listed, int]:
    """The list, and its status."""
    with numerics():
        problem, policy, rows = fleet.followed(model, Given.best(model, Options.of(options).max_states))
        now = next(reviews(problem, policy, 1, np.random.default_rng(0)))
        with doing("looking ahead"):
            renewals = next_renewals(problem, policy)
    asset = np.argsort(rows)
    chosen = now.jobs[asset, 0]
    renewal_in = model.period * renewals.periods[asset]
    aged = problem.kinds.aged[problem.kind]
    state = "age" if aged.all() else "age_or_condition" if aged.any() else "condition"
    columns = {
        "system": (np.array(fleet.system, object), "copy of the system"),
        "part": (np.array(list(model.parts), object)[fleet.part], "kind of part"),
        state: (fleet.state, state.replace("_", " ")),
        "failed": (fleet.failed, "whether it has failed"),
        "chosen": (chosen, "whether to renew it at this review"),
        "job": (np.where(chosen, np.where(fleet.failed, "replacement", "pm"), "none"), "its job at this review"),
        "job_cost": (job_costs(problem, 0, now.failed)[asset, 0], "cost of renewing it now, without the set-up"),
        "renewal_in": (renewal_in, "expected time until it is renewed"),
        "failure_chance": (renewals.failure_chance[asset], "chance that it fails before it is renewed"),
    }
    others = {"setup_cost": ((), now.shared_costs[0, 0], {"long_name": "cost of this review's set-ups"})}
    if model.spares is not None:
        others["order"] = ((), now.orders[0], {"long_name": "spares to order at this review"})
    # The jobs of one system stand together, as they are handed out together.
    order = np.lexsort((renewal_in, np.where(chosen, problem.system[asset], 0), ~chosen))
    return Listed(columns, order, others), status_of(policy)
