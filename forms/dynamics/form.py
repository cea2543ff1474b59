"""The form of models that are written as dynamics: the method that their options and policies select."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from overhaul.control.errors import InputError, within
from overhaul.control.language.calendars import ToHorizon
from overhaul.control.language.dynamics import Dynamics
from overhaul.forms.dynamics.calendar import Posed, posed_with
from overhaul.forms.dynamics.options import Options, checked, upwind_grid
from overhaul.policies import levels
from overhaul.policies.levels import LevelPolicy
from overhaul.policies.thresholds import Keys
from overhaul.policies.written import Reader
from overhaul.solvers.chain import calendars
from overhaul.solvers.chain.engine import Engine, Upwind
from overhaul.solvers.chain.rules import Rules, check_controls
from overhaul.solvers.chain.tables import Tables
from overhaul.solvers.fused.adaptive import FEWEST_CELLS, first_try, most_cells
from overhaul.solvers.fused.grids import is_regular
from overhaul.solvers.fused.methods import MOST_STATES
from overhaul.solvers.fused.methods import Upwind as FusedUpwind
from overhaul.solvers.goals.means import Means
from overhaul.solvers.goals.meters import Frequencies
from overhaul.solvers.goals.rule import SimpleRule, check_rule
from overhaul.solvers.goals.targets import Targeted, check_targets
from overhaul.solvers.runtime.compiled import per_structure
from overhaul.solvers.runtime.method import Method, Player
from overhaul.solvers.simulation import recast
from overhaul.solvers.simulation.trajectory import LevelTrajectory, Trajectory


@dataclass(frozen=True)
class HJB:
    """Dynamics are solved on a Kushner–Dupuis chain, and simulated as the continuous process.

    The engine takes any model. A regular one goes first to the fused kernel, which is quicker and can be batched.
    """

    engine: type[Engine] = Engine
    brief: bool = False

    def groups(self, model: Any) -> dict[str, tuple[str, ...]]:
        """Names of targets that stand for several events together."""
        return {}

    def solver(self, model: Dynamics, options: Mapping[str, Any]) -> Method:
        posed = posed_with(model, options.get("horizon"))
        with within("solver"):
            asked = checked(posed.keys, options)
            with within("bounds"):
                rules = Rules(*levels.bounded(posed.keys, asked.bounds)) if asked.bounds else None
            if asked.targets:
                return self._targeted(model, posed, asked, options)
            if asked.rule is None:
                return self._method(self.engine, posed, asked, rules)
            check_rule(asked.rule, posed.keys)
        return self._simple_rule(model, asked, options)

    def pricer(self, model: Dynamics, policy: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
        self.solver(model, options)  # which checks the options
        posed, player = _played(model, policy, options.get("horizon"))
        is_table = isinstance(player.windows, LevelPolicy)
        rules = Rules(player.windows if is_table else LevelPolicy.plain(posed.keys, player.windows))
        with within("solver"):
            return self._method(Engine, posed, checked(posed.keys, options), rules)

    def player(self, model: Dynamics, policy: Mapping[str, Any], horizon: float | None = None) -> Player:
        posed, player = _played(model, policy, horizon)
        if posed.horizon is not None:
            return recast.UpToHorizon.model_construct(player=player, horizon=posed.horizon)
        if posed.keys is not posed.own_keys and posed.block:
            timed = posed.own_keys.outline.jobs_take_time
            return recast.OnCalendar.model_construct(player=player, **posed.block._asdict(), jobs_take_time=timed)
        return player

    def _targeted(self, model: Dynamics, posed: Posed, asked: Options, options: Mapping[str, Any]) -> Method:
        assert asked.targets
        groups = self.groups(model)
        check_targets(asked.targets, [*groups, *posed.keys.outline.occurrences], model)
        like = self._like(posed, asked)
        meter = Frequencies(tuple(groups.items()))
        return Targeted.of(_means(options), meter, like, _engine_of(like).sizes(), asked.targets, asked.tolerance)

    def _simple_rule(self, model: Dynamics, asked: Options, options: Mapping[str, Any]) -> Method:
        assert asked.rule
        posed = posed_with(model, asked.horizon, dict.fromkeys(asked.rule, 1.0))
        with within("solver"):
            asked = checked(posed.keys, options)
            like = self._like(posed, asked)
        return SimpleRule.model_construct(
            means=_means(options),
            like=like,
            shapes=tuple(_engine_of(like).sizes().items()),
            keys=posed_with(model, asked.horizon).keys,
            rule=asked.rule,
            tolerance=asked.tolerance,
        )

    def _like(self, posed: Posed, options: Options) -> Method:
        """A method that prices some policy."""
        never = LevelPolicy.plain(posed.keys, Reader(posed.keys).windows({}))
        return self._method(Engine, posed, options, Rules(never))

    def _method(self, kind: type[Engine], posed: Posed, options: Options, rules: Rules | None) -> Method:
        keys = posed.keys
        shared: dict[str, Any] = {"keys": keys, "tolerance": options.tolerance}
        own: dict[str, Any] = shared | {"rules": rules, "brief": self.brief}
        if posed.horizon is not None or posed.block:
            return _on_calendar(posed, options, own)
        if options.scheme:
            engine: Engine = Upwind.model_construct(**own, **upwind_grid(keys, options))
        elif most_cells(keys.outline) < FEWEST_CELLS:
            limit = f"the limit is {MOST_STATES:,} states (nodes × counts × modes)"
            raise InputError("", f"the model has too many counts and modes: {limit}; lower its last count")
        else:
            engine = kind.model_construct(**own)
        if not (keys.outline.is_plain and is_regular(keys.outline)):
            return engine
        windows, free = (table and table.windows[..., 0] for table in rules or (None, None))
        shared |= {"windows": windows, "free": free, "engine": engine}
        if isinstance(engine, Upwind):
            return FusedUpwind.model_construct(step=engine.step, cells=engine.cells, **shared)
        return first_try(**shared)


def _means(options: Mapping[str, Any]) -> Means:
    return Means.of(HJB(), HJB(brief=True), options)


def _engine_of(method: Any) -> Engine:
    engine: Engine = method if isinstance(method, Engine) else method.engine
    return engine


def _on_calendar(posed: Posed, options: Options, fields: dict[str, Any]) -> Engine:
    plain = Engine.model_construct(**fields).model_copy(update={"keys": posed.own_keys})
    if posed.block is None:
        return calendars.UpToHorizon.model_construct(**fields, plain=plain, horizon=posed.horizon)
    if options.scheme:
        raise InputError("scheme", f"has no nodes for {posed.block.job}_every; drop scheme, step and max_age")
    return calendars.OnCalendar.model_construct(**fields, plain=plain, **posed.block._asdict())


def _played(model: Dynamics, policy: Mapping[str, Any], horizon: Any) -> tuple[Posed, Trajectory]:
    if horizon is None and ToHorizon.level_name in policy and per_structure(Keys.of, model).outline.level is None:
        raise InputError("horizon", "is missing, and this policy depends on the time left; give the same as to solve")
    posed = posed_with(model, horizon, policy)
    keys = posed.keys
    rest = {key: value for key, value in policy.items() if not posed.block or key != f"{posed.block.job}_every"}
    with within("policy"):
        if not (keys.outline.level or keys.outline.is_steered):
            return posed, Trajectory.model_construct(keys=keys, windows=Reader(keys).windows(rest))
        table = levels.read(keys, rest)
        if keys.outline.control:
            check_controls(keys.outline.control, table, Tables(model).by_count)
    return posed, LevelTrajectory.model_construct(keys=keys, windows=table)
