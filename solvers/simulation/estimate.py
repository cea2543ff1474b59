"""Monte Carlo: independent runs of a policy, and the ratio estimate of its objective."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from overhaul.control.errors import AccuracyWarning, SolveError
from overhaul.control.keys.numbers import whole
from overhaul.control.keys.spec import Spec
from overhaul.solvers.runtime.compiled import call, cores
from overhaul.solvers.runtime.method import Arrays, Found, Layout, Player, Variable

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FEWEST = 10
_LANES = 512  # runs played side by side; all wait for the longest


class Sampling(Spec):
    """How many runs to play, and from which seed."""

    runs: Annotated[int, whole(2, 100_000_000)]
    seed: Annotated[int, whole(0, 2**32 - 1)]


def _key(seed: Array) -> Array:
    return jax.random.key(seed.astype(int), impl="threefry2x32")


def _play(model: Any, player: Player, seed: Array, first: Array) -> Array:
    def one(run: Array) -> Array:
        return jnp.array(player.play(model, jax.random.fold_in(_key(seed), run)), float)

    return jax.vmap(one)(first.astype(int) + jnp.arange(_LANES))


def _show(model: Any, player: Player, seed: Array) -> Found:
    return player.show(model, _key(seed))


def _played(model: Any, player: Player, sampling: Sampling) -> NDArray[np.float64]:
    """Each run's amount and length. A run's draws depend only on its number, not on the thread that plays it."""
    played = np.empty((sampling.runs, 2))

    def play_block(first: int) -> None:
        block = played[first : first + _LANES]
        block[:] = call(_play, model, player, float(sampling.seed), float(first))[: len(block)]
        if not np.isfinite(block).all():
            raise SolveError("a simulated run did not end, as this policy hardly ever renews the machine; use evaluate")

    play_block(0)  # compiles
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(play_block, range(_LANES, sampling.runs, _LANES)))
    return played


def estimate(model: Any, player: Player, sampling: Sampling) -> Arrays:
    """g = Σ amount / Σ length, with the standard error sd(amount - g length) / (mean length √runs)."""
    amount, length = _played(model, player, sampling).T
    if not length.any():
        raise SolveError("no time passes under this policy, as an instant job repeats for ever; raise its age above 0")
    # With so few runs to carry the amount, their spread says little of the error.
    if np.abs(amount).sum() ** 2 <= min(_FEWEST, sampling.runs / 10) * np.sum(amount**2):
        problem = "few runs or none met a cost, so the standard error cannot be trusted; raise runs, or use evaluate"
        warnings.warn(problem, AccuracyWarning, stacklevel=3)
    objective = amount.sum() / length.sum()
    error = np.std(amount - objective * length, ddof=1) / length.mean() / np.sqrt(sampling.runs)
    return {
        **call(_show, model, player, float(sampling.seed)),
        "objective": np.asarray(objective),
        "objective_error": np.asarray(error),
        "objective_quantiles": np.quantile(amount[length > 0] / length[length > 0], QUANTILES),
    }


def estimate_layout(model: Any, player: Player) -> Layout:
    """The player's layout, with the estimate's variables."""
    variables, coords, attrs = player.layout(model)
    estimates = {
        "objective": Variable("simulated objective"),
        **variables,
        "objective_error": Variable("standard error of the objective"),
        "objective_quantiles": Variable("quantiles of the objective over the runs", ("quantile",)),
    }
    return Layout(estimates, {**coords, "quantile": QUANTILES}, attrs)
