"""When to service, repair and replace a wearing machine."""

from overhaul.advice import advise
from overhaul.api import evaluate, simulate, solve
from overhaul.control.control_chart import ControlChart, Reactive, Sampling
from overhaul.control.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.errors import AccuracyWarning, InputError, SolveError
from overhaul.control.jobs import Job
from overhaul.control.law_keys import Lifetime
from overhaul.control.laws import Constant, Exponential, Gamma, Gompertz, Loglogistic, Lognormal, Uniform, Weibull
from overhaul.control.lot_sizing import InstantJob, LotSizing
from overhaul.control.model import Model
from overhaul.control.operating_schedule import OperatingSchedule, ScheduledPM
from overhaul.control.quality_shift import QualityShift, QualityState
from overhaul.control.repair_replace import PM, Repair, RepairReplace
from overhaul.control.states import Earning
from overhaul.derivatives import optimum, sensitivity
from overhaul.export import export_chain
from overhaul.fitting import fit
from overhaul.intervals import uncertainty
from overhaul.model_file import Study, load
from overhaul.plots.figures import plot
from overhaul.policies.evaluator import Cycle, Evaluator
from overhaul.policies.keys import Key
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
