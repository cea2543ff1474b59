"""Ages far beyond a model's laws, where a user's policy key may have its optimum, or only approach it."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from overhaul.policies.renewal.quadrature import Curve, Mesh

# The edges of more panels, as multiples of the last: narrow at first, for a steep hazard, and on to 1e60.
_FAR = np.exp(np.cumsum(np.minimum(0.1 * 1.15 ** np.arange(116), 1.4)))
_RESOLVED = 1e-6  # the most that a panel's highest Legendre term may be, as a share of the integral so far
_NOTHING = 1e-20  # the share of an integral that a panel adds, once its function has died out


def extended(mesh: Mesh, nodes: int) -> Mesh:
    """`mesh`, with panels that go on far past its end."""
    return Mesh(jnp.concatenate([mesh.edges, jnp.minimum(mesh.edges[-1] * _FAR, 1e300)]), nodes)


def integral(mesh: Mesh, values: Array) -> Curve:
    """t ↦ ∫₀ᵗ f, as far as an extended mesh resolves f. Past that it is constant if f has died out, or else NaN."""
    panels, nodes = mesh.ages.shape
    sizes = jnp.sum(jnp.abs(values) * mesh.weights, axis=-1)
    last_polynomial = legendre.Legendre.basis(nodes - 1)(legendre.leggauss(nodes)[0])
    highest = jnp.abs((values * mesh.weights) @ last_polynomial)
    is_near = np.arange(panels) < panels - len(_FAR)
    resolved = is_near | (highest <= _RESOLVED * jnp.cumsum(sizes, axis=-1))
    sound_so_far = jnp.cumsum(~(resolved & (sizes < 1e300)), axis=-1) == 0
    known = sound_so_far & (np.arange(panels) < panels - 1)  # the last panel stands for all that lies beyond
    sizes = jnp.where(known, sizes, 0.0)
    last = jnp.take_along_axis(sizes, known.sum(axis=-1, keepdims=True) - 1, axis=-1)
    died_out = known[..., :1] & (last <= _NOTHING * sizes.sum(axis=-1, keepdims=True))
    curve = mesh.integral(jnp.where(known[..., None], values, 0.0))
    return curve._replace(coefficients=jnp.where((known | died_out)[..., None], curve.coefficients, jnp.nan))


def spanning(model: Any) -> Array:
    """Landmarks for a model with no law: closest about its own numbers and 1, and sparse far below them."""
    sizes = jnp.abs(jnp.hstack([1.0, *map(jnp.ravel, jax.tree.leaves(model))]))
    sizes = lax.stop_gradient(jnp.where((sizes > 0) & (sizes < math.inf), sizes, 1.0))
    low = sizes.min() / 1e3
    high = sizes.max() * 1e3
    return jnp.concatenate([jnp.geomspace(low * 1e-16, low, 16, endpoint=False), jnp.geomspace(low, high, 50)])
