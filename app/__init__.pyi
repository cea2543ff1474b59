# The public names. Type checkers and the manual read this list, and `__init__.py` loads each name at its first use.
# isort: skip_file

from .advice import advise as advise
from .api import evaluate as evaluate, simulate as simulate, solve as solve
from .control.errors import AccuracyWarning as AccuracyWarning, InputError as InputError, SolveError as SolveError
from .control.jobs import Job as Job
from .control.language.dynamics import (
    Dynamics as Dynamics,
    Event as Event,
    Intervention as Intervention,
    Jump as Jump,
    Mode as Mode,
    Outcome as Outcome,
)
from .control.language.triggers import At as At, Every as Every, FallsTo as FallsTo, RisesTo as RisesTo
from .control.language.levels import Draw as Draw, Drift as Drift
from .control.laws import (
    Constant as Constant,
    Exponential as Exponential,
    Gamma as Gamma,
    Gompertz as Gompertz,
    Loglogistic as Loglogistic,
    Lognormal as Lognormal,
    Normal as Normal,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .control.laws.names import Lifetime as Lifetime
from .control.model import Model as Model
from .control.models.control_chart import ControlChart as ControlChart, Reactive as Reactive, Sampling as Sampling
from .control.models.earning import Earning as Earning
from .control.models.inspection import Inspection as Inspection
from .control.models.lot_sizing import InstantJob as InstantJob, LotSizing as LotSizing
from .control.models.operating_schedule import OperatingSchedule as OperatingSchedule, ScheduledPM as ScheduledPM
from .control.models.production import Production as Production
from .control.models.wear import Wear as Wear
from .control.models.quality_shift import QualityShift as QualityShift, QualityState as QualityState
from .control.models.repair_replace import PM as PM, Repair as Repair, RepairReplace as RepairReplace
from .derivatives import optimum as optimum, sensitivity as sensitivity
from .export import export_chain as export_chain
from .fitting import fit as fit
from .forecasts import forecast as forecast
from .intervals import uncertainty as uncertainty
from .model_file import Study as Study, load as load
from .plots.figures import plot as plot
from .policies.renewal.evaluator import Cycle as Cycle, Evaluator as Evaluator
from .policies.renewal.keys import Key as Key
from .profiles import profile as profile
from .storage import open_result as open_result, save as save
from .sweeps import sweep as sweep
