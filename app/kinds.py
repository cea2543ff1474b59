"""The kinds of model that a file can name, and the form in which each is solved."""

from typing import Any, NamedTuple

from overhaul.control.control_chart import ControlChart
from overhaul.control.dynamics import Dynamics
from overhaul.control.errors import InputError
from overhaul.control.lot_sizing import LotSizing
from overhaul.control.model import Model
from overhaul.control.operating_schedule import OperatingSchedule
from overhaul.control.quality_shift import QualityShift
from overhaul.control.repair_replace import RepairReplace
from overhaul.feedback import WithFeedback
from overhaul.policies.control_chart import Spaced
from overhaul.policies.evaluator import Evaluator
from overhaul.policies.lot_sizing import Runs
from overhaul.policies.operating_schedule import Schedule
from overhaul.policies.quality_shift import TwoAges
from overhaul.solvers.hjb import HJB
from overhaul.solvers.method import Form
from overhaul.solvers.renewal import Renewal


class Kind(NamedTuple):
    model: type[Model]
    form: Form


_LISTED: list[Kind] = [
    Kind(RepairReplace, HJB()),
    Kind(QualityShift, WithFeedback(TwoAges)),
    Kind(ControlChart, Renewal(Spaced)),
    Kind(LotSizing, Renewal(Runs)),
    Kind(OperatingSchedule, Renewal(Schedule)),
]
KINDS = {kind.model.kind: kind for kind in _LISTED}


def form_of(model: Any) -> Form:
    """The form of a listed model, or of one that a user wrote."""
    for kind in _LISTED:
        if isinstance(model, kind.model):
            return kind.form
    evaluator = getattr(model, "evaluator", None)
    if isinstance(model, Model) and isinstance(evaluator, type) and issubclass(evaluator, Evaluator):
        return Renewal(evaluator)
    if isinstance(model, Dynamics):
        return HJB()
    raise InputError("model", f"must be a model, such as overhaul.load(path).model, not a {type(model).__name__}")
