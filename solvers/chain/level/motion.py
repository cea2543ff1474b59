"""How the level moves between jumps: the generator A V = b V' + σ²/2 V'' on uneven nodes, and its banded solves.

Differences are taken upwind, as in Kushner and Dupuis's chain. Where the level moves on in the same way for two
nodes, the difference reaches over both, which makes it of second order. The level is always the last axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from overhaul.solvers.fused.arrays import along_nodes
from overhaul.solvers.runtime.compiled import tight

_CELLS = (-2, -1, 0, 1)  # whose slopes the generator uses; cell 0 lies above the node


def shifted(values: Array, by: int) -> Array:
    """The value `by` nodes further up, or 0 outside the grid."""
    widths = [(0, 0, 0)] * (values.ndim - 1) + [(-by, by, 0)]
    return jax.lax.pad(values, jnp.zeros((), values.dtype), widths)


class Generator(NamedTuple):
    """A V = Σ rates · (the rise of V over each of `_CELLS`). The level stops at both ends of its range."""

    rates: tuple[Array, ...]

    @classmethod
    def of(cls, levels: Array, drift: Array, noise: Array, goes_on: tuple[Array | bool, Array | bool]) -> "Generator":
        """`goes_on` says where the level moves on down from the node below, and up from the node above."""
        width = jnp.append(jnp.diff(levels), 0.0)
        far_below, below, above, far_above = widths = [shifted(width, cell) for cell in _CELLS]
        # Over a much shorter second cell, the difference would only amplify rounding.
        lean_down = jnp.where(goes_on[0] & (4 * far_below > below), below / (below + far_below + 1e-300), 0.0)
        lean_up = jnp.where(goes_on[1] & (4 * far_above > above), above / (above + far_above + 1e-300), 0.0)
        down, up, spread = jnp.minimum(drift, 0.0), jnp.maximum(drift, 0.0), noise**2 / (below + above)
        on_slopes = -down * lean_down, down * (1 + lean_down) - spread, up * (1 + lean_up) + spread, -up * lean_up
        per_width = [jnp.where(each > 0, 1 / jnp.where(each > 0, each, 1.0), 0.0) for each in widths]
        return cls(tuple(weight * each for weight, each in zip(on_slopes, per_width, strict=True)))

    def __call__(self, values: Array) -> Array:
        rise = shifted(values, 1) - values
        first, *rest = (rate * shifted(rise, cell) for rate, cell in zip(self.rates, _CELLS, strict=True))
        return sum(rest, first)

    def times(self, factor: Array) -> "Generator":
        return Generator(tuple(factor * rate for rate in self.rates))

    @property
    def up(self) -> Array:
        """The rate of a step to the node above, if the differences are of first order."""
        return self.rates[2]

    @property
    def down(self) -> Array:
        return -self.rates[1]


class Factors(NamedTuple):
    """I - A = LU. Each triangle has two bands, the nearer first; those of U are divided by its diagonal."""

    lower: tuple[Array, Array]
    upper: tuple[Array, Array]
    per_pivot: Array


def factored(generator: Generator) -> Factors:
    """Each pivot comes from its row's sum, as I - A has rows that sum to 1, so that no digits cancel."""
    far_below, below, above, far_above = jnp.broadcast_arrays(*generator.rates)

    def eliminate(rows: tuple[tuple[Array, ...], ...], bands: tuple[Array, ...]) -> tuple[object, object]:
        (sum_2, near_2, _, per_2), (sum_1, _, far_1, per_1) = rows
        second = bands[0] * per_2
        first = (bands[1] - second * near_2) * per_1
        near, far, row_sum = bands[2] - first * far_1, bands[3], 1 - first * sum_1 - second * sum_2
        per_pivot = 1 / (row_sum - near - far)
        return (rows[1], (row_sum, near, far, per_pivot)), Factors(
            (first, second), (near * per_pivot, far * per_pivot), per_pivot
        )

    bands, blank = (far_below, below - far_below, far_above - above, -far_above), (jnp.zeros(above.shape[:-1]),) * 4
    factors: Factors = tight(along_nodes, eliminate, (blank, blank), bands)
    return factors


def _substitute(known: Array, near: Array, far: Array, down: bool) -> Array:
    def step(solved: tuple[Array, Array], node: tuple[Array, Array, Array]) -> tuple[tuple[Array, Array], Array]:
        here = node[0] - node[2] * solved[1] - node[1] * solved[0]
        return (here, solved[0]), here

    found: Array = tight(along_nodes, step, (jnp.zeros(known.shape[:-1]),) * 2, (known, near, far), down)
    return found


@jax.custom_vjp
def solved(factors: Factors, known: Array) -> Array:
    """(I - A)⁻¹ known: one pass up the levels, and one down."""
    return _substitute(factors.per_pivot * _substitute(known, *factors.lower, down=False), *factors.upper, down=True)


def _solved_transposed(factors: Factors, known: Array) -> tuple[None, Array]:
    (upper_near, upper_far), (lower_near, lower_far) = factors.upper, factors.lower
    risen = _substitute(known, shifted(upper_near, -1), shifted(upper_far, -2), down=False)
    return None, _substitute(factors.per_pivot * risen, shifted(lower_near, 1), shifted(lower_far, 2), down=True)


# Autodiff would drop `tight` from the transposed loops.
solved.defvjp(lambda factors, known: (solved(factors, known), factors), _solved_transposed)
