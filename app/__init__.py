"""When to service, repair and replace a wearing machine."""

from overhaul.advice import advise
from overhaul.api import evaluate, simulate, solve
from overhaul.control.dynamics import Dynamics, Event, Intervention, Jump, Mode
from overhaul.control.errors import AccuracyWarning, InputError, SolveError
from overhaul.control.jobs import Job
from overhaul.control.law_keys import Lifetime
from overhaul.control.laws import Constant, Exponential, Gamma, Gompertz, Loglogistic, Lognormal, Uniform, Weibull
from overhaul.control.repair_replace import PM, Repair, RepairReplace
from overhaul.derivatives import optimum, sensitivity
from overhaul.export import export_chain
from overhaul.fitting import fit
from overhaul.intervals import uncertainty
from overhaul.model_file import Study, load
from overhaul.plots.figures import plot
from overhaul.profiles import profile
from overhaul.storage import open_result, save
from overhaul.sweeps import sweep

__all__ = [
    "PM",
    "AccuracyWarning",
    "Constant",
    "Dynamics",
    "Event",
    "Exponential",
    "Gamma",
    "Gompertz",
    "InputError",
    "Intervention",
    "Job",
    "Jump",
    "Lifetime",
    "Loglogistic",
    "Lognormal",
    "Mode",
    "Repair",
    "RepairReplace",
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
