"""The cycle of a policy that says never: the limit as those keys grow.

The cycle is priced on a ladder of ages whose logarithm doubles from rung to rung. The first rung on which the
objective has settled gives the limit. Even an objective that creeps like a power of 1/log(age) moves by a
constant ratio r from step to step there, so after a last step d it has d r / (1 - r) still to go (Aitken).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from overhaul.control.keys.numbers import Scalar
from overhaul.policies.renewal.evaluator import Cycle, Evaluator, Policy, laws_of

_LADDER = np.exp([-0.1, 0.0, *(550 / 2.0 ** np.arange(9, -1, -1))])  # as multiples of the age `Evaluator.never`
SETTLED = 1e-13
"""A step of this share of the objective's parts is rounding."""
_VANISHED = 1e-30  # the share of its first size at which an objective has the limit 0; past its inverse, it has none


class Limit(NamedTuple):
    """A cycle, the error of its objective, and whether its length grows without end."""

    cycle: Cycle
    error: Scalar = 0.0
    endless: Array | bool = False


def cycle_at(evaluator: Evaluator, policy: Policy, never: Scalar) -> Cycle:
    """The cycle with the age `never` in place of `inf`."""
    return evaluator.cycle({name: jnp.where(value == jnp.inf, never, value) for name, value in policy.items()})


def limit_of(evaluator: Evaluator, policy: Policy) -> Limit:
    """The cycle of any policy."""
    if not evaluator.open_keys:
        return Limit(cycle_at(evaluator, policy, evaluator.never()))
    finite = [jnp.where(policy[name] < jnp.inf, policy[name], 0.0) for name in evaluator.open_keys]
    ages = lax.stop_gradient(jnp.max(jnp.array([evaluator.never(), *finite]))) * _LADDER

    def rung(age: Array) -> Cycle:
        whole = {name: jnp.ceil(age) for name in evaluator.open_keys if evaluator.keys[name].whole}
        far = {name: jnp.where(policy[name] == jnp.inf, value, policy[name]) for name, value in whole.items()}
        amounts, length, extras = cycle_at(evaluator, {**policy, **far}, age)
        return Cycle([jnp.asarray(each, float) for each in amounts], jnp.asarray(length, float), dict(extras))

    # A law's cumulative hazard is capped near 1e130. If that matters on a nearer rung, the objective has blown up.
    uncapped = [law.cumulative_hazard(ages) < 1e120 for law in laws_of(evaluator.model)]
    return _limit(jax.vmap(rung)(ages), jnp.all(jnp.array([ages > 0, *uncapped]), axis=0) | (_LADDER < 1e60))


def _limit(cycles: Cycle, trusted: Array) -> Limit:
    """From the cycles on every rung, and whether the model's laws hold there."""
    lengths = jnp.asarray(cycles.length)
    parts = jnp.stack(list(cycles.amounts), axis=-1) / lengths[:, None]
    objectives, sizes = parts.sum(axis=-1), jnp.abs(parts).sum(axis=-1)
    steps = jnp.diff(objectives, prepend=jnp.nan)
    vanished = sizes < _VANISHED * sizes[0]
    settled = (jnp.abs(steps) <= SETTLED * sizes) | vanished
    blown_up_before = jnp.pad(sizes[:-1] * _VANISHED > sizes[0], (1, 0))
    priced = jnp.cumsum(~(trusted & jnp.isfinite(sizes) & jnp.isfinite(lengths)) | blown_up_before) == 0
    last = jnp.where((settled & priced).any(), jnp.argmax(settled), jnp.maximum(priced.sum() - 1, 0))

    def to_go(at: Array) -> Array:
        ratio = steps[at] / steps[at - 1]
        return jnp.where(jnp.abs(ratio) < 0.99, steps[at] * ratio / (1 - ratio), jnp.nan)

    # The estimate is judged by how far it moved from that of the rung before, and never counts for more than itself.
    rest = jnp.where(settled[last], 0.0, to_go(last))
    error = jnp.fmin(2 * jnp.abs(steps[last] + rest - to_go(last - 1)), 2 * jnp.abs(rest))
    error = jnp.where(settled[last], 0.0, jnp.where(jnp.isnan(rest), jnp.inf, error))
    share = lax.stop_gradient(jnp.nan_to_num(rest / steps[last]))
    limits = parts[last] + jnp.where(share != 0, share * (parts[last] - parts[last - 1]), 0.0)
    limits = jnp.where(vanished[last], 0.0, limits)
    extras = {name: jnp.asarray(values)[last] for name, values in cycles.extras.items()}
    # Per unit of time, as the amounts of a far rung are near the largest float.
    endless = lengths[last] > 1.05 * lengths[last - 1]
    length = jnp.where(endless, 1.0, lengths[last])
    return Limit(Cycle(list(limits * length), length, extras), error, endless)
