"""When to service, repair and replace a wearing machine."""

from overhaul.advice import advise
from overhaul.api import evaluate, simulate, solve
from overhaul.control.errors import AccuracyWarning, InputError, SolveError
from overhaul.control.jobs import Job
from overhaul.control.language.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.laws import Constant, Exponential, Gamma, Gompertz, Loglogistic, Lognormal, Uniform, Weibull
from overhaul.control.laws.names import Lifetime
from overhaul.control.model import Model
from overhaul.control.models.control_chart import ControlChart, Reactive, Sampling
from overhaul.control.models.earning import Earning
from overhaul.control.models.lot_sizing import InstantJob, LotSizing
from overhaul.control.models.operating_schedule import OperatingSchedule, ScheduledPM
from overhaul.control.models.quality_shift import QualityShift, QualityState
from overhaul.control.models.repair_replace import PM, Repair, RepairReplace
from overhaul.derivatives import optimum, sensitivity
from overhaul.export import export_chain
from overhaul.fitting import fit
from overhaul.intervals import uncertainty
from overhaul.model_file import Study, load
from overhaul.plots.figures import plot
from overhaul.policies.renewal.evaluator import Cycle, Evaluator
from overhaul.policies.renewal.keys import Key
from overhaul.profiles import profile
from overhaul.storage import open_result, save
from overhaul.sweeps import sweep

__all__ = [
    "PM",
    "AccuracyWarning",
    "Constant",
    "ControlChart",
    "Cycle",
    "Dynamics",
    "Earning",
    "Evaluator",
    "Event",
    "Exponential",
    "Gamma",
    "Gompertz",
    "InputError",
    "InstantJob",
    "Intervention",
    "Job",
    "Jump",
    "Key",
    "Lifetime",
    "Loglogistic",
    "Lognormal",
    "LotSizing",
    "Mode",
    "Model",
    "OperatingSchedule",
    "QualityShift",
    "QualityState",
    "Reactive",
    "Repair",
    "RepairReplace",
    "Sampling",
    "ScheduledPM",
    "SolveError",
    "Study",
    "Uniform",
    "Weibull",
    "advise",
    "evaluate",
    "export_chain",
    "fit",
    "load",
    "open_result",
    "optimum",
    "plot",
    "profile",
    "save",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "uncertainty",
]
