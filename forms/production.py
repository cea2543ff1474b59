"""The form of `production`: the HJB solver, once it is sure that the machine can keep up with the demand."""

from collections.abc import Mapping
from typing import Any

from overhaul.control.errors import InputError
from overhaul.control.models.production import Downtime, Production
from overhaul.forms.dynamics.form import HJB
from overhaul.forms.repair_replace import WithFailureModes
from overhaul.solvers.runtime.driver import refine
from overhaul.solvers.runtime.method import Method


class MeetsDemand(WithFailureModes):
    """With no discount, a backlog that grows for ever has no finite cost."""

    def solver(self, model: Any, options: Mapping[str, Any]) -> Method:
        method = super().solver(model, options)
        if model.discount is None:
            _check_supply(model)
        return method


def _check_supply(model: Production) -> None:
    downtime = Downtime(machine=model.machine)
    _, found = refine(downtime, HJB().solver(downtime, {"tolerance": 1e-3}))
    availability = 1 - float(found["objective"])
    if (supply := availability * model.stock.capacity) <= model.stock.demand * (1 + 1e-9):
        best = f"at its best availability, {availability:.1%}, the machine makes {supply:.4g}"
        problem = f"is {model.stock.demand:g}, but {best}"
        raise InputError("stock.demand", f"{problem}; lower it, raise stock.capacity, or add a discount")
