"""The kinds of model that a file can name, and the form in which each is solved."""

from typing import Any, NamedTuple

from overhaul.control.errors import InputError
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.model import Model
from overhaul.control.models.control_chart import ControlChart
from overhaul.control.models.inspection import Inspection
from overhaul.control.models.lot_sizing import LotSizing
from overhaul.control.models.operating_schedule import OperatingSchedule
from overhaul.control.models.production import Production
from overhaul.control.models.quality_shift import QualityShift
from overhaul.control.models.repair_replace import RepairReplace
from overhaul.control.models.system import System
from overhaul.control.models.wear import Wear
from overhaul.forms.dynamics.form import HJB
from overhaul.forms.inspection import WithTargets
from overhaul.forms.production import MeetsDemand
from overhaul.forms.quality_shift import WithFeedback
from overhaul.forms.repair_replace import WithFailureModes
from overhaul.forms.system.form import Together
from overhaul.forms.wear import Gauged
from overhaul.forms.wear.periodic import Compared
from overhaul.policies.models.control_chart.evaluator import Spaced
from overhaul.policies.models.inspection.evaluator import Visits
from overhaul.policies.models.lot_sizing.evaluator import Runs
from overhaul.policies.models.operating_schedule.evaluator import Schedule
from overhaul.policies.models.quality_shift.evaluator import TwoAges
from overhaul.policies.renewal.evaluator import Evaluator
from overhaul.solvers.runtime.method import Form
from overhaul.solvers.search.renewal import Renewal


class Kind(NamedTuple):
    model: type[Model]
    form: Form


_LISTED: list[Kind] = [
    Kind(Production, MeetsDemand()),  # before the class that it extends
    Kind(RepairReplace, WithFailureModes()),
    Kind(Wear, Gauged(engine=Compared)),
    Kind(QualityShift, WithFeedback(TwoAges)),
    Kind(ControlChart, Renewal(Spaced)),
    Kind(LotSizing, Renewal(Runs)),
    Kind(OperatingSchedule, Renewal(Schedule)),
    Kind(Inspection, WithTargets(Visits)),
    Kind(System, Together()),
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
