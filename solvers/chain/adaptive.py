"""The default scheme: exact cells on grids of its own choosing, with a bound on its error."""

from functools import partial
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.outline import Arc
from overhaul.policies.windows import Rules
from overhaul.solvers.chain import grids, measures, schemes
from overhaul.solvers.chain.chain import Chain, Scheme, build
from overhaul.solvers.chain.improvement import NO_GAIN, Solution, optimise, option_costs
from overhaul.solvers.chain.methods import HAIR, MOST_STATES, ChainMethod, Outcome

FEWEST_CELLS = 64


def most_cells(columns: int) -> int:
    """The finest grid, a power of 2, for a model with this many pairs of count and mode."""
    return min(2**16, 1 << max(MOST_STATES // 2 // columns, 1).bit_length() - 1)


class _Passes(NamedTuple):
    done: Array
    outcome: Outcome
    marks: Array  # nodes for the next pass
    change: Array  # of the gain in the last pass


class Adaptive(ChainMethod):
    """Each pass puts nodes on the thresholds of the pass before, and the changes from grid to grid give the error."""

    scheme: ClassVar[Scheme] = schemes.exact

    def finer(self, model: Dynamics) -> Self | None:
        outline = self.keys.outline
        cells = min(8 * self.cells, most_cells(outline.counts * len(outline.modes)))
        return self.model_copy(update={"cells": cells}) if cells > self.cells else None

    def outcome(self, model: Dynamics) -> Outcome:
        outline = self.keys.outline
        strides, least = ((2, 2, 1, 2, 1, 2, 1), 3) if grids.resets_only(outline) else ((4, 4, 2, 1), 4)
        one_pass = jax.jit(partial(self._pass, model, grids.base_nodes(model, outline, self.cells)))

        def step(before: _Passes) -> _Passes:
            outcome, marks = one_pass(jnp.array(strides)[before.done], before.marks)
            solution, earlier = outcome.solution, before.outcome.solution
            change = jnp.abs(solution.gain - earlier.gain)
            solution = solution._replace(rounds=solution.rounds + earlier.rounds)
            error = self._error(change, before.change, solution.gain)
            return _Passes(before.done + 1, outcome._replace(solution=solution, error=error), marks, change)

        def unsettled(passes: _Passes) -> Array:
            missed = passes.outcome.error > 0.9 * self.tolerance * jnp.abs(passes.outcome.solution.gain)
            return (passes.done < least) | (missed & (passes.done < len(strides)))

        none, marks = jnp.zeros((), int), jnp.zeros((3 * sum(self._switches), outline.counts))
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(one_pass, none, marks)[0])
        return lax.while_loop(unsettled, step, _Passes(none, blank, marks, jnp.zeros(()))).outcome

    def _error(self, change: Array, earlier: Array, gain: Array) -> Array:
        """A bound from the last two changes of the gain, of which either alone may be small by chance."""
        if grids.resets_only(self.keys.outline):
            # The error comes mostly from the thresholds, and each pass about squares it.
            return 2 * change + 4 * earlier**2 / (jnp.abs(gain) + NO_GAIN)
        # Each halving of the step quarters the error, so either is about three times what is left.
        return 1.6 * jnp.maximum(change, earlier / 4)

    def _pass(self, model: Dynamics, nodes: Array, stride: Array, marks: Array) -> tuple[Outcome, Array]:
        outline = self.keys.outline
        edges = [each.reshape(-1, outline.counts) for each in (self.windows, self.free) if each is not None]
        nodes = grids.coarsened(nodes, stride)
        marks = grids.distinct(marks, jnp.concatenate([nodes, *edges]))
        ages = grids.with_marks(nodes, jnp.concatenate([marks, *edges, *(edge * (1 - HAIR) for edge in edges)]))
        chain = build(model, outline, ages, partial(schemes.exact, rough=stride > 1), model.discount)
        rules = self.rules(ages)
        solution, idle_gain = optimise(chain, rules)
        return Outcome(chain, solution, idle_gain, jnp.zeros(())), self._marks(chain, solution, rules)

    @property
    def _switches(self) -> list[int]:
        """How many switches of each choice are placed between nodes."""
        outline, bounded = self.keys.outline, self.free is not None

        def reachable(arc: Arc) -> int:
            if not grids.resets_only(outline):
                return 3
            # From age 0, no response depends on the age, and no run gets past an instant job.
            return 0 if arc.event is not None else bounded + (1 if arc.instant else 2)

        given = self.windows is not None and not bounded
        return [
            0 if given else sum(reachable(outline.arcs[n]) for n in c.options[1:] if n is not None)
            for c in outline.choices
        ]

    def _marks(self, chain: Chain, solution: Solution, rules: Rules | None) -> Array:
        costs, marks = option_costs(chain, solution, rules), [jnp.zeros((0, chain.outline.counts))]
        for which, (choice, most) in enumerate(zip(chain.outline.choices, self._switches, strict=True)):
            if most:
                action, values = solution.actions[which], solution.values[choice.mode]
                marks.append(grids.switch_marks(chain, which, action, costs[which], values, most))
        return jnp.concatenate(marks)

    def maps(self, model: Dynamics, outcome: Outcome, thresholds: Array) -> tuple[Array, Solution]:
        shown, solution = measures.shown_ages(model, thresholds), outcome.solution
        values, actions = measures.resampled(outcome.chain.ages, shown, solution.values, solution.actions)
        return shown, solution._replace(values=values, actions=actions)
