"""Running kernels: float64 in a scope, one compilation for each structure, and tight loops on the CPU."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:  # experimental: without it loops are slower, and results the same
    set_xla_metadata = None  # type: ignore[assignment]

T = TypeVar("T")


class Structure(NamedTuple):
    """All of a pytree but its numbers."""

    tree: Any
    shapes: tuple[tuple[int, ...], ...]

    def filled(self, numbers: Any) -> Any:
        """The pytree that `pack` took apart."""
        leaves, start = [], 0
        for shape in self.shapes:
            size = int(np.prod(shape))
            leaves.append(numbers[start : start + size].reshape(shape) if shape else numbers[start])
            start += size
        return jax.tree.unflatten(self.tree, leaves)


def pack(tree: Any) -> tuple[Structure, NDArray[np.float64]]:
    """A pytree as its structure and one vector: each array that is passed to a kernel costs microseconds."""
    leaves, definition = jax.tree.flatten(tree)
    if all(type(leaf) is float for leaf in leaves):
        return Structure(definition, ((),) * len(leaves)), np.array(leaves, float)
    return Structure(definition, tuple(map(np.shape, leaves))), np.concatenate([*map(np.ravel, leaves)], dtype=float)


@partial(jax.jit, static_argnums=(0, 1))
def _kernel(function: Callable[..., T], structure: Structure, numbers: Array) -> T:
    return function(*structure.filled(numbers))


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, compiled, in float64, with NumPy arrays for results. Pass a module-level function."""
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, _kernel(function, *pack(arguments)))


def per_structure(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, remembered by their structure. Its answer must depend on no float."""
    answers = _answers(function, pack(arguments)[0])
    if not answers:
        with jax.enable_x64(True):
            answers.append(function(*arguments))
    answer: T = answers[0]
    return answer


@lru_cache(maxsize=1024)
def _answers(function: Callable[..., Any], structure: Structure) -> list[Any]:
    return []


def tight(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)` as one native call on the CPU, which removes XLA's overhead on each step of a loop.

    The function may hold loops, elementwise work, reductions and gathers, but no sort, scatter or LAPACK call.
    """
    result: T = jax.jit(function)(*arguments)
    if set_xla_metadata is None:
        return result
    tagged: T = set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")
    return tagged
