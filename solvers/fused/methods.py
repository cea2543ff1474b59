"""The HJB solver as a method: from a chain to all that a result holds. And its upwind form, on a given grid."""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.control.language.soundness import is_sound
from overhaul.control.language.triggers import HAIR
from overhaul.policies.layout import chain_layout
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Rules, binds, rules_at
from overhaul.solvers.fused import measures, schemes
from overhaul.solvers.fused.chain import Chain, Scheme, build
from overhaul.solvers.fused.flow import backup, flow_of
from overhaul.solvers.fused.improvement import NO_GAIN, Solution, optimise
from overhaul.solvers.runtime.method import Found, Layout, Method

MOST_STATES = 4_000_000
_ROUNDING = 2e-11  # the relative error that rounding and ties leave in an objective


class Solved(NamedTuple):
    chain: Chain
    solution: Solution
    idle_gain: Array
    error: Array  # of the gain, from the grid
    occupied: measures.Occupied


class ChainMethod(Method):
    """Policy improvement on a chain. Jumps must be taken in `windows` and may be in `free`; by default all are free."""

    by_structure: ClassVar[bool] = True

    keys: Keys
    cells: int
    tolerance: float
    windows: Any = None
    free: Any = None
    engine: Method | None = None  # which takes over where this kernel fails

    def instead(self) -> Method | None:
        return self.engine

    @property
    def is_bounded(self) -> bool:
        return self.free is not None

    def states(self) -> int:
        return self.cells * self.keys.outline.weight

    def scheme(self) -> Scheme:
        raise NotImplementedError

    def solve(self, model: Dynamics) -> Solved:
        raise NotImplementedError

    def maps(self, model: Dynamics, solved: Solved, thresholds: Array) -> tuple[Array, Solution]:
        """The ages of the result's maps, and the solution at them."""
        raise NotImplementedError

    def chain(self, model: Dynamics, ages: Array, discounted: bool = True) -> Chain:
        return build(model, self.keys.outline, ages, self.scheme(), model.discount if discounted else None)

    def rules(self, chain: Chain) -> Rules | None:
        if self.windows is None:
            return None
        ages = chain.ages * (1 + HAIR / 10)
        return rules_at(chain.outline, self.keys.decisions, chain.opens, self.windows, self.free, ages)

    def layout(self, model: Dynamics) -> Layout:
        return Layout(*chain_layout(model, self.keys, bounded=self.is_bounded))

    def run(self, model: Dynamics) -> Found:
        chain, solution, idle_gain, grid_error, occupied = solved = self.solve(model)
        policy = self.keys.read_off(chain.opens, solution.actions, chain.ages)
        valid = is_sound(model, chain.ages)
        error = grid_error + (solution.residual + _ROUNDING) * jnp.abs(solution.gain)
        error += _unlisted(policy["_windows"], chain, occupied) * jnp.abs(solution.gain)
        return {
            **policy,
            **self._measures(model, solved),
            **self._shown(model, solved, policy),
            **({} if self.free is None else {"on_bound": self._on_bound(policy)}),
            **objectives(model, jnp.where(valid, solution.gain, jnp.nan), idle_gain, error, self.tolerance),
            "rounds": solution.rounds,
            "residual": solution.residual,
            "converged": solution.residual < 1e-4,
            "_gain": solution.gain,
            "_ages": chain.ages,
            "_responses": solution.actions[0],
            "_calls": solution.actions[1],
            "_values": solution.values,
            "_visits": occupied.visits,
        }

    def held_ages(self, model: Dynamics, ages: Array) -> Array:
        """The nodes of a solved chain, as functions of the model."""
        return ages

    def reprice(self, model: Dynamics, found: Found) -> Array:
        """dg = Σ visits · d(cost - g time + P h), since the policy and h need not move to first order."""
        chain = self.chain(model, self.held_ages(model, found["_ages"]))
        steps = backup(
            chain.net(found["_gain"]), flow_of(chain, (found["_responses"], found["_calls"])), found["_values"]
        )
        change = jnp.sum(found["_visits"] * steps)
        return as_objective(model, found["_gain"] + (change - lax.stop_gradient(change)))

    def _measures(self, model: Dynamics, solved: Solved) -> Found:
        chain, (flow, visits, *_) = solved.chain, solved.occupied
        running, costs = chain.cost_rate * flow.time, [move.cost for move in chain.moves]
        split = measures.cost_split(chain.outline, running, flow.chances, costs, chain.event_cost, visits)
        if model.discount is not None:
            plain = self.chain(model, chain.ages, discounted=False)
            flow, visits, *_ = measures.occupation(plain, solved.solution.actions)
        return {
            "components": as_objective(model, split),
            **measures.long_run(chain.outline, flow.time, flow.chances, visits),
        }

    def _shown(self, model: Dynamics, solved: Solved, policy: Found) -> Found:
        """The value function and the action map, with the age as their last axis."""
        ages, solution = self.maps(model, solved, policy["_windows"][:, 0, 0, 0])
        return {
            "age": ages,
            "value": self.keys.shaped(as_value(model, solution.gain, solution.values)),
            "action": self.keys.shaped(self.keys.taken(solution.actions), 1),
        }

    def _on_bound(self, policy: Found) -> Array:
        """For each decision, whether some threshold lies on a bound that was given."""
        flags = []
        for number, name in enumerate(self.keys.decisions):
            ages, lows, highs = (each[number, 0, 0].T for each in (policy["_windows"], self.free, self.windows))
            binding = jax.vmap(binds, (0, 0, 0, None))(ages, lows, highs, self.slack())
            flags.append(jnp.any(binding & self.keys.offered(name, chosen=True)))
        return jnp.array(flags, bool)

    def slack(self) -> float:
        """How far above a bound the first node at or past it may lie."""
        return 0.0


def _unlisted(windows: Array, chain: Chain, occupied: measures.Occupied) -> Array:
    """The share of the time that is spent past the last window that a result has room for."""
    listed_up_to = jnp.min(windows[:, -1, 1], axis=0, initial=jnp.inf)
    return jnp.sum(occupied.visits * occupied.flow.time, where=chain.ages[:, None] > listed_up_to[..., None])


def objectives(model: Dynamics, gain: Array, idle_gain: Array, error: Array, tolerance: float) -> Found:
    """The variables that follow from the gain and its error."""
    objective, objective_error = as_objective(model, gain), jnp.abs(as_objective(model, error))
    return {
        "objective": objective,
        "objective_error": objective_error,
        "accurate": objective_error <= tolerance * jnp.abs(objective),
        "run_to_failure": as_objective(model, idle_gain),
        "saving": (idle_gain - gain) / _rate(model),
    }


def _rate(model: Dynamics) -> float:
    return 1.0 if model.discount is None else model.discount


def _signed(model: Dynamics, cost: Array) -> Array:
    return 0.0 - cost if model.sense == "max" else cost


def as_objective(model: Dynamics, gain: Array) -> Array:
    return _signed(model, jnp.where(jnp.abs(gain) < NO_GAIN, gain - lax.stop_gradient(gain), gain) / _rate(model))


def as_value(model: Dynamics, gain: Array, relative: Array) -> Array:
    if model.discount is not None:
        return _signed(model, relative + gain / model.discount)
    # From a state in which the machine rests for good, the difference in cost has no limit.
    return _signed(model, jnp.where(jnp.abs(relative) > 1 / NO_GAIN, relative * jnp.inf, relative))


class Upwind(ChainMethod):
    """The first-order chain on the nodes 0, step, …, cells · step."""

    step: float

    def scheme(self) -> Scheme:
        return schemes.upwind

    def solve(self, model: Dynamics) -> Solved:
        chain = self.chain(model, jnp.tile(jnp.arange(self.cells + 1) * self.step, (self.keys.outline.counts, 1)))
        solution, idle_gain = optimise(chain, self.rules(chain))
        return Solved(chain, solution, idle_gain, jnp.zeros(()), measures.occupation(chain, solution.actions))

    def maps(self, model: Dynamics, solved: Solved, thresholds: Array) -> tuple[Array, Solution]:
        return solved.chain.ages[0], solved.solution

    def slack(self) -> float:
        return 0.999 * self.step
