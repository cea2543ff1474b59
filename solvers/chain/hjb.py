"""The form of models that are written as dynamics: their options, and the methods that these select."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from overhaul.control.errors import InputError, within
from overhaul.control.keys.numbers import Number, Positive, number
from overhaul.control.keys.spec import Spec
from overhaul.control.language.dynamics import Dynamics
from overhaul.policies import levels
from overhaul.policies.thresholds import Keys
from overhaul.policies.written import Reader
from overhaul.solvers.chain.level.method import MOST_WITH_LEVEL, Levelled
from overhaul.solvers.chain.level.upwind import LevelUpwind
from overhaul.solvers.fused.adaptive import FEWEST_CELLS, Adaptive, Quick, first_cells, most_cells
from overhaul.solvers.fused.grids import resets_only
from overhaul.solvers.fused.methods import MOST_STATES, ChainMethod, Upwind
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.simulation.trajectory import LevelTrajectory, Trajectory

# Cells in age and in level. A level that is steered has a corner at every switch, and needs more.
FIRST_GRIDS = {"ageless": (0, 1536), "steered": (256, 384), "plain": (384, 128)}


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


class LevelOptions(Options):
    """The same for a model with a level, whose upwind grid has the levels from `min_level` to `max_level` too."""

    tolerance: Annotated[float, number("from 1e-5 to 0.1", lambda x: 1e-5 <= x <= 0.1)] = 1e-4
    level_step: Positive | None = None
    min_level: Number | None = None
    max_level: Number | None = None

    def check(self) -> None:
        super().check()
        if self.bounds:
            raise InputError("bounds", "are not for a model with a level; price the policies that you allow instead")
        for key in ("level_step", "min_level", "max_level"):
            if (getattr(self, key) is None) == bool(self.scheme):
                raise InputError(key, 'goes with scheme = "upwind", which needs level_step, min_level and max_level')


@dataclass(frozen=True)
class HJB:
    """Dynamics are solved on a Kushner–Dupuis chain, and simulated as the continuous process."""

    with_level: type[Levelled] = Levelled

    def solver(self, model: Dynamics, options: Mapping[str, Any]) -> ChainMethod | Levelled:
        keys = per_structure(Keys.of, model)
        with within("solver"):
            if keys.outline.level:
                return _with_level(self.with_level, keys, LevelOptions(**options), None)
            checked = Options(**options)
            with within("bounds"):
                windows, free = Reader(keys).bounded(checked.bounds) if checked.bounds else (None, None)
            return _method(keys, checked, windows=windows, free=free)

    def pricer(self, model: Dynamics, policy: Mapping[str, Any], options: Mapping[str, Any]) -> ChainMethod | Levelled:
        method, player = self.solver(model, options), self.player(model, policy)
        if isinstance(method, Levelled):
            return _with_level(Levelled, method.keys, LevelOptions(**options), player.windows)
        return method.model_copy(update={"windows": player.windows, "free": None})

    def player(self, model: Dynamics, policy: Mapping[str, Any]) -> Trajectory:
        keys = per_structure(Keys.of, model)
        with within("policy"):
            if keys.outline.level:
                return LevelTrajectory.model_construct(keys=keys, windows=levels.read(keys, policy))
            return Trajectory.model_construct(keys=keys, windows=Reader(keys).windows(policy))


def _with_level(kind: type[Levelled], keys: Keys, options: LevelOptions, policy: levels.LevelPolicy | None) -> Levelled:
    assert keys.outline.level is not None
    if keys.level_name in ("age", "value", "action", *keys.dims):
        raise InputError("", f"level_name is {keys.level_name!r}, which results need for another thing; rename it")
    if options.scheme:
        return _upwind_with_level(keys, options, policy)
    ageless = keys.outline.ageless and (policy is None or policy.is_ageless)
    ages, nodes = FIRST_GRIDS["ageless" if ageless else "steered" if keys.outline.level.drifts[1:] else "plain"]
    for shrink in (1, 2, 4):
        cells: dict[str, Any] = {"age_cells": ages // shrink, "level_cells": nodes // shrink}
        method = kind.model_construct(keys=keys, tolerance=options.tolerance, policy=policy, **cells)
        if method.size() <= MOST_WITH_LEVEL:
            return method
    limit = f"with a level the limit is {MOST_WITH_LEVEL:,} states, and its coarsest grid has {method.size():,}"
    raise InputError("", f"the model has too many counts and modes: {limit}; lower its last count")


def _upwind_with_level(keys: Keys, options: Any, policy: levels.LevelPolicy | None) -> LevelUpwind:
    cells = options.max_age / options.step, (options.max_level - options.min_level) / options.level_step
    if min(cells) < 2:
        raise InputError("step" if cells[0] < 2 else "level_step", "leaves fewer than 3 nodes in its range; lower it")
    grid = {key: getattr(options, key) for key in ("tolerance", "step", "min_level", "level_step")}
    method = LevelUpwind.model_construct(
        keys=keys, policy=policy, age_cells=round(cells[0]), level_cells=round(cells[1]), **grid
    )
    if method.size() > MOST_WITH_LEVEL:
        problem = f"makes {float(method.size()):.3g} states, and with a level the limit is {MOST_WITH_LEVEL:,}"
        raise InputError("level_step", f"{problem}; raise it or step, or narrow the ranges")
    return method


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
