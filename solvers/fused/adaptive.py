"""The default scheme: exact cells on grids of its own choosing, with a bound on its error.

Each pass solves on one grid, and puts nodes on its thresholds for the next. Passes differ in their step, and the
changes of the gain from pass to pass give the error.
"""

from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Outline
from overhaul.control.language.triggers import HAIR
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Actions
from overhaul.solvers.fused import grids, measures, schemes, switches
from overhaul.solvers.fused.arrays import locate
from overhaul.solvers.fused.chain import Scheme, build
from overhaul.solvers.fused.improvement import NO_GAIN, Solution, optimise
from overhaul.solvers.fused.methods import MOST_STATES, ChainMethod, Solved
from overhaul.solvers.fused.tidy import tidied

FEWEST_CELLS = 64
_FIRST_REACH, _FARTHEST = 1.1, 1e96  # of the last node, over the oldest age that the model's laws name
_BEYOND = 1e-10  # the share of the time, or of the jumps, that the last cell may hold
_LEFT_OUT = 3.0  # a tail's rest over its last stretch; enough for a survival that falls as age^-1.05


def most_cells(outline: Outline) -> int:
    """The finest grid, a power of 2, that the limit on states allows."""
    return min(2**18, 1 << max(MOST_STATES // 2 // outline.weight, 1).bit_length() - 1)


def _first_cells(outline: Outline) -> int:
    """The grid that as a rule meets the default tolerance."""
    if grids.resets_only(outline):
        return FEWEST_CELLS * len(outline.modes)
    return 4096 if outline.weight <= 64 else 2048


class _Pass(NamedTuple):
    """The state after some passes."""

    done: Array
    solved: Solved
    marks: Array  # nodes for the next pass
    change: Array  # of the gain in the last pass
    reach: Array  # for the next pass
    unsure: Array  # whether the next pass is needed, whatever the error
    cut: Array  # the error from ending a grid that the machine still goes beyond


class Adaptive(ChainMethod):
    """Nodes at quantiles, on a ladder as far as the machine goes, and wherever the pass before needed them."""

    def scheme(self, rough: Array | bool = False) -> Scheme:
        return partial(schemes.exact, rough=rough)

    def states(self) -> int:
        return 32 * super().states()  # as it holds several grids, with points in each cell

    def finer(self, model: Dynamics) -> Self | None:
        cells = min(8 * self.cells, most_cells(self.keys.outline))
        return Adaptive.model_construct(**{**vars(self), "cells": cells}) if cells > self.cells else None  # type: ignore[return-value]

    def solve(self, model: Dynamics) -> Solved:
        return self._tidied(self._passes(model, grids.landmarks(model, self.keys.outline, 3 * self.cells // 8)))

    def _tidied(self, solved: Solved) -> Solved:
        chain, solution = solved.chain, solved.solution
        relative_error = solved.error / (jnp.abs(solution.gain) + NO_GAIN)
        noise = solution.money * jnp.clip(relative_error, 1e-9, jnp.maximum(self.tolerance, 1e-6))
        return solved._replace(solution=solution._replace(actions=tidied(chain, solution, self.rules(chain), noise)))

    def _passes(self, model: Dynamics, marks: grids.Landmarks) -> Solved:
        outline, strides = self.keys.outline, jnp.array([4, 4] + [2, 1] * 7)
        corners = grids.corner_nodes(model, outline)

        @jax.jit
        def one_pass(done: Array, free: Array, reach: Array, before: Solved | None) -> tuple[Solved, Array]:
            stride = strides[done]
            # Even at its farthest, a rough grid is shorter, so that what lies beyond is counted.
            ladder = grids.ladder(marks, self.cells // 8, jnp.where((reach == _FARTHEST) & (stride > 1), 1e72, reach))
            adapted, switching = free[:, : self.cells // 2], free[:, self.cells // 2 :]
            nodes = jnp.sort(jnp.concatenate([0 * ladder[:, :1], marks.quantiles, ladder, adapted], axis=1))
            ages = self._merged(grids.coarsened(nodes, stride), corners, switching)
            chain = build(model, outline, ages, self.scheme(rough=stride > 1), model.discount)
            start = None if before is None else _carried_over(before, ages)
            with_idle = (done == 0) | (stride == 1)
            solution, idle_gain = optimise(chain, self.rules(chain), start, with_idle)
            solved = Solved(chain, solution, idle_gain, jnp.zeros(()), measures.occupation(chain, solution.actions))
            flow, visits = solved.occupied.flow, solved.occupied.visits
            adapted = grids.adapted(ages, solution.values, visits, flow.leave, self.cells // 2)
            return solved, jnp.concatenate([adapted, self._marks(solved)], axis=1)

        def step(before: _Pass) -> _Pass:
            solved, free = one_pass(before.done, before.marks, before.reach, before.solved)
            gain, change = solved.solution.gain, jnp.abs(solved.solution.gain - before.solved.solution.gain)
            goes_beyond = solved.occupied.beyond > _BEYOND
            # What lies farther out is judged by what the grid's last growth took in.
            cut = jnp.where(goes_beyond, jnp.where(before.unsure, _LEFT_OUT * change, before.cut), 0.0)
            # Each halving of the step quarters the error, so either change is about three times what is left.
            error = jnp.maximum(1.6 * jnp.maximum(change, before.change / 4), cut)
            # The grid grows while the machine goes beyond it, unless that has proved to make no difference.
            moved = _LEFT_OUT * change > 0.9 * self.tolerance * jnp.abs(gain)
            matters = (before.reach == _FIRST_REACH) | moved | (jnp.abs(gain) < NO_GAIN)
            grows = goes_beyond & matters
            reach = jnp.where(grows, jnp.clip(before.reach**2, 1e3, _FARTHEST), before.reach)
            unsure = grows & ((before.reach < _FARTHEST) | moved)
            return _Pass(before.done + 1, _after(before.solved, solved, error), free, change, reach, unsure, cut)

        def unsettled(last: _Pass) -> Array:
            missed = last.solved.error > 0.9 * self.tolerance * jnp.abs(last.solved.solution.gain)
            too_soon = (last.done < 4) | (last.done % 2 == 1)  # only a pass on the full grid may be the last
            # Past the eighth pass only a growing grid can still help.
            return too_soon | (missed & (last.done < 8)) | (last.unsure & (last.done < len(strides)))

        spare = marks.quantiles[:, -1:] * (jnp.arange(self.cells // 2) + 0.382) / self.cells
        free = jnp.pad(spare, ((0, 0), (0, switches.mark_count(outline, self._switches))))
        none, zero, reach = jnp.zeros((), int), jnp.zeros(()), jnp.array(_FIRST_REACH, float)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_pass, none, free, reach, None)[0])
        first = _Pass(none, blank, free, zero, reach, jnp.array(True), zero)
        last = lax.while_loop(unsettled, step, first)
        doubt = jnp.where(last.unsure, jnp.abs(last.solved.solution.gain), 0.0)
        return last.solved._replace(error=jnp.maximum(last.solved.error, doubt))

    def _merged(self, nodes: Array, corners: Array, marks: Array) -> Array:
        """With nodes at the corners, at the edges of the given windows, and at `marks`."""
        given = [each for each in (self.windows, self.free) if each is not None]
        edges = [jnp.moveaxis(each, 3, 0).reshape(len(nodes), -1) for each in given]
        # A node just below a given threshold keeps a step in the value sharp.
        fixed = jnp.concatenate([corners, *edges, *(edge * (1 - HAIR) for edge in edges)], axis=1)
        marks = switches.distinct(marks, jnp.concatenate([nodes, fixed], axis=1))
        return grids.with_marks(nodes, jnp.concatenate([marks, fixed], axis=1))

    @property
    def _switches(self) -> tuple[int, int]:
        given = self.windows is not None and self.free is None
        return (0, 0) if given else switches.most_switches(self.keys.outline, bounded=self.free is not None)

    def _marks(self, solved: Solved) -> Array:
        return switches.switch_marks(solved.chain, solved.solution, self.rules(solved.chain), self._switches)

    def held_ages(self, model: Dynamics, ages: Array) -> Array:
        return grids.pinned(ages, grids.corner_nodes(model, self.keys.outline))

    def maps(self, model: Dynamics, solved: Solved, thresholds: Array) -> tuple[Array, Solution]:
        shown, solution = measures.shown_ages(model, thresholds), solved.solution
        values, actions = measures.resampled(solved.chain.ages, shown, solution.values, solution.actions)
        return shown, solution._replace(values=values, actions=actions)


class Quick(Adaptive):
    """The first try where cells of any size are exact: a few quantiles, and nodes on the thresholds."""

    def states(self) -> int:
        return ChainMethod.states(self)

    def solve(self, model: Dynamics) -> Solved:
        outline, strides = self.keys.outline, jnp.array([2, 2, 1, 2, 1, 2, 1])
        nodes = jnp.pad(grids.landmarks(model, outline, self.cells).quantiles, ((0, 0), (1, 0)))

        @jax.jit
        def one_pass(done: Array, marks: Array, start: Actions | None) -> tuple[Solved, Array]:
            stride = strides[done]
            ages = self._merged(grids.coarsened(nodes, stride), nodes[:, :0], marks)
            chain = build(model, outline, ages, self.scheme(rough=stride > 1), model.discount)
            solution, idle_gain = optimise(chain, self.rules(chain), start, with_idle=(done == 0) | (stride == 1))
            solved = Solved(chain, solution, idle_gain, jnp.zeros(()), None)  # type: ignore[arg-type]
            return solved, self._marks(solved)

        def step(before: _Pass) -> _Pass:
            solved, marks = one_pass(before.done, before.marks, before.solved.solution.actions)
            gain = solved.solution.gain
            change = jnp.abs(gain - before.solved.solution.gain)
            # The error comes mostly from the thresholds, and each pass about squares it.
            error = 2 * change + 4 * before.change**2 / (jnp.abs(gain) + NO_GAIN)
            solved = _after(before.solved, solved, error)
            return before._replace(done=before.done + 1, solved=solved, marks=marks, change=change)

        def unsettled(last: _Pass) -> Array:
            missed = last.solved.error > 0.9 * self.tolerance * jnp.abs(last.solved.solution.gain)
            return (last.done < 3) | (last.done % 2 == 0) | (missed & (last.done < len(strides)))

        none, zero = jnp.zeros((), int), jnp.zeros(())
        marks = jnp.zeros((outline.counts, switches.mark_count(outline, self._switches)))
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_pass, none, marks, None)[0])
        solved = lax.while_loop(unsettled, step, _Pass(none, blank, marks, zero, zero, zero, zero)).solved
        occupied = measures.occupation(solved.chain, solved.solution.actions)
        # This grid cannot grow, so all that happens beyond it is in doubt.
        error = solved.error + jnp.minimum(10 * occupied.beyond, 1.0) * (jnp.abs(solved.solution.gain) + 2 * NO_GAIN)
        return solved._replace(error=error, occupied=occupied)


def _after(before: Solved, solved: Solved, error: Array) -> Solved:
    solution = solved.solution._replace(rounds=solved.solution.rounds + before.solution.rounds)
    return solved._replace(solution=solution, error=error)


def _carried_over(before: Solved, ages: Array) -> Actions:
    """The last pass's policy on a new grid."""
    node, _ = locate(before.chain.ages, jnp.arange(len(ages))[:, None], ages)
    responses, calls = (jnp.take_along_axis(action, node[:, None, None], -1) for action in before.solution.actions)
    return responses, calls


def first_try(keys: Keys, **options: Any) -> ChainMethod:
    kind = Quick if grids.resets_only(keys.outline) else Adaptive
    return kind.model_construct(keys=keys, cells=min(_first_cells(keys.outline), most_cells(keys.outline)), **options)
