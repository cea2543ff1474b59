"""The HJB solver with a level as a method: from its last pass to all that a result holds."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.errors import SolveError
from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.soundness import check_sound, is_sound
from overhaul.policies.levels import read_off
from overhaul.policies.thresholds import Keys
from overhaul.solvers.chain.level.chain import Chain, Grid, build, older
from overhaul.solvers.chain.level.grids import limits_of
from overhaul.solvers.chain.level.guesses import resampled
from overhaul.solvers.chain.level.layout import level_layout
from overhaul.solvers.chain.level.passes import Passes, Solved, scheme_of, start_node
from overhaul.solvers.chain.level.pricing import Equations, after_jumps, flow_of, running_on, step_cost, step_time
from overhaul.solvers.fused import measures
from overhaul.solvers.fused.grids import corner_nodes, pinned
from overhaul.solvers.fused.methods import as_objective, as_value, objectives
from overhaul.solvers.runtime.method import Arrays, Found, Layout, Method

MOST_WITH_LEVEL = 3_000_000
SHOWN_AGES, SHOWN_LEVELS = 65, 257


def weight(keys: Keys, level_cells: int) -> int:
    """How many states one age stands for in memory. A level that is drawn has a weight on every node."""
    draws = sum(landing.level == "drawn" for landing in keys.outline.landings)
    return keys.outline.weight * level_cells * (1 + draws * level_cells // 40)


class Levelled(Method):
    """Policy improvement on a chain with a level or, if a `policy` is given, its price."""

    keys: Keys
    age_cells: int  # 0 if nothing depends on the age
    level_cells: int
    tolerance: float
    policy: Any = None

    by_structure: ClassVar[bool] = True

    def size(self) -> int:
        """The states of its grid. The weights of a job in which the level drifts count as ages."""
        return max(self.age_cells, self.level_cells // 10) * weight(self.keys, self.level_cells)

    def states(self) -> int:
        return 32 * self.size()  # as it holds several grids, and many arrays on each

    def finer(self, model: Dynamics) -> Self | None:
        finer = self.model_copy(update={"age_cells": 2 * self.age_cells, "level_cells": 2 * self.level_cells})
        return finer if finer.size() <= MOST_WITH_LEVEL else None

    def layout(self, model: Dynamics) -> Layout:
        return level_layout(model, self.keys)

    def solve(self, model: Dynamics) -> Solved:
        return Passes(model, self.keys, self.policy, self.age_cells, self.level_cells, self.tolerance).solve()

    def chain(self, model: Dynamics, grid: Grid, discounted: bool = True) -> Chain:
        return build(
            model, self.keys.outline, grid, scheme_of(self.age_cells // 8), model.discount if discounted else None
        )

    def run(self, model: Dynamics) -> Found:
        grid, solution, visits, error, held, chain = solved = self.solve(model)
        gain, values, residual = solution.price
        valid = is_sound(model, *_states(grid)) & held
        found = objectives(model, jnp.where(valid, gain, jnp.nan), jnp.array(jnp.nan), error, self.tolerance)
        return {
            **found,
            **self._measures(model, chain, solved),
            **self._shown(model, chain, solved),
            **self.extras(model, chain, solved),
            "rounds": solution.rounds,
            "residual": residual,
            "converged": residual < 1e-4,
            "_held": held,
            "_gain": gain,
            "_ages": grid.ages,
            "_levels": grid.levels,
            "_values": values,
            "_visits": visits,
            **{f"_action {number}": action for number, action in enumerate(solution.actions)},
        }

    def extras(self, model: Dynamics, chain: Chain, solved: Solved) -> Found:
        """What a subclass adds to the result."""
        return {}

    def explain(self, model: Dynamics, found: Arrays) -> None:
        check_sound(model, *_states(Grid(found["_ages"], found["_levels"]), np))  # type: ignore[arg-type]
        if not found["_held"] and np.isfinite(found["_gain"]):
            remedy = f"let a drift or a jump bring it back, or {'raise the' if model.discount else 'add a'} discount"
            raise SolveError(f"the {self.keys.level_name} or the age grows without bound; {remedy}")

    def reprice(self, model: Dynamics, found: Found) -> Array:
        """dg = Σ visits · d(cost - g time + P h), in which the nodes at corners and limits move with those."""
        outline, levels = self.keys.outline, found["_levels"]
        ages = pinned(found["_ages"], corner_nodes(model, outline, self.age_cells // 8))
        ends = jnp.array([*model.level_range], float)
        for mark in jnp.concatenate([limits_of(model, outline)[: len(outline.triggers) + 1], ends]):
            moved = jnp.where(jnp.isfinite(mark), mark - lax.stop_gradient(mark), 0.0)
            levels = jnp.where(found["_levels"] == mark, found["_levels"] + moved, levels)
        chain, values = self.chain(model, Grid(ages, levels)), found["_values"]
        flow = flow_of(chain, (found["_action 0"], found["_action 1"], found["_action 2"]))
        onward = running_on(chain, flow.course, flow.generator, values, older(values))
        change = jnp.sum(
            found["_visits"] * (step_cost(chain, flow, found["_gain"]) + after_jumps(chain, flow, values) + onward)
        )
        return as_objective(model, found["_gain"] + (change - lax.stop_gradient(change)))

    def _measures(self, model: Dynamics, chain: Chain, solved: Solved) -> Found:
        flow, visits = flow_of(chain, solved.solution.actions), solved.visits
        running, costs = flow.cost_rate * flow.course.time, [move.cost for move in chain.moves]
        split = measures.cost_split(chain.outline, running, flow.chances, costs, chain.event_cost, visits)
        if model.discount is not None:
            chain = self.chain(model, chain.grid, discounted=False)
            flow = flow_of(chain, solved.solution.actions)
            visits = Equations(chain, flow, start_node(model, chain.grid.levels)).visits()
        long_run = measures.long_run(chain.outline, flow.course.time, flow.chances, visits)
        return {"components": as_objective(model, split), **long_run}

    def _shown(self, model: Dynamics, chain: Chain, solved: Solved) -> Found:
        """The policy and the maps, at the ages that the machine reaches and at some of the levels' nodes."""
        (ages, levels), solution = solved.grid, solved.solution
        time = jnp.abs(solved.visits) * step_time(chain, flow_of(chain, solution.actions))
        later = jnp.cumsum(time.sum(axis=(1, 3))[:, ::-1], axis=1)[:, ::-1]
        oldest = jnp.maximum(jnp.max(jnp.where(later > 1e-4 * time.sum(), ages, 0.0)), ages[0, 1])
        places = np.linspace(0, len(levels) - 1, SHOWN_LEVELS)
        nodes = places.round().astype(int)
        # A grid with too few nodes shows each at more than one level.
        shown_levels = (
            levels[nodes] if len(levels) >= SHOWN_LEVELS else jnp.interp(places, np.arange(len(levels)), levels)
        )
        shown = Grid(jnp.tile(jnp.linspace(0, 1.15, SHOWN_AGES) * oldest, (len(ages), 1)), shown_levels)
        mapped = resampled(solved.grid, shown, solution)
        return {
            **read_off(
                self.keys, chain.opens, solution.actions, solved.grid, jnp.abs(solved.visits), nodes, shown.ages[0]
            ),
            "age": shown.ages[0],
            self.keys.level_name: shown.levels,
            "time_below": jnp.cumsum(time.sum(axis=(0, 1, 2)))[nodes] / time.sum(),
            "value": self.keys.shaped(as_value(model, solution.price.gain, mapped.price.values)),
            "action": self.keys.shaped(self.keys.taken(mapped.actions[:2]), 1),
        }


def _states(grid: Grid, xp: Any = jnp) -> tuple[Any, Any]:
    """A sample of a grid's states: their ages and their levels, by count."""
    ages, levels = grid.ages[:, :: -(-grid.ages.shape[1] // 24)], grid.levels[:: -(-len(grid.levels) // 48)]
    return xp.repeat(ages, len(levels), axis=1), xp.tile(levels, (len(ages), ages.shape[1]))
