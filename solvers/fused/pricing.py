"""The linear equations x = r + Px of one policy on a chain, solved in time linear in the states.

Age only rises between jumps, and most jumps raise the count or renew the machine. So a *sweep* takes the counts
from the last to the first, and in each of them the ages from the oldest to the youngest. It knows where a jump to a
higher count lands, and it solves for the jumps between the modes of one cell. Any other jump it sends to an
*anchor*: the state of age 0 in the jump's own count, or else the new machine, which ends a cycle. Where a jump
really lands elsewhere, a Krylov method around the sweep finds the corrections.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.keys.numbers import Scalar
from overhaul.control.language.outline import Bundle, Landing
from overhaul.solvers.fused import blocks
from overhaul.solvers.fused.arrays import along_nodes, between, gather, total
from overhaul.solvers.fused.chain import Chain
from overhaul.solvers.fused.flow import Flow, over_outcomes, times
from overhaul.solvers.fused.krylov import fixed_point
from overhaul.solvers.runtime.compiled import tight

_RARE = 1e-12  # a smaller chance to leave a loop is rounding, so the loop is closed and has no price here
_ROUNDING = 4e-15  # of the totals, which in a long loop are far larger than the corrections


class Jumps(NamedTuple):
    """The weights of some of a bundle's outcomes, and where they land."""

    weight: Array
    place: Array
    share: Array | None

    def gathered(self, values: Array) -> Array:
        """In one count, Σ weight · values at the landing, for each state."""
        return total(total(self.weight * between(values, self.place, self.share), 1), 0)

    def scattered(self, visits: Array, arrivals: Array) -> Array:
        """The transpose of `gathered`: `arrivals`, which are flat, and those that come of `visits`."""
        leaving = self.weight * visits[..., None, None, :, :]
        if self.share is None:
            parts = [(self.place, leaving.sum(axis=-1, keepdims=True))]
        else:
            parts = [(self.place, leaving * (1 - self.share)), (self.place + 1, leaving * self.share)]
        for place, amount in parts:
            arrivals = arrivals.at[place].add(amount, mode="clip", wrap_negative_indices=False)
        return arrivals


class Sweep(NamedTuple):
    """What the sweep needs, by count. In one count, x_i = within (known_i + onward x_(i+1)) + reach · anchors."""

    within: Array | None  # a block; None if no jump stays in its cell
    onward: Array  # within · onward: a block, or else only its diagonal
    reach: Array | None  # each state's weight on the values that its count's anchors have before they feed back
    ahead: list[Jumps]  # to higher counts

    def down_the_ages(self, known: Array) -> Array:
        return tight(_recur, self.onward, _applied(self.within, known), True)

    def values(self, rewards: Array) -> Array:
        """r ↦ x, for several rewards at once."""

        def step(values: Array, row: tuple[Array, Sweep]) -> tuple[Array, None]:
            count, own = row
            known = lax.dynamic_index_in_dim(values, count, 1, False, allow_negative_indices=False)
            found = jax.vmap(own._in_count)(known, values)
            return lax.dynamic_update_index_in_dim(values, found, count, 1, allow_negative_indices=False), None

        # Each count's rewards give way to its values.
        return lax.scan(step, rewards, (jnp.arange(rewards.shape[1]), self), reverse=True)[0]

    def _in_count(self, reward: Array, values: Array) -> Array:
        found = self.down_the_ages(sum((jumps.gathered(values) for jumps in self.ahead), reward))
        return found if self.reach is None else found + blocks.times_vector(self.reach, found[:, :1])

    def visits(self, arrivals: Array) -> Array:
        """The transpose of `values`, for one vector."""
        counts, modes, nodes = arrivals.shape

        def step(arrivals: Array, row: tuple[Array, Sweep]) -> tuple[Array, Array]:
            count, own = row
            here = lax.dynamic_slice_in_dim(arrivals, count * modes * nodes, modes * nodes).reshape(modes, nodes)
            if own.reach is not None:
                here += jnp.where(np.arange(nodes) == 0, jnp.sum(own.reach * here[:, None], axis=(0, 2))[:, None], 0.0)
            here = tight(_recur, own.onward, here, False)
            here = here if own.within is None else blocks.times_vector(blocks.transposed(own.within), here)
            for jumps in own.ahead:
                arrivals = jumps.scattered(here, arrivals)
            return arrivals, here

        return lax.scan(step, arrivals.ravel(), (jnp.arange(counts), self))[1]


def _applied(block: Array | None, vector: Array) -> Array:
    return vector if block is None else blocks.times_vector(block, vector)


def _recur(onward: Array, known: Array, down: bool) -> Array:
    """x_i = known_i + onward_i x_(i+1), or its transpose."""

    def times_onward(onward: Array, vector: Array, axis: int) -> Array:
        if onward.ndim == vector.ndim:
            return onward * vector
        return total(onward * jnp.expand_dims(vector, 1 - axis), axis, written_out=True)

    def descend(later: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
        here = node[1] + times_onward(node[0], later, 1)
        return here, here

    def ascend(arriving: Array, node: tuple[Array, Array]) -> tuple[Array, Array]:
        here = node[1] + arriving
        return times_onward(node[0], here, 0), here

    found: Array = along_nodes(descend if down else ascend, jnp.zeros(len(known)), (onward, known), reverse=down)
    return found


def _goes_ahead(landing: Landing) -> bool:
    return landing.count == "add"


def _misses_anchor(landing: Landing) -> bool:
    if landing.count == "add" or landing.beside:
        return False
    return landing.age != "zero" or (landing.count == "reset" and landing.target != 0)


class Equations:
    """The equations of one policy."""

    def __init__(self, chain: Chain, flow: Flow) -> None:
        self.chain, self.flow = chain, flow
        self.counts = jnp.arange(len(chain.ages)).reshape(-1, 1, 1, 1, 1)
        self.beside = [jnp.array(False) if move.beside is None else move.beside for move in chain.moves]
        cells = Sweep(*self._cells(), None, [])
        self.sweep = cells._replace(reach=self._reach(cells), ahead=self._ahead())
        self.corrections = self._corrections()

    def totals(self, rewards: Array) -> Array:
        """For each reward, its expected sum from each state to the end of the cycle."""
        if not self.corrections:
            return self.sweep.values(rewards)

        def sweep(reward: Array) -> Array:
            return self.sweep.values(reward[None])[0]

        def solve(reward: Array) -> Array:
            usual = jnp.mean(jnp.abs(reward[..., : reward.shape[-1] // 2]))
            return _corrected(sweep, self._gathered, reward, usual, lambda _, totals: _ROUNDING * jnp.abs(totals))

        found: Array = lax.map(solve, rewards)
        return found

    def visits(self) -> Array:
        """The expected discounted visits to each state in a cycle."""
        # XLA would work out the first sweep of a constant as it compiles, and very slowly.
        start = lax.optimization_barrier(jnp.zeros(self.chain.shape).at[0, 0, 0].set(1.0))
        if not self.corrections:
            return self.sweep.visits(start)

        def rounding(arrivals: Array, _: Array) -> Array:
            """Arrivals are only moved, so what their sum is off by counts as more machines that start."""
            return _ROUNDING * jnp.sum(jnp.abs(arrivals)) * jnp.abs(arrivals)

        return _corrected(self.sweep.visits, self._scattered, start, 0.01, rounding)

    def _those(self, wanted: Callable[[Landing], bool]) -> list[int]:
        return [n for n, bundle in enumerate(self.chain.outline.bundles) if any(map(wanted, bundle.landings))]

    def _cells(self) -> tuple[Array | None, Array]:
        chain, flow, stays = self.chain, self.flow, 1 - self.flow.leave
        inside = self._those(lambda landing: landing.may_be_beside)
        if not inside:
            return None, stays
        loops, onward = jnp.zeros(()), stays[:, :, None] * np.eye(chain.shape[1])[:, :, None]
        exits = stays + chain.discount * times(chain, flow)
        for number, weight in enumerate(flow.weights):
            if number in inside:
                bundle, beside, share = chain.outline.bundles[number], self.beside[number], chain.moves[number].share
                assert share is not None
                loops += _block(bundle, jnp.where(beside, weight * (1 - share), 0.0))
                onward += _block(bundle, jnp.where(beside, weight * share, 0.0))
                weight = jnp.where(beside, weight * share, weight)
            exits += over_outcomes(weight)
        within = blocks.inverse(loops, exits)
        return within, jax.vmap(blocks.times_vector, (None, 2), 2)(within, onward)

    def _reach(self, cells: Sweep) -> Array | None:
        outline, anchored = self.chain.outline, []
        for number in self._those(self._anchors):
            bundle, move = outline.bundles[number], self.chain.moves[number]
            renews = (self.counts == 0) & bundle.by_landing(lambda landing: landing.target == 0)[..., None]
            own = (move.count == self.counts) & ~self.beside[number] & ~renews
            anchored.append(_block(bundle, jnp.where(own, self.flow.weights[number], 0.0)))
        if not anchored:
            return None
        reach = jax.vmap(jax.vmap(Sweep.down_the_ages, (None, 1), 1))(cells, sum(anchored[1:], anchored[0]))
        loops = reach[..., :1]
        exits = 1 - total(loops, 2)
        feedback = blocks.inverse(loops, jnp.where(exits > _RARE, exits, 0.0))
        return jax.vmap(blocks.times_vector, (None, 2), 2)(reach, feedback)

    def _anchors(self, landing: Landing) -> bool:
        """Whether a landing may have an anchor other than the new machine."""
        if landing.count == "add" or landing.beside:
            return False
        return landing.target > 0 or (landing.count != "reset" and self.chain.outline.counts > 1)

    def _ahead(self) -> list[Jumps]:
        moves, weights = self.chain.moves, self.flow.weights
        return [
            Jumps(jnp.where(moves[n].count > self.counts, weights[n], 0.0), moves[n].place, moves[n].share)
            for n in self._those(_goes_ahead)
        ]

    def _corrections(self) -> list[tuple[Jumps, Array]]:
        """The jumps that miss their anchors, and the places of those."""
        nodes, found = self.chain.shape[2], []
        for number in self._those(_misses_anchor):
            move = self.chain.moves[number]
            anchor = jnp.where(move.count == self.counts, move.place[..., :1] // nodes * nodes, 0)
            on_anchor = (move.place == anchor) & (move.share is None or move.share == 0)
            behind = (move.count <= self.counts) & ~self.beside[number] & ~on_anchor
            found.append((Jumps(jnp.where(behind, self.flow.weights[number], 0.0), move.place, move.share), anchor))
        return found

    def _gathered(self, values: Array) -> Array:
        """What the corrections add to each state's reward."""
        terms = [
            over_outcomes(jumps.weight * (between(values, jumps.place, jumps.share) - gather(values, anchor)))
            for jumps, anchor in self.corrections
        ]
        return sum(terms[1:], terms[0])

    def _scattered(self, visits: Array) -> Array:
        arrivals = jnp.zeros(visits.size)
        for jumps, anchor in self.corrections:
            arrivals = Jumps(-jumps.weight, anchor, None).scattered(visits, jumps.scattered(visits, arrivals))
        return arrivals.reshape(visits.shape)


def _block(bundle: Bundle, weights: Array) -> Array:
    """The weights of a bundle's outcomes, as a matrix from mode to mode."""
    leads_to = bundle.by_landing(lambda landing: landing.target, 0)[..., None] == np.arange(bundle.shape[2])
    return over_outcomes(jnp.where(leads_to[..., None], weights[..., None, :], 0.0))


def _corrected(
    sweep: Callable[[Array], Array],
    correct: Callable[[Array], Array],
    known: Array,
    size: Scalar,
    rounding: Callable[[Array, Array], Array],
) -> Array:
    """x = sweep(known + y) with y = correct(x). A correction far below `size` needs no digits of its own."""

    def corrections(guess: Array) -> tuple[Array, Array]:
        found = sweep(known + guess)
        return correct(found), found

    def scale_of(first: Array) -> Array:
        """States differ by many orders of magnitude, and each needs its own digits."""
        return jnp.abs(first) + size + 1e-150

    found: Array = fixed_point(corrections, jnp.zeros_like(known), scale_of, 1e-12, rounding)[0]
    return found
