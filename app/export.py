"""A model's chain as sparse matrices, for other MDP solvers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from overhaul.api import settled
from overhaul.control.errors import InputError
from overhaul.control.language.dynamics import Dynamics
from overhaul.solvers.chain.chain import Chain
from overhaul.solvers.chain.hjb import HJB
from overhaul.solvers.chain.methods import ChainMethod
from overhaul.solvers.runtime.compiled import call

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class ExportedChain:
    """A semi-Markov decision process with one row for each pair of a state and an action, in order of state.

    With a discount, V = min(cost + transitions @ V) over each state's rows, which sum to 1 - discount · time.
    Without one, h = min(cost - g · time + transitions @ h). State 0 is the new machine. A profit is a negative cost.

    Attributes:
        transitions: Discounted probabilities, by row and next state.
        cost: The expected discounted cost of the step, by row.
        time: The expected discounted time of the step, by row.
        state: The state of each row.
        action: The jumps that each row chooses, as in "repair+pm".
        mode: Each state's mode, numbered from 0.
        count: Each state's count.
        age: Each state's age.
    """

    transitions: "csr_array"
    cost: NDArray[np.float64]
    time: NDArray[np.float64]
    state: NDArray[np.int64]
    action: NDArray[np.str_]
    mode: NDArray[np.int64]
    count: NDArray[np.int64]
    age: NDArray[np.float64]


def _chain(model: Dynamics, method: ChainMethod, ages: Array) -> Chain:
    return method.chain(model, ages)


def export_chain(model: Dynamics, **options: Any) -> ExportedChain:
    """The chain on which `solve` ends, with every action open: the upwind one, or the default scheme's last grid.

    Args:
        model: A model that is written as dynamics.
        **options: As for `solve`.
    """
    from overhaul.solvers.chain.matrices import matrices

    if not isinstance(model, Dynamics):
        raise InputError("model", "has no chain; only a model that is written as dynamics has one")
    method, found = settled(model, HJB().solver(model, options))
    chain = call(_chain, model, method, found["_ages"])
    counts, modes, nodes = chain.shape
    mode, count, node = np.indices((modes, counts, nodes)).reshape(3, -1)
    return ExportedChain(*matrices(chain), mode, count, chain.ages[count, node])
