"""The default scheme: exact cells on nodes of its own choosing, with an estimate of its error.

Each pass solves on one grid, and puts nodes on its thresholds for the next. Passes differ in their step, and the
changes of the gain from pass to pass give the error.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import CALLS, Outline
from overhaul.control.language.triggers import EPSILON
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Actions
from overhaul.solvers.fused import grids, measures, switches
from overhaul.solvers.fused.arrays import by_count, picked
from overhaul.solvers.fused.cells import ExactScheme, Scheme
from overhaul.solvers.fused.chain import Chain, build
from overhaul.solvers.fused.improvement import Opens, blank_solution
from overhaul.solvers.fused.measures import Solved
from overhaul.solvers.fused.methods import MOST_STATES, ChainMethod
from overhaul.solvers.fused.visits import last_share
from overhaul.solvers.runtime.method import Method

FEWEST_CELLS = 64
_EXACT_CELLS = 32  # for each mode, where cells of any size are exact
_CELLS = 2048  # over the number of modes, where the error is of second order
_FINER = 8  # times the cells, for a second try
# The step of each pass. Only one of step 1 may be the last. Two grids that nest can agree on a step in a cost,
# and both be wrong, so where that can happen they do not nest.
_EXACT_STRIDES = (1, 1, 2, 1, 2, 1)
_STRIDES = (1, 4.3, 2.1, 1)
_FEWEST_PASSES = 4  # two to place the thresholds, and two whose change is then that of the step
_PASSES_WEIGHT = 4  # how many upwind states take the time of one on a fine grid
_ROUGH_DEGREE = 5.0  # of Gauss's rule, on a grid of a longer step
_MARGIN = 2.0  # a halved step leaves a third of the change that it makes, so this is about six times the error
_TAIL_WEIGHT = 10  # how much more than its share of the time the last cell may matter


def most_cells(outline: Outline) -> int:
    """The finest grid, a power of 2, that the limit on states allows."""
    return min(2**18, 1 << max(MOST_STATES // 2 // outline.weight, 1).bit_length() - 1)


def _first_cells(outline: Outline) -> int:
    """The grid that as a rule meets the default tolerance."""
    modes = len(outline.modes)
    return _EXACT_CELLS * modes if grids.has_exact_cells(outline) else _CELLS // modes


def first_try(keys: Keys, **options: Any) -> ChainMethod:
    cells = min(_first_cells(keys.outline), most_cells(keys.outline))
    return Adaptive.model_construct(keys=keys, cells=cells, **options)


class _Pass(NamedTuple):
    """The state after some passes."""

    done: Array
    solved: Solved
    nodes: Array  # for the next pass
    marks: Array  # further nodes, at the thresholds
    change: Array  # of the gain in the last pass


class Adaptive(ChainMethod):
    """Nodes at quantiles, at corners, and on the thresholds of the pass before."""

    def scheme(self) -> Scheme:
        return ExactScheme()

    def states(self) -> int:
        return super().states() * (1 if grids.has_exact_cells(self.keys.outline) else _PASSES_WEIGHT)

    def finer(self, model: Dynamics) -> Method | None:
        """More of the exact cells, once. The engine does better where nodes must be placed with care."""
        outline = self.keys.outline
        is_first = grids.has_exact_cells(outline) and self.cells == _first_cells(outline)
        if is_first and _FINER * self.cells <= most_cells(outline):
            return self.model_copy(update={"cells": _FINER * self.cells})
        return self.engine

    def solve(self, model: Dynamics) -> Solved:
        outline = self.keys.outline
        is_exact = grids.has_exact_cells(outline)
        strides = jnp.array(_EXACT_STRIDES if is_exact else _STRIDES)
        nodes, corners = grids.first_nodes(model, outline, self.cells)
        fixed = jnp.concatenate([corners, *self._given_edges()], axis=1)
        is_given = self.windows is not None and not self.is_bounded
        most = (0, 0) if is_given else switches.most_switches(outline, self.is_bounded)

        @jax.jit
        def chain_of(done: Array, nodes: Array, marks: Array) -> tuple[Chain, Opens]:
            stride = strides[done]
            ages = grids.with_marks(grids.coarsened(nodes, stride), fixed, marks)
            chain = build(model, outline, ages, ExactScheme(jnp.where(stride > 1, _ROUGH_DEGREE, ExactScheme().degree)))
            return chain, self.opens(chain)

        def go_on(before: _Pass) -> _Pass:
            solved = solve(*chain_of(before.done, before.nodes, before.marks), before.solved.solution)
            change = jnp.abs(solved.gain - before.solved.gain)
            # Each halving of the step quarters an error of second order, so both changes tell of what is left.
            error = _MARGIN * (change if is_exact else jnp.maximum(change, before.change / 4))
            return _Pass(
                done=before.done + 1,
                solved=solved._replace(error=error),
                nodes=nodes if is_exact else jnp.where(before.done == 0, _adapted(nodes, solved), before.nodes),
                marks=switches.switch_marks(solved.chain, solved.solution, most),
                change=change,
            )

        def is_unsettled(last: _Pass) -> Array:
            has_missed = last.solved.error > 0.9 * self.tolerance * jnp.abs(last.solved.gain)
            may_end = (last.done >= _FEWEST_PASSES) & (strides[last.done - 1] == 1)
            return ~may_end | (has_missed & (last.done < len(strides)))

        none = jnp.zeros((), int)
        marks = jnp.zeros((outline.counts, switches.mark_count(outline, most)))
        chain, opens = jax.tree.map(jnp.zeros_like, jax.eval_shape(chain_of, none, nodes, marks))
        solve = jax.jit(Solved.of)
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(solve, chain, opens, blank_solution(chain, opens)))
        first = _Pass(done=none, solved=blank, nodes=nodes, marks=marks, change=jnp.zeros(()))
        return lax.while_loop(is_unsettled, go_on, first).solved

    def _given_edges(self) -> list[Array]:
        """By count, the edges of the windows. Where age is kept, a node just below each keeps a step sharp."""
        given = [each for each in (self.windows, self.free) if each is not None]
        edges = [jnp.moveaxis(each, 3, 0).reshape(self.keys.outline.counts, -1) for each in given]
        return [*edges, *(edge * (1 - EPSILON) for edge in edges if grids.keeps_age(self.keys.outline))]

    def beyond(self, solved: Solved) -> Array:
        rests_for_good = solved.solution.price.is_endless & grids.has_exact_cells(self.keys.outline)
        return jnp.where(rests_for_good, 0.0, _TAIL_WEIGHT * last_share(solved.chain, solved.solution, solved.flows))

    def held_ages(self, model: Dynamics, ages: Array) -> Array:
        return grids.pinned(ages, grids.first_nodes(model, self.keys.outline, self.cells)[1])

    def maps(self, model: Dynamics, solved: Solved, thresholds: Array) -> tuple[Array, Array, Actions]:
        shown = measures.shown_ages(model, thresholds)
        _, values, actions = super().maps(model, solved, thresholds)
        return shown, *measures.resampled(solved.chain.ages, shown, values, actions)


def _adapted(nodes: Array, solved: Solved) -> Array:
    step = picked(solved.actions[CALLS], solved.chain.tables.steps)
    by_state = solved.solution.values, solved.flows.visits, 1 - step.onward
    return grids.adapted(nodes, solved.chain.ages, *(by_count(each)[:, 0] for each in by_state))
