"""The linear equations x = r + Px of one policy on a chain, solved in time linear in the states.

Age only rises between jumps, and the count only rises or resets. So one sweep down the ages, for all counts at
once, gives each state as an affine function of a few *anchors*: the states of age 0 in its own count and the next.
A pass down the counts then finds those, and with them the jumps that add to the count and keep some age. The new
machine is the anchor that ends a cycle. Any other jump is one to an anchor plus a correction, and a Krylov method
around the sweep finds the corrections.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from overhaul.control.language.outline import Arc, Outline
from overhaul.solvers.chain.blocks import Block, block, closure, plus_product
from overhaul.solvers.chain.chain import Chain, Values, between, is_beside, landed
from overhaul.solvers.chain.flow import Flow, by_mode
from overhaul.solvers.runtime.compiled import tight

Linear = Callable[[Values], Values]
_MOST_STEPS = 200


def totals(chain: Chain, flow: Flow, rewards: list[Values]) -> list[Values]:
    """For each reward, its expected sum from each state to the end of the cycle."""
    sweep, correct = _sweep(chain, flow), _correction(chain, flow)
    if correct is None:
        return [sweep(reward) for reward in rewards]
    solved = lax.map(partial(_solve, sweep, correct), jax.tree.map(lambda *each: jnp.stack(each), *rewards))
    return [[values[number] for values in solved] for number in range(len(rewards))]


def visits(chain: Chain, flow: Flow) -> Values:
    """The expected discounted visits to each state in a cycle: `totals`, transposed."""
    start = [jnp.zeros_like(time).at[0, 0].set(mode == 0) for mode, time in enumerate(flow.time)]
    forward, correct = partial(_transposed, _sweep(chain, flow)), _correction(chain, flow)
    return forward(start) if correct is None else _solve(forward, partial(_transposed, correct), start)


def _transposed(linear: Linear, vector: Values) -> Values:
    result: Values = jax.vjp(linear, jax.tree.map(jnp.zeros_like, vector))[1](vector)[0]
    return result


def _keeps_age_ahead(arc: Arc) -> bool:
    return arc.count == "add" and arc.age != "zero"


def _block(outline: Outline, entries: list[Any], wanted: Callable[[Arc], bool]) -> Block:
    return block((arc.source, arc.target, entries[n]) for n, arc in enumerate(outline.arcs) if wanted(arc))


def _sweep(chain: Chain, flow: Flow) -> Linear:
    """r ↦ x, with every jump that lands behind the sweep sent to its anchor."""
    outline, cell = chain.outline, _cell(chain, flow)
    zeros = [jnp.zeros_like(time) for time in flow.time]
    down = partial(_tightly_down, cell)

    def reach(jumps: Block) -> Block:
        """Each state's weight on each anchor."""
        columns = {to: down([jumps.get((m, to), zero) for m, zero in enumerate(zeros)]) for to in {j for _, j in jumps}}
        return {(m, to): weight for to, column in columns.items() for m, weight in enumerate(column)}

    own = reach(_block(outline, flow.weights, lambda arc: arc.count == "keep" and not is_beside(arc)))
    own = {(m, to): jnp.where((to > 0) | (jnp.arange(outline.counts) > 0), x, 0.0) for (m, to), x in own.items()}
    ahead = reach(_block(outline, flow.weights, lambda arc: arc.count == "add" and arc.age == "zero"))
    kept = {n: (flow.weights[n], *chain.moves[n][-2:]) for n, arc in enumerate(outline.arcs) if _keeps_age_ahead(arc)}

    def sweep(reward: Values) -> Values:
        known = down(reward)
        # Unless a jump keeps some age on its way to the next count, only age 0 links the counts.
        rows = jax.tree.map(lambda x: (x if kept else x[:1]).T, (known, own, ahead, kept, cell if kept else None))
        linked = _down_the_counts(outline, rows)
        if kept:
            return [values.T for values in linked]
        anchors = [values[:, 0] for values in linked]
        return plus_product(plus_product(known, own, anchors), ahead, [jnp.append(x[1:], 0.0) for x in anchors])

    return sweep


def _cell(chain: Chain, flow: Flow) -> tuple[Block, Block]:
    """The weights on the next node, and the closure of the jumps between the modes of one node."""
    later = [
        move.share is not None and weight * move.share for weight, move in zip(flow.weights, chain.moves, strict=True)
    ]
    now = [weight - part for weight, part in zip(flow.weights, later, strict=True)]
    stays = [(mode, mode, 1 - leave) for mode, leave in enumerate(flow.leave)]
    onward = block([*stays, *((*place, x) for place, x in _block(chain.outline, later, is_beside).items())])
    return onward, closure(_block(chain.outline, now, is_beside))


def _down_the_ages(cell: tuple[Block, Block], known: Values) -> Values:
    """x_i = (I + within) (known_i + onward x_(i+1))."""

    def step(later: Values, node: tuple[tuple[Block, Block], Values]) -> tuple[Values, Values]:
        (onward, within), known = node
        here = plus_product(known, onward, later)
        here = plus_product(here, within, here)
        return here, here

    return lax.scan(step, [jnp.zeros_like(x[0]) for x in known], (cell, known), reverse=True)[1]


@jax.custom_vjp
def _tightly_down(cell: tuple[Block, Block], known: Values) -> Values:
    return tight(_down_the_ages, cell, known)


# Autodiff would drop `tight` from the transposed loop.
_tightly_down.defvjp(
    lambda cell, known: (_tightly_down(cell, known), cell),
    lambda cell, arrivals: (None, tight(_transposed, partial(_down_the_ages, cell), arrivals)),
)


def _down_the_counts(outline: Outline, rows: Any) -> Values:
    def step(above: Values, row: Any) -> tuple[Values, Values]:
        known, own, ahead, kept, cell = row
        known = plus_product(known, ahead, [x[0] for x in above])
        if kept:
            terms = {n: weight * between(above[outline.arcs[n].target], *at) for n, (weight, *at) in kept.items()}
            late = _down_the_ages(cell, by_mode(outline, [jnp.zeros_like(x) for x in known], terms))
            known = [a + b for a, b in zip(known, late, strict=True)]
        first = [x[0] for x in known]
        anchors = plus_product(first, closure({place: x[0] for place, x in own.items()}), first)
        values = plus_product(known, own, anchors)
        return values, values

    values: Values = lax.scan(step, [jnp.zeros_like(x[0]) for x in rows[0]], rows, reverse=True)[1]
    return values


def _misses_anchor(arc: Arc) -> bool:
    if arc.count == "add" or is_beside(arc):
        return False
    return arc.age != "zero" or (arc.count == "reset" and arc.target != 0)


def _correction(chain: Chain, flow: Flow) -> Linear | None:
    """What the jumps that miss their anchors add to each state's reward, if there are such jumps."""
    missing = {n: arc for n, arc in enumerate(chain.outline.arcs) if _misses_anchor(arc)}

    def correct(values: Values) -> Values:
        anchors = {n: values[a.target][0] if a.count == "keep" else values[0][0, 0] for n, a in missing.items()}
        terms = {n: flow.weights[n] * (landed(chain, n, values) - anchors[n]) for n in missing}
        return by_mode(chain.outline, [jnp.zeros_like(x) for x in values], terms)

    return correct if missing else None


def _solve(sweep: Linear, correct: Linear, reward: Values) -> Values:
    """x = sweep(reward + y) with y = correct(x)."""
    once: Linear = jax.jit(sweep)  # traced once for its four uses

    def update(y: Array) -> Array:
        return jnp.stack(correct(once(list(y))))

    known = jnp.stack(reward)
    first = update(known)
    # States differ by many orders of magnitude, and each needs its own digits.
    scale = jnp.abs(first) + jnp.mean(jnp.abs(known[:, : known.shape[1] // 2])) + 1e-150
    return once(list(known + scale * _bicgstab(lambda y: y - update(y * scale) / scale, first / scale)))


def _bicgstab(apply: Callable[[Array], Array], known: Array) -> Array:
    """van der Vorst's method. JAX's own transposes `apply` for autodiff, which a tight loop does not allow."""

    def ratio(a: Array, b: Array) -> Array:
        return jnp.where(b == 0, 0.0, a / b)

    def step(state: tuple[Array, Array, Array, int]) -> tuple[Array, Array, Array, int]:
        x, residual, direction, steps = state
        moved, overlap = apply(direction), jnp.sum(known * residual)
        alpha = ratio(overlap, jnp.sum(known * moved))
        half = residual - alpha * moved
        smoothed = apply(half)
        omega = ratio(jnp.sum(smoothed * half), jnp.sum(smoothed**2))
        residual = half - omega * smoothed
        beta = ratio(jnp.sum(known * residual) * alpha, overlap * omega)
        return x + alpha * direction + omega * half, residual, residual + beta * (direction - omega * moved), steps + 1

    def unsettled(state: tuple[Array, Array, Array, int]) -> Array:
        return (jnp.max(jnp.abs(state[1])) > 1e-13) & (state[3] < _MOST_STEPS)

    return lax.while_loop(unsettled, step, (jnp.zeros_like(known), known, known, 0))[0]
