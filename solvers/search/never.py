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
_ROUNDING = 1e-13  # a step of this share of the objective's parts is nothing
FLAT = 1e-9
"""A step of this share is nothing too, if larger ones follow: they come from digits that a formula has lost."""
_VANISHED = 1e-30  # the share of its first size at which an objective has the limit 0; past its inverse, it has none
_CAPPED = 1e120  # a law's cumulative hazard is capped near 1e130
_NEAR_RUNGS = _LADDER < 1e60  # if the cap matters on one of these, the objective has blown up
_STEPS_LEFT = 30  # the error of a settled objective, as a multiple of its last step
_GROWING = 1.05  # from rung to rung, a length that grows by more has no limit
_SHRINKING = 0.99  # the greatest ratio of steps from which a limit is estimated


class Limit(NamedTuple):
    """A cycle, the error of its objective, and whether its length grows without end.

    An objective that tends to 0 has the `scale` of its parts on the first rung, by which that error is judged.
    """

    cycle: Cycle
    error: Scalar = 0.0
    endless: Array | bool = False
    scale: Scalar = 0.0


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

    uncapped = [law.cumulative_hazard(ages) < _CAPPED for law in laws_of(evaluator.model)]
    trusted = jnp.all(jnp.array([ages > 0, *uncapped]), axis=0) | _NEAR_RUNGS
    return _limit(jax.vmap(rung)(ages), trusted)


def _limit(cycles: Cycle, trusted: Array) -> Limit:
    """From the cycles on every rung, and whether the model's laws hold there."""
    lengths = jnp.asarray(cycles.length)
    parts = jnp.stack(list(cycles.amounts), axis=-1) / lengths[:, None]
    steps = jnp.diff(parts.sum(axis=-1), prepend=jnp.nan)
    sizes = jnp.abs(parts).sum(axis=-1)
    last, settled = _last_rung(jnp.abs(steps), sizes, trusted & jnp.isfinite(lengths))
    rest, doubt = _to_go(steps, last)
    share = lax.stop_gradient(jnp.where(settled, 0.0, jnp.nan_to_num(rest / steps[last])))
    limits = parts[last] + jnp.where(share != 0, share * (parts[last] - parts[last - 1]), 0.0)
    error = jnp.where(settled, _STEPS_LEFT * jnp.abs(steps[last]), doubt)
    size = jnp.abs(limits).sum()
    vanishes = (size <= error) & (error < sizes[0])
    # An endless cycle is given for one unit of time, as its own amounts are near the largest float.
    endless = lengths[last] > _GROWING * lengths[last - 1]
    length = jnp.where(endless, 1.0, lengths[last])
    extras = {name: jnp.asarray(values)[last] for name, values in cycles.extras.items()}
    cycle = Cycle(list(jnp.where(vanishes, 0.0, limits) * length), length, extras)
    return Limit(cycle=cycle, error=error + vanishes * size, endless=endless, scale=jnp.where(vanishes, sizes[0], 0.0))


def _last_rung(steps: Array, sizes: Array, trusted: Array) -> tuple[Array, Array]:
    """The first rung on which the objective has settled, or else the last that can be priced; and which it is."""
    blown_up_before = jnp.pad(sizes[:-1] * _VANISHED > sizes[0], (1, 0))
    fails = ~(trusted & jnp.isfinite(sizes)) | blown_up_before
    priced = jnp.cumsum(fails) == 0
    next_is_smaller = jnp.roll(steps, -1) < steps
    noisy = (steps <= FLAT * sizes) & ~next_is_smaller
    negligible = (steps <= _ROUNDING * sizes) | (steps < _VANISHED * sizes[0])
    settled = priced & (negligible | noisy)
    return jnp.where(settled.any(), jnp.argmax(settled), jnp.maximum(priced.sum() - 1, 0)), settled.any()


def _to_go(steps: Array, last: Array) -> tuple[Array, Array]:
    """Aitken's estimate of what is left after the `last` step, and its error: `inf` if the steps do not shrink."""
    ratios = steps / jnp.roll(steps, 1)
    rests = jnp.where(jnp.abs(ratios) < _SHRINKING, steps * ratios / (1 - ratios), jnp.nan)
    revised_by = jnp.abs(steps[last] + rests[last] - rests[last - 1])
    return rests[last], jnp.where(jnp.isnan(rests[last]), jnp.inf, 2 * jnp.fmin(revised_by, jnp.abs(rests[last])))
