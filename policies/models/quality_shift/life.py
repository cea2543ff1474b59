"""One life of a machine that goes out of control.

With H, H0 and H1 the cumulative hazards of the shift and the two lifetimes, a machine that is left alone is in
control at age t with chance p0 = exp(-H - H0), and out of it with p1(t) = ∫₀ᵗ h(s) p0(s) exp(H1(s) - H1(t)) ds.
From an age a at which minimal maintenance (MM) begins, it lasts with chance q(t) = (p0 + p1)(a) exp(H0(a) - H0(t)),
and needs MM at the rate h q.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from overhaul.control.keys.numbers import Scalar
from overhaul.control.models.quality_shift import QualityShift
from overhaul.policies.renewal.quadrature import Quadrature

_NONE_LEFT = 35  # a cumulative hazard, at which survival is a rounding error


class Spell(NamedTuple):
    """What a machine that is left alone can expect until some age."""

    time_in: Scalar
    time_out: Scalar
    failed: Scalar  # a chance of its own, as 1 - shifted - kept has no digits left at an early age
    shifted: Scalar  # the chance that it is out of control then
    kept: Scalar  # the chance that it is in control then


class Life:
    """A machine that is in control at the age `start`. Its tables are by the time since then."""

    def __init__(self, model: QualityShift, quadrature: Quadrature, start: Scalar) -> None:
        self.start = start
        laws = (model.shift, model.in_control.lifetime, model.out_of_control.lifetime)
        mesh = quadrature.mesh(*(quadrature.quantiles(law, start) for law in laws))
        h, h0, h1 = (jnp.maximum(law.hazard(start + mesh.ages), 0.0) for law in laws)
        self.shift, self.wear, self.wear_out = (law.cumulative_hazard for law in laws)
        p0 = jnp.exp(-jnp.maximum(self._risk(start + mesh.ages) - self._risk(start), 0.0))
        p1 = mesh.accrued(h * p0, h1)
        # Once no machine is left to shift, p1 only fades. A heavy tail needs that exactly, far below the panels' error.
        none_left = self._risk(start + mesh.edges) - self._risk(start) > _NONE_LEFT
        self.spent = jnp.min(jnp.where(none_left, mesh.edges, mesh.edges[-1]))
        self.last_shifted = mesh.curve(p1)(self.spent).clip(0)
        p1 = self._faded(mesh.ages, p1)
        times = mesh.integral(jnp.stack([p0, p1, h0 * p0 + h1 * p1]))
        shifted = mesh.curve(p1[None])
        self.left_alone = times._replace(coefficients=jnp.concatenate([times.coefficients, shifted.coefficients]))
        # In a heavy tail what lies ahead grows like the time itself, so it is tabulated as a multiple of that.
        self.first = mesh.edges[1]
        past = mesh.ages > mesh.edges[1]
        sources = jnp.stack([jnp.ones_like(h), h]) / self._unit(mesh.ages)
        self.ahead = mesh.curve(mesh.ahead(sources, h0 - past / self._unit(mesh.ages)))
        self.edges = mesh.edges
        self.edge_wear = self.wear(start + mesh.edges[:-1])

    def _risk(self, age: Scalar) -> Array:
        return self.shift(age) + self.wear(age)

    def _faded(self, time: Array, shifted: Array) -> Array:
        risk = self.wear_out(self.start + time) - self.wear_out(self.start + self.spent)
        return jnp.where(time > self.spent, self.last_shifted * jnp.exp(-jnp.maximum(risk, 0.0)), shifted)

    def _unit(self, time: Array) -> Array:
        return jnp.maximum(time, self.first)

    def alone(self, end: Array) -> Spell:
        """Left alone until the age `end`."""
        time = jnp.minimum(end - self.start, self.edges[-1])
        time_in, time_out, failed, shifted = jnp.where(time > 0, self.left_alone(time).clip(0), 0.0)
        kept = jnp.exp(-jnp.maximum(self._risk(self.start + time) - self._risk(self.start), 0.0))
        return Spell(time_in=time_in, time_out=time_out, failed=failed, shifted=self._faded(time, shifted), kept=kept)

    def maintained(self, first: Array, end: Array) -> tuple[Array, Array, Array]:
        """With MM from the age `first` to `end`: ∫ q and ∫ h q over q(first), and the growth of H0.

        Whole panels are summed afresh for each pair: a difference of running integrals would lose every digit.
        """
        a, b = (jnp.minimum(age - self.start, self.edges[-1]) for age in (first, end))
        wear = self.wear(self.start + a)
        panels = jnp.arange(len(self.edge_wear))
        risk = jnp.maximum(self.wear(self.start + b) - wear, 0.0)
        reached = jnp.exp(-jnp.maximum(self.edge_wear - wear, 0.0))
        later = reached * self.ahead.at_edges() * self._unit(self.edges[:-1]) * (panels > self.ahead.panel(a))
        in_first = self.ahead(a)[:, None] * self._unit(a)
        pieces = jnp.maximum(jnp.where(panels == self.ahead.panel(a), in_first, later), 0.0)
        last = self.ahead.panel(b)
        rest = jnp.maximum(pieces @ (1.0 * (panels == last)) - jnp.exp(-risk) * self.ahead(b) * self._unit(b), 0.0)
        # Bounds that hold anyway keep the sums sane where the shift's hazard outgrows the panels.
        most = jnp.stack([b - a, self.shift(self.start + b) - self.shift(self.start + a)]).clip(0)
        time, minimals = jnp.clip(pieces @ (1.0 * (panels < last)) + rest, jnp.exp(-risk) * most, most)
        time, minimals, risk = jnp.where(b > a, jnp.stack([time, minimals, risk]), 0.0)
        return time, minimals, risk
