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
from overhaul.solvers.chain.engine import Engine, Upwind
from overhaul.solvers.chain.rules import Rules
from overhaul.solvers.fused.adaptive import FEWEST_CELLS, first_try, most_cells
from overhaul.solvers.fused.grids import is_regular
from overhaul.solvers.fused.methods import MOST_STATES
from overhaul.solvers.fused.methods import Upwind as FusedUpwind
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.runtime.method import Method
from overhaul.solvers.simulation.trajectory import LevelTrajectory, Trajectory

MOST_WITH_LEVEL = 3_000_000  # states of an upwind chain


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
        for key in ("level_step", "min_level", "max_level"):
            if (getattr(self, key) is None) == bool(self.scheme):
                raise InputError(key, 'goes with scheme = "upwind", which needs level_step, min_level and max_level')


@dataclass(frozen=True)
class HJB:
    """Dynamics are solved on a Kushner–Dupuis chain, and simulated as the continuous process.

    The engine takes any model. A regular one goes first to the fused kernel, which is quicker and can be batched.
    """

    engine: type[Engine] = Engine

    def solver(self, model: Dynamics, options: Mapping[str, Any]) -> Method:
        keys = per_structure(Keys.of, model)
        with within("solver"):
            checked = _options(keys, options)
            with within("bounds"):
                rules = Rules(*levels.bounded(keys, checked.bounds)) if checked.bounds else None
            return _method(self.engine, keys, checked, rules)

    def pricer(self, model: Dynamics, policy: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
        self.solver(model, options)  # which checks the options
        player = self.player(model, policy)
        keys, windows = player.keys, player.windows
        rules = Rules(windows if keys.outline.level else levels.LevelPolicy.plain(keys, windows))
        return _method(Engine, keys, _options(keys, options), rules)

    def player(self, model: Dynamics, policy: Mapping[str, Any]) -> Trajectory:
        keys = per_structure(Keys.of, model)
        with within("policy"):
            if keys.outline.level:
                return LevelTrajectory.model_construct(keys=keys, windows=levels.read(keys, policy))
            return Trajectory.model_construct(keys=keys, windows=Reader(keys).windows(policy))


def _options(keys: Keys, options: Mapping[str, Any]) -> Options:
    if keys.outline.level and keys.level_name in ("age", "value", "action", *keys.dims):
        raise InputError("", f"level_name is {keys.level_name!r}, which results need for another thing; rename it")
    return LevelOptions(**options) if keys.outline.level else Options(**options)


def _method(kind: type[Engine], keys: Keys, options: Options, rules: Rules | None) -> Method:
    outline = keys.outline
    shared: dict[str, Any] = {"keys": keys, "tolerance": options.tolerance}
    if options.scheme:
        engine: Engine = Upwind.model_construct(rules=rules, **shared, **_upwind_grid(keys, options))
    elif most_cells(outline) < FEWEST_CELLS:
        limit = f"the limit is {MOST_STATES:,} states (nodes × counts × modes)"
        raise InputError("", f"the model has too many counts and modes: {limit}; lower its last count")
    else:
        engine = kind.model_construct(rules=rules, **shared)
    if not is_regular(outline):
        return engine
    windows, free = (table and table.windows[..., 0] for table in rules or (None, None))
    shared |= {"windows": windows, "free": free, "engine": engine}
    if isinstance(engine, Upwind):
        return FusedUpwind.model_construct(step=engine.step, cells=engine.cells, **shared)
    return first_try(**shared)


def _upwind_grid(keys: Keys, options: Any) -> dict[str, Any]:
    outline, cells = keys.outline, round(options.max_age / options.step)
    if outline.clocks:
        raise InputError("scheme", f"has no nodes for the clock {outline.clocks[0]!r}; drop scheme, step and max_age")
    if cells < 2:
        raise InputError("step", f"leaves fewer than 3 nodes up to max_age = {options.max_age:g}; lower it")
    if outline.level is None:
        if (cells + 1) * outline.weight > MOST_STATES:
            limit = f"the limit is {MOST_STATES:,} states (nodes × counts × modes)"
            raise InputError("step", f"makes {float(cells + 1):.3g} nodes, and {limit}; raise step, or lower max_age")
        return {"step": options.step, "cells": cells}
    level_cells = round((options.max_level - options.min_level) / options.level_step)
    if level_cells < 2:
        raise InputError("level_step", "leaves fewer than 3 nodes in its range; lower it")
    # A draw has a weight on every node, and the weights of a job in which the level drifts count as ages.
    draws = sum(landing.level == "drawn" for landing in outline.landings)
    size = max(cells, level_cells // 10) * outline.weight * level_cells * (1 + draws * level_cells // 40)
    if size > MOST_WITH_LEVEL:
        problem = f"makes {float(size):.3g} states, and with a level the limit is {MOST_WITH_LEVEL:,}"
        raise InputError("level_step", f"{problem}; raise it or step, or narrow the ranges")
    by_level = {"min_level": options.min_level, "level_step": options.level_step, "level_cells": level_cells}
    return {"step": options.step, "cells": cells, **by_level}
