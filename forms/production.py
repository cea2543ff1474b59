"""The form of `production`: the HJB solver, once it is sure that the machine can keep up with the demand."""

from collections.abc import Mapping
from typing import Any

from overhaul.control.errors import InputError
from overhaul.control.models.production import Downtime, Production
from overhaul.solvers.chain.hjb import HJB
from overhaul.solvers.chain.level.method import Levelled
from overhaul.solvers.fused.methods import ChainMethod
from overhaul.solvers.runtime.compiled import call
from overhaul.solvers.runtime.driver import run


class MeetsDemand(HJB):
    """With no discount, a backlog that grows for ever has no finite cost."""

    def solver(self, model: Any, options: Mapping[str, Any]) -> ChainMethod | Levelled:
        method = super().solver(model, options)
        if model.discount is None:
            _check_supply(model)
        return method


def _check_supply(model: Production) -> None:
    downtime = Downtime(machine=model.machine)
    availability = 1 - float(call(run, downtime, HJB().solver(downtime, {"tolerance": 1e-3}))["objective"])
    if (supply := availability * model.stock.capacity) <= model.stock.demand * (1 + 1e-9):
        best = f"at its best availability, {availability:.1%}, the machine makes {supply:.4g}"
        problem = f"is {model.stock.demand:g}, but {best}"
        raise InputError("stock.demand", f"{problem}; lower it, raise stock.capacity, or add a discount")
