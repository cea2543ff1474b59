"""The HJB solver as a method: from a chain to all that a result holds. And its upwind form, on a given grid."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.dynamics import Dynamics
from overhaul.policies.thresholds import Keys
from overhaul.policies.windows import Rules, rules_at, taken
from overhaul.solvers.chain import measures, schemes
from overhaul.solvers.chain.chain import Chain, Scheme, build
from overhaul.solvers.chain.flow import backup, flow_of, inner
from overhaul.solvers.chain.improvement import NO_GAIN, Solution, optimise
from overhaul.solvers.chain.layout import chain_layout
from overhaul.solvers.runtime.method import Found, Layout, Method

MOST_STATES = 4_000_000
HAIR = 1e-12  # of an age: a node this near below a given threshold keeps a step in the value sharp
_ROUNDING = 2e-11  # the relative error that rounding and ties leave in an objective


class Outcome(NamedTuple):
    chain: Chain
    solution: Solution
    idle_gain: Array
    error: Array  # of the gain, from the grid


class ChainMethod(Method):
    """Policy improvement on a chain. Jumps must be taken in `windows` and may be in `free`; by default all are free."""

    by_structure: ClassVar[bool] = True
    scheme: ClassVar[Scheme]

    keys: Keys
    cells: int
    tolerance: float
    windows: Any = None
    free: Any = None

    def states(self) -> int:
        return self.cells * self.keys.outline.counts * len(self.keys.outline.modes)

    def outcome(self, model: Dynamics) -> Outcome:
        raise NotImplementedError

    def maps(self, model: Dynamics, outcome: Outcome, thresholds: Array) -> tuple[Array, Solution]:
        """The ages of the result's maps, and the solution at them."""
        raise NotImplementedError

    def chain(self, model: Dynamics, ages: Array, discounted: bool = True) -> Chain:
        return build(model, self.keys.outline, ages, type(self).scheme, model.discount if discounted else None)

    def rules(self, ages: Array) -> Rules | None:
        if self.windows is None:
            return None
        return rules_at(self.keys.outline, self.windows, self.free, ages * (1 + HAIR / 10))

    def layout(self, model: Dynamics) -> Layout:
        return chain_layout(model, self.keys, bounded=self.free is not None)

    def run(self, model: Dynamics) -> Found:
        chain, solution, idle_gain, grid_error = outcome = self.outcome(model)
        flow, occupied = measures.occupation(chain, solution.actions)
        plain = chain if model.discount is None else self.chain(model, chain.ages, discounted=False)
        long_run = (flow, occupied) if plain is chain else measures.occupation(plain, solution.actions)
        error = grid_error + (solution.residual + _ROUNDING) * jnp.abs(solution.gain)
        policy = self.keys.read_off(solution.actions, chain.ages)
        return {
            **policy,
            **measures.long_run(plain, *long_run),
            **self._shown(model, outcome, policy),
            **({} if self.free is None else {"on_bound": self._on_bound(policy)}),
            "objective": _objective(model, solution.gain),
            "objective_error": jnp.abs(_objective(model, error)),
            "components": _objective(model, measures.cost_split(chain, flow, occupied)),
            "run_to_failure": _objective(model, idle_gain),
            "saving": (idle_gain - solution.gain) / _rate(model),
            "rounds": solution.rounds,
            "residual": solution.residual,
            "converged": solution.residual < 1e-4,
            "accurate": jnp.abs(_objective(model, error)) <= self.tolerance * jnp.abs(_objective(model, solution.gain)),
            "_gain": solution.gain,
            "_ages": chain.ages,
            "_actions": jnp.stack(solution.actions),
            "_values": jnp.stack(solution.values),
            "_occupied": jnp.stack(occupied),
        }

    def reprice(self, model: Dynamics, found: Found) -> Array:
        """dg = Σ occupation · d(cost - g time + P h), since the policy and h need not move to first order."""
        chain = self.chain(model, found["_ages"])
        steps = backup(chain, flow_of(chain, tuple(found["_actions"])), found["_gain"], list(found["_values"]))
        change = inner(list(found["_occupied"]), steps)
        return _objective(model, found["_gain"] + (change - lax.stop_gradient(change)))

    def _shown(self, model: Dynamics, outcome: Outcome, policy: Found) -> Found:
        """The value function and the action map, with the age as their last axis."""
        keys = self.keys
        firsts = [policy[f"{name}_age"][0] if keys.count_name else policy[f"{name}_age"] for name in keys.decisions]
        ages, solution = self.maps(model, outcome, jnp.array(firsts))
        new = 0.0 if model.discount is None else solution.gain / model.discount
        values = new + jnp.stack(solution.values, axis=-1)
        where, never = taken(keys.outline, solution.actions), jnp.zeros(values.shape[:2], bool)
        actions = jnp.array([keys.by_mode(name, where, never) for name in keys.decisions], bool)
        return {
            "age": ages,
            "value": keys.shaped(jnp.moveaxis(_signed(model, values), 0, -1)),
            "action": keys.shaped(jnp.moveaxis(actions.reshape(-1, *values.shape), 1, -1), 1),
        }

    def _on_bound(self, policy: Found) -> Array:
        """For each decision, whether some threshold lies on a bound that was given."""
        outline, flags = self.keys.outline, dict.fromkeys(self.keys.decisions, jnp.array(False))
        for number, arc in enumerate(outline.arcs[n] for n in outline.optional):
            ages = policy[f"{arc.name}_age"].reshape(outline.counts, -1)[:, arc.source]
            flags[arc.name] |= _binds(ages, self.free[number, 0, 0], self.windows[number, 0, 0], self.slack())
        return jnp.array(list(flags.values()), bool)

    def slack(self) -> float:
        """How far above a bound the first node at or past it may lie."""
        return 0.0


def _binds(ages: Array, low: Array, high: Array, slack: float) -> Array:
    """Whether one arc's thresholds, by count, touch their bounds, or turn to always where a bound on the count does."""
    touches = ((low > 0) & (ages <= low * (1 + 1e-9) + slack)) | (ages >= high * (1 - 1e-9))
    closed_counts, first_always = jnp.sum(jnp.isinf(low)), jnp.argmax(ages == 0)
    turns = ((closed_counts > 0) & (first_always == closed_counts)) | (high[first_always] == 0)
    return jnp.any(touches & jnp.isfinite(ages) & (ages > 0)) | (jnp.any(ages == 0) & turns)


def _rate(model: Dynamics) -> float:
    return 1.0 if model.discount is None else model.discount


def _signed(model: Dynamics, cost: Array) -> Array:
    return 0.0 - cost if model.sense == "max" else cost


def _objective(model: Dynamics, gain: Array) -> Array:
    return _signed(model, jnp.where(jnp.abs(gain) < NO_GAIN, gain - lax.stop_gradient(gain), gain) / _rate(model))


class Upwind(ChainMethod):
    """The first-order chain on the nodes 0, step, …, cells · step."""

    scheme: ClassVar[Scheme] = schemes.upwind

    step: float

    def outcome(self, model: Dynamics) -> Outcome:
        ages = jnp.outer(jnp.arange(self.cells + 1) * self.step, jnp.ones(self.keys.outline.counts))
        chain = self.chain(model, ages)
        return Outcome(chain, *optimise(chain, self.rules(ages)), jnp.zeros(()))

    def maps(self, model: Dynamics, outcome: Outcome, thresholds: Array) -> tuple[Array, Solution]:
        return outcome.chain.ages[:, 0], outcome.solution

    def slack(self) -> float:
        return 0.999 * self.step
