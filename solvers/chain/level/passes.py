"""The default scheme with a level: passes on ever finer grids, each drawn from the solution before.

Rough passes repeat until the ranges of the age and the level hold the machine. The changes of the gain over the
last three steps then give the error, and the cost that lies at the ends of the ranges is added to it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.triggers import HAIR
from overhaul.policies.levels import LevelPolicy
from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.level import grids
from overhaul.solvers.chain.level.chain import Chain, Grid, build
from overhaul.solvers.chain.level.grids import Span
from overhaul.solvers.chain.level.guesses import first_guess, resampled, under
from overhaul.solvers.chain.level.improvement import Solution, optimise
from overhaul.solvers.chain.level.pricing import Equations, Flow, Price, flow_of, step_cost, step_time
from overhaul.solvers.fused import schemes
from overhaul.solvers.fused.chain import Scheme
from overhaul.solvers.fused.grids import corner_nodes, landmarks, with_marks

_STRIDES = (2, 2, 1)  # of the rough passes, whose grid has half the nodes of the last each way
_MOST_PASSES = 16
_TABLES = 5e-6  # the relative error of the tabulated laws, which no finer grid shows


class Solved(NamedTuple):
    grid: Grid
    solution: Solution
    visits: Array
    error: Array  # of the gain
    held: Array  # whether the ranges hold the machine
    chain: Any = None  # of the last pass


class _Next(NamedTuple):
    """From what the next grid is drawn."""

    span: Span
    growth: Array
    reach: Array
    age_need: Any
    level_need: Any


class _Pass(NamedTuple):
    done: Array
    stage: Array  # of the strides
    solved: Solved
    change: Array
    next: _Next


def start_node(model: Dynamics, levels: Array) -> Array:
    return jnp.argmin(jnp.abs(levels - model.level_start))


def typical_run(model: Dynamics, keys: Keys) -> tuple[Array, Array]:
    """By count: a typical age, and one that few machines pass."""
    marks = landmarks(model, keys.outline, 16)
    oldest = jnp.maximum(marks.quantiles[:, -1:], jnp.minimum(marks.latest, 10 * marks.quantiles[:, -1:]))
    return jnp.minimum(marks.quantiles[:, 5:6], marks.soonest), oldest


def scheme_of(ticks: int, rough: Array | bool = False) -> Scheme:
    return partial(schemes.exact, ticks=ticks, rough=rough, steady_tail=True)


class Passes:
    """The passes of one solve. With no `age_cells`, nothing depends on the age."""

    def __init__(
        self,
        model: Dynamics,
        keys: Keys,
        policy: LevelPolicy | None,
        age_cells: int,
        level_cells: int,
        tolerance: float,
    ) -> None:
        self.model, self.keys, self.outline, self.policy, self.tolerance = model, keys, keys.outline, policy, tolerance
        self.age_cells, self.level_cells = age_cells, level_cells
        self.usual_age, self.oldest = typical_run(model, keys)
        self.drift, self.noise, self.step = grids.pace_of_change(model, self.outline, self.usual_age[0, 0])
        given = jnp.zeros(0) if policy is None else policy.marks
        self.marked = jnp.concatenate([grids.limits_of(model, self.outline), given])
        self.marked = jnp.where(jnp.isfinite(self.marked), self.marked, self.marked[0])

    def solve(self) -> Solved:
        rough = self._rough_passes()
        last, _ = self._pass(1, jnp.array(len(_STRIDES) - 1), rough.next, rough.solved)
        change = jnp.abs(last.solution.price.gain - rough.solved.solution.price.gain)
        # Each halving of the step quarters the error, so a third of the last change is left, and a twelfth of the
        # one before. The last has a margin, and the one before stands in if the last is small by chance.
        return last._replace(error=last.error + jnp.maximum(0.7 * change, rough.change / 12), held=rough.solved.held)

    def _rough_passes(self) -> _Pass:
        one_pass, run, none = jax.jit(partial(self._pass, 2)), self.usual_age[0, 0], jnp.zeros((), int)
        guess = jnp.maximum(self.drift * run + self.noise * jnp.sqrt(run), self.step)
        plan = _Next(grids.first_span(self.model, self.marked, guess), jnp.ones(()), jnp.ones(()), None, None)
        blank, needs = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_pass, none + 1, plan, None))
        plan = plan._replace(age_need=needs.age_need, level_need=needs.level_need)

        def step(before: _Pass) -> _Pass:
            solved, plan = one_pass(before.stage, before.next, before.solved)
            gain = solved.solution.price.gain
            # A finer grid may find a range a little short. The cut is then counted, unless it is too much.
            held = solved.held | ((before.stage > 0) & (solved.error < 0.3 * self.tolerance * jnp.abs(gain)))
            stage = jnp.where(held, before.stage + 1, jnp.minimum(before.stage, 1))
            change = jnp.abs(gain - before.solved.solution.price.gain)
            return _Pass(before.done + 1, stage, solved._replace(held=stage == len(_STRIDES)), change, plan)

        def unsettled(last: _Pass) -> Array:
            return ~last.solved.held & (last.done < _MOST_PASSES) & jnp.isfinite(last.solved.solution.price.gain)

        return lax.while_loop(unsettled, step, _Pass(none, none, blank, jnp.zeros(()), plan))

    def _pass(self, shrink: int, stage: Array, plan: _Next, before: Solved | None) -> tuple[Solved, _Next]:
        # Until the ranges fit, a cell may dwarf a job. Only the first order then keeps all weights positive.
        stride, second_order = jnp.array(_STRIDES)[stage], stage > 0
        run = self._run(plan.span)
        grid = self._grid(shrink, stride, plan, before, run)
        scheme = scheme_of(self.age_cells // 8 // shrink, rough=shrink > 1)
        chain = build(self.model, self.outline, grid, scheme, self.model.discount, second_order)
        start = start_node(self.model, grid.levels)
        solution = optimise(chain, start, self._guess(chain, before), run, self.tolerance, self.policy is not None)
        flow = flow_of(chain, solution.actions)
        visits = Equations(chain, flow, start).visits()
        plan, cut, fits = self._planned(chain, flow, solution.price, jnp.abs(visits), plan, stride, run)
        error = solution.progress + (10 * cut + 100 * solution.price.residual + _TABLES) * jnp.abs(solution.price.gain)
        return Solved(grid, solution, visits, error, fits, chain if shrink == 1 else None), plan

    def _planned(
        self, chain: Chain, flow: Flow, price: Price, visits: Array, plan: _Next, stride: Array, run: Array
    ) -> tuple[_Next, Array, Array]:
        """The next grid's plan; the share of the cost that lies at this grid's ends; and whether its ranges fit."""
        (ages, levels), (gain, values, _) = chain.grid, price
        time, jumps = visits * step_time(chain, flow), visits * flow.course.leave
        cost = visits * jnp.abs(step_cost(chain, flow, gain)) + jnp.abs(gain) * time
        by_level = time.sum(axis=(0, 1, 2)), cost.sum(axis=(0, 1, 2))
        review = grids.reviewed(self.model, levels, *by_level, self.marked, plan.growth, self.tolerance / 300)
        # In a mode in which the age makes no difference, the machine may grow as old as it likes.
        still_ageing = jnp.abs(values[:, :, -1] - values[:, :, 0]) > 1e-7 * jnp.abs(gain) * run
        beyond = jnp.sum(cost[:, :, -1], where=still_ageing) / cost.sum() if self.age_cells else jnp.zeros(())
        outlives = beyond > self.tolerance / 30 * stride**2
        mass, leave = time / time.sum() + jumps / jumps.sum(), jnp.broadcast_to(flow.course.leave, chain.shape)
        plan = _Next(
            span=review.span,
            growth=jnp.where(review.cut > 0.1, jnp.minimum(2 * plan.growth**2, 1e4), 1.0),
            reach=jnp.where(outlives, 2 * plan.reach**2, plan.reach),
            age_need=grids.need_along(ages, *(jnp.swapaxes(each, 2, 3) for each in (values, mass, leave))),
            level_need=grids.need_along(
                levels[None], *(each.reshape(1, -1, *chain.shape[2:]) for each in (values, mass))
            ),
        )
        return plan, review.cut + beyond, ~(review.cramped | review.loose | outlives)

    def _run(self, span: Span) -> Array:
        """A typical time: of a life, or for the level to cross its range."""
        width = span.high - span.low
        crossing = jnp.minimum(width / self.drift, (width / self.noise) ** 2)
        timed = any(event.kind != "limit" for event in self.outline.triggers)
        return self.usual_age[0, 0] if timed else jnp.where(crossing < jnp.inf, crossing, self.usual_age[0, 0])

    def _grid(self, shrink: int, stride: Array, plan: _Next, before: Solved | None, run: Array) -> Grid:
        counts, hair = self.outline.counts, grids.LEVEL_HAIR * (plan.span.high - plan.span.low)
        old = Grid(jnp.zeros((counts, 2)), jnp.zeros(2)) if before is None else before.grid
        needs = [jnp.zeros((counts, 2)), jnp.zeros((1, 2))] if before is None else [plan.age_need, plan.level_need]
        (levels,) = grids.redrawn(plan.span, old.levels[None], needs[1], stride, self.level_cells // shrink)
        steps = jnp.zeros(0) if self.policy is None else self.policy.steps - hair
        # Costs often have a kink at a level of 0.
        levels = grids.with_levels(levels, jnp.concatenate([self.marked, steps, jnp.zeros(1)]))
        if not self.age_cells:
            return Grid(jnp.tile(jnp.array([0.0, 1.0]) * run, (counts, 1)), levels)
        cells, oldest = self.age_cells // shrink, jnp.minimum(plan.reach * lax.cummax(self.oldest), 1e100)
        span = Span(low=0 * oldest, high=oldest, centre=0 * oldest, spread=self.usual_age)
        edges = jnp.zeros((counts, 0)) if self.policy is None else self.policy.edges
        fixed = jnp.hstack([corner_nodes(self.model, self.outline, cells // 8), edges, edges * (1 - HAIR)])
        return Grid(with_marks(grids.redrawn(span, old.ages, needs[0], stride, cells), fixed), levels)

    def _guess(self, chain: Chain, before: Solved | None) -> Solution:
        """The last pass's solution, if there was one."""
        guess = first_guess(self.model, chain)
        if before is not None:
            carried = resampled(before.grid, chain.grid, before.solution)
            guess = jax.tree.map(partial(jnp.where, before.solution.rounds > 0), carried, guess)
        return under(self.keys, self.policy, chain, guess)
