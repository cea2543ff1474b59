"""From the best policy to a decision for each machine of a fleet."""

from typing import Any

import numpy as np
import xarray as xr

from overhaul.control.errors import InputError
from overhaul.control.keys.numbers import NonNegative, checked_at
from overhaul.control.model import Model
from overhaul.control.models.inspection import Inspection
from overhaul.control.models.repair_replace import RepairReplace
from overhaul.control.models.system import System
from overhaul.control.models.wear import Wear
from overhaul.plots.units import Units
from overhaul.results.datasets import STATUS_ATTRS, provenance
from overhaul.tasks.fleet.goals import NotForFleetsError, check_goals, check_shutdowns
from overhaul.tasks.fleet.joint_list import joint_list
from overhaul.tasks.fleet.machines import Fleet, Source, read_fleet, reading_of
from overhaul.tasks.fleet.parts import InService
from overhaul.tasks.fleet.parts_table import read_parts
from overhaul.tasks.fleet.pm_list import Listed, pm_list
from overhaul.tasks.fleet.variants import Variants
from overhaul.tasks.fleet.visit_list import visit_list
from overhaul.tasks.solve import solve


def advise(
    model: Model,
    fleet: Source,
    *,
    delay: float | None = None,
    budget: float | None = None,
    fit: xr.Dataset | None = None,
    **options: Any,
) -> xr.Dataset:
    """Solve a `repair-replace`, `inspection`, `wear` or `system` model, and say what it means for each machine.

    Args:
        model: The model that the machines follow.
        fleet: A table with the columns `unit`, `age` and `failures`, as a file or a pandas `DataFrame`. For `wear`
            it has each unit's last `reading`, and the `age` since. A column that is headed by a key of the model, or
            by a covariate, sets it for each machine. For a `system` it has a row for each part in service.
            A study's `fleet` is such a table.
        delay: A working time. The list then says what it costs to call no PM for so long, and is in that order.
        budget: What the PM jobs may cost in all. With `delay`, the list then says which machines to service.
        fit: The fit that gave the model's law, such as a study's `fit`. The list then names the law and keeps its
            warnings, and warns of an advised age beyond the oldest record.
        **options: Those of `solve`, and those of `fit` for reading a table.

    Returns:
        By `unit`, most urgent first. For `repair-replace`: `pm_in`, the working time until PM is to be called (0 is
        now, `inf` never); `at_failure`, "repair" or "replace"; `switch_in`, the working time until that answer
        changes; `failure_chance`, before the next PM starts; `remaining_life`; with a delay, `failure_within` and
        `cost_of_delay`; and with a budget, `chosen`. For an inspected part: `next_job`, `due_in` and
        `failure_chance`. For a `system`: `chosen`, the jobs of this review; `renewal_in` and `failure_chance`.
        If today's date is known, each job has the date `due`.
        `save` writes it as CSV or xlsx too. The attributes `read` and `warnings` say how the fleet was read.
    """
    asked = _checked(model, {"delay": delay, "budget": budget}, options)
    reading = reading_of(options)
    machines: Fleet | InService
    if isinstance(model, System):
        machines = read_parts(model, fleet, reading)
        (columns, order, others), status = joint_list(model, machines, options)
    else:
        machines = read_fleet(model, fleet, reading)
        (columns, order, others), status = _listed(model, Variants(model, machines, options), asked)
    columns |= {name: (values, about["long_name"]) for name, (_, values, about) in machines.quantities().items()}
    variables = {name: ("unit", values[order], {"long_name": about}) for name, (values, about) in columns.items()}
    advice = xr.Dataset(
        {**variables, **others, "status": ((), np.int8(status), dict(STATUS_ATTRS))},
        {"unit": ("unit", np.array(machines.unit, object)[order], {"long_name": machines.noun})},
        provenance("advise", model, options) | machines.attrs() | asked,
    )
    advice = _with_dates(advice)
    if fit is None:
        return advice
    from overhaul.studies.cautions import with_cautions  # which loads the fitting code

    return with_cautions(advice, model, fit, solve(model, **options))


def _with_dates(advice: xr.Dataset) -> xr.Dataset:
    """With the day on which each job is `due`, if today's date is known."""
    units = Units.of(advice)
    if not units.date(0):
        return advice
    times = next(advice[name].values for name in ("pm_in", "due_in", "renewal_in") if name in advice)
    dates = np.array(list(map(units.date, times)), object)
    return advice.assign(due=("unit", dates, {"long_name": "date of the next planned job"}))


def _listed(model: Model, variants: Variants, asked: dict[str, float]) -> tuple[Listed, int]:
    if isinstance(model, RepairReplace):
        return pm_list(model, variants, asked.get("delay"), asked.get("budget")), variants.status
    return visit_list(variants), variants.status


def _checked(model: Model, asked: dict[str, Any], options: dict[str, Any]) -> dict[str, float]:
    """Those of the delay and the budget that are given."""
    repairs = isinstance(model, RepairReplace) and model.kind == RepairReplace.kind
    if not repairs and not isinstance(model, Inspection | Wear | System):
        raise NotForFleetsError(
            "model", "must be of the kind repair-replace, inspection, wear or system, as no other has a work list"
        )
    check_goals("a work list", options)
    check_shutdowns(model)
    given = {key: checked_at(key, NonNegative, value) for key, value in asked.items() if value is not None}
    for key in () if repairs else given:
        remedy = "a system has a key budget" if key == "budget" and isinstance(model, System) else "leave it out"
        raise InputError(key, f"is for repair-replace models, and this one is {model.kind}; {remedy}")
    if "budget" in given and "delay" not in given:
        raise InputError("budget", "needs a delay, for which the other machines must wait; give one")
    if given and options.get("targets"):
        raise InputError("delay", "is priced in money alone, which would ignore solver.targets; leave out one of them")
    return given
