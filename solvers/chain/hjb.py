"""The form of models that are written as dynamics: their options, and the methods that these select."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from overhaul.control.errors import InputError, within
from overhaul.control.keys.numbers import Positive, number
from overhaul.control.keys.spec import Spec
from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.policies.written import Reader
from overhaul.solvers.chain.adaptive import FEWEST_CELLS, Adaptive, Quick, first_cells, most_cells
from overhaul.solvers.chain.grids import resets_only
from overhaul.solvers.chain.methods import MOST_STATES, ChainMethod, Upwind
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.simulation.trajectory import Trajectory


class Options(Spec):
    """The `[solver]` table."""

    scheme: Literal["upwind"] | None = None
    step: Positive | None = None
    max_age: Positive | None = None
    tolerance: Annotated[float, number("from 1e-15 to 0.1", lambda x: 1e-15 <= x <= 0.1)] = 1e-6
    bounds: dict[str, Any] | None = None

    def check(self) -> None:
        for key in ("step", "max_age"):
            if self.scheme and getattr(self, key) is None:
                raise InputError(key, 'is missing; scheme = "upwind" needs step and max_age')
            if not self.scheme and getattr(self, key) is not None:
                raise InputError(
                    key, 'is for a fixed grid; add scheme = "upwind", or drop it and let the solver choose'
                )


class HJB:
    """Dynamics are solved on a Kushner–Dupuis chain, and simulated as the continuous process."""

    def solver(self, model: Dynamics, options: Mapping[str, Any]) -> ChainMethod:
        keys = per_structure(Keys.of, model)
        with within("solver"):
            checked = Options(**options)
            with within("bounds"):
                windows, free = Reader(keys).bounded(checked.bounds) if checked.bounds else (None, None)
            return _method(keys, checked, windows=windows, free=free)

    def pricer(self, model: Dynamics, policy: Mapping[str, Any], options: Mapping[str, Any]) -> ChainMethod:
        method = self.solver(model, options)
        with within("policy"):
            return method.model_copy(update={"windows": Reader(method.keys).windows(policy), "free": None})

    def player(self, model: Dynamics, policy: Mapping[str, Any]) -> Trajectory:
        keys = per_structure(Keys.of, model)
        with within("policy"):
            return Trajectory.model_construct(keys=keys, windows=Reader(keys).windows(policy))


def _method(keys: Keys, options: Options, **rules: Any) -> ChainMethod:
    outline = keys.outline
    limit = f"the limit is {MOST_STATES:,} states (nodes × counts × modes)"
    if options.step is None or options.max_age is None:
        quick, cells = resets_only(outline), min(first_cells(outline), most_cells(outline))
        if cells < FEWEST_CELLS:
            raise InputError("", f"the model has too many counts and modes: {limit}; lower its last count")
        return (Quick if quick else Adaptive).model_construct(
            keys=keys, tolerance=options.tolerance, cells=cells, **rules
        )
    if outline.clocks:
        raise InputError("scheme", f"has no nodes for the clock {outline.clocks[0]!r}; drop scheme, step and max_age")
    cells = round(options.max_age / options.step)
    if (cells + 1) * outline.weight > MOST_STATES:
        raise InputError("step", f"makes {float(cells + 1):.3g} nodes, and {limit}; raise step, or lower max_age")
    if cells < 2:
        raise InputError("step", f"leaves fewer than 3 nodes up to max_age = {options.max_age:g}; lower it")
    return Upwind.model_construct(keys=keys, tolerance=options.tolerance, step=options.step, cells=cells, **rules)
