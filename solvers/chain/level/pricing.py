"""The linear equations of one policy on a chain with a level.

Age only rises between jumps. So with the values at the jumps' landings given, one sweep down the ages finds all
values, with one banded solve over the level at each age. A Krylov method around that sweep finds the landing values.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import CALLS
from overhaul.policies.windows import pick
from overhaul.solvers.chain.level import motion
from overhaul.solvers.chain.level.chain import Chain
from overhaul.solvers.chain.level.motion import Generator, shifted
from overhaul.solvers.fused.arrays import total
from overhaul.solvers.fused.chain import Course
from overhaul.solvers.fused.flow import over_outcomes
from overhaul.solvers.fused.krylov import fixed_point

PACES = 2
Actions = tuple[Array, Array, Array]
"""The responses and the calls, and then the pace. Each is by count, row, mode, age and level."""

_TOLERANCE = 1e-9


class Flow(NamedTuple):
    """A chain under one policy."""

    course: Course
    cost_rate: Array
    chances: list[Array]  # of each bundle's jumps
    goes_on: tuple[Array, Array]  # whether the level moves on down from the node below, and up from the one above
    generator: Generator


def flow_of(chain: Chain, actions: Actions) -> Flow:
    def picked(action: Array, options: list[Any]) -> Any:
        return jax.tree.map(lambda *each: pick(action if each[0].ndim == action.ndim else action[:, 0], each), *options)

    course = picked(actions[PACES], [picked(actions[CALLS], list(courses)) for courses in chain.courses])
    pace, ways_out = picked(actions[PACES], chain.paces), (course.fires, course.call[:, None])
    chances = [jnp.where(actions[b.choice] == b.option, ways_out[b.choice], 0.0) for b in chain.outline.bundles]
    drift = jnp.broadcast_to(jnp.where(course.time > 0, pace.drift, 0.0), chain.shape)
    second_order = jnp.any(chain.stretch > 0)
    goes_on = shifted(drift < 0, -1) & second_order, shifted(drift > 0, 1) & second_order
    return Flow(course, pace.cost_rate, chances, goes_on, Generator.of(chain.grid.levels, drift, chain.noise, goes_on))


def step_cost(chain: Chain, flow: Flow, gain: Array) -> Array:
    """cost - gain · time, of one step."""
    jumps = (
        total(chance * (move.cost - gain * move.time), 1)
        for chance, move in zip(flow.chances, chain.moves, strict=True)
    )
    return jnp.broadcast_to(sum(jumps, (flow.cost_rate - gain) * flow.course.time), chain.shape)


def step_time(chain: Chain, flow: Flow) -> Array:
    jumps = (total(chance * move.time, 1) for chance, move in zip(flow.chances, chain.moves, strict=True))
    return jnp.broadcast_to(sum(jumps, flow.course.time), chain.shape)


def after_jumps(chain: Chain, flow: Flow, values: Array) -> Array:
    """Σ discounted chance of each jump · `values` where it lands."""
    terms = (
        over_outcomes((chance * move.factor)[:, :, None] * move.chance * chain.landed(number, values))
        for number, (chance, move) in enumerate(zip(flow.chances, chain.moves, strict=True))
    )
    return sum(terms, jnp.zeros(chain.shape))


def running_on(chain: Chain, course: Course, generator: Generator, values: Array, later: Array) -> Array:
    """What the running machine adds to a state's value: from the next age, whose values are `later`, and the level."""
    toward = chain.toward(course)
    moved = (1 - toward) * generator(values) + toward * generator(chain.far(values))
    return (1 - course.leave) * later + course.time * moved


class Price(NamedTuple):
    gain: Array
    values: Array  # relative to the start
    residual: Array  # of the Krylov method


class Equations:
    """h = cost - g · time + P h for one policy, with the mean of h over the first count and mode as 0."""

    def __init__(self, chain: Chain, flow: Flow, start: Array) -> None:
        assert chain.outline.level is not None
        self.chain, self.flow, self.start, course = chain, flow, start, flow.course
        self.landing_ages = chain.shape[2] if any(move.age is not None for move in chain.moves) else 1
        toward, moving = chain.toward(course), None
        if chain.outline.level.moves:
            own, far = (flow.generator.times(course.time * share) for share in (1 - toward, toward))
            moving = motion.factored(own), far
        self.rows = jax.tree.map(lambda x: jnp.moveaxis(x, 2, 0), (1 - course.leave, chain.skips, moving))
        self.sweep = jax.jit(self._sweep)
        self.times = self.sweep(step_time(chain, flow))

    def _sweep(self, known: Array) -> Array:
        def step(later: tuple[Array, Array], row: tuple[Array, Any]) -> tuple[tuple[Array, Array], Array]:
            known, (stay, skips, moving) = row
            here = known + stay * later[0]
            if moving is not None:
                factors, far = moving
                here = motion.solved(factors, here + far(jnp.where(skips, later[1], later[0])))
            return (here, later[0]), here

        end = jnp.zeros_like(known[:, :, 0])
        return jnp.moveaxis(lax.scan(step, (end, end), (jnp.moveaxis(known, 2, 0), self.rows), reverse=True)[1], 0, 2)

    def _relative(self, reward: Array) -> tuple[Array, Array]:
        """The gain at which a reward that ends at the next jump has a mean of 0; and its values at that gain."""
        totals = self.sweep(reward)
        gain = totals[0, 0].sum() / self.times[0, 0].sum()
        return gain, totals - gain * self.times

    def price(self, guess: Price, money: Array) -> Price:
        chain, reward = self.chain, step_cost(self.chain, self.flow, guess.gain)

        def landing_values(landing: Array) -> tuple[Array, tuple[Array, Array]]:
            correction, values = self._relative(reward + after_jumps(chain, self.flow, landing))
            return values[:, :, : self.landing_ages], (correction, values)

        first = (guess.values - guess.values[0, 0].mean())[:, :, : self.landing_ages]
        (correction, values), residual = fixed_point(
            landing_values, first, lambda image: jnp.abs(image).mean() + money + 0 * image, _TOLERANCE
        )
        at_start = values[0, 0, 0, self.start]
        return Price(guess.gain + correction + chain.discount * at_start, values - at_start, residual)

    def visits(self) -> Array:
        """The visits to each state per unit of discounted time, which are the gain's derivatives by the costs."""
        chain, landing = self.chain, jnp.zeros_like(self.times[:, :, : self.landing_ages])
        _, of_reward = jax.vjp(self._relative, jnp.zeros(chain.shape))
        _, of_landing = jax.vjp(lambda landing: after_jumps(chain, self.flow, landing), landing)
        from_start = jnp.zeros(chain.shape).at[0, 0, 0, self.start].set(chain.discount)

        def arrivals(guess: Array) -> tuple[Array, Array]:
            (visits,) = of_reward((jnp.ones(()), from_start.at[:, :, : self.landing_ages].add(guess)))
            return of_landing(visits)[0], visits

        visits, _ = fixed_point(arrivals, landing, lambda image: jnp.abs(image).sum() + 1e-150 + 0 * image, 1e-11)
        return jnp.asarray(visits)
