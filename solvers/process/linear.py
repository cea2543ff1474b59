"""The linear equations of one policy: by sparse LU if they are small or narrow, and else by GMRES around a sweep."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csr_array, linalg

from overhaul.control.errors import SolveError
from overhaul.solvers.process.graph import sources
from overhaul.solvers.process.process import Flags, Floats, Ints

_NARROW = 24  # states in a stage, below which the sweep's loop costs more than an LU's fill
_SMALL = 4000  # entries, below which an LU is quicker than setting up a sweep
_NEAR = 2  # states to each side, as far as a difference of second order reaches
_RESIDUAL = 1e-11  # of each unknown's size: a little above what rounding leaves
_RESTART, _RESTARTS = 60, 3  # past so many steps an LU is the better bet


def entries_where(matrix: csr_array, kept: Flags) -> csr_array:
    """The matrix with only some of its stored entries."""
    places = np.flatnonzero(kept)
    starts = np.searchsorted(places, matrix.indptr).astype(matrix.indptr.dtype)
    return csr_array((matrix.data[places], matrix.indices[places], starts), matrix.shape)


class Sweep:
    """Solves (diagonal - near - earlier) x = known, one stage after another, each by one banded solve.

    `near` are the weights on a state's neighbours in its stage, and `earlier` those on earlier stages. The others
    are `deferred`.
    """

    def __init__(self, diagonal: Floats, weights: csr_array, stages: Ints) -> None:
        row, column = sources(weights), weights.indices
        first, end = (np.repeat(bound, np.diff(stages))[row] for bound in (stages[:-1], stages[1:]))
        is_earlier = column < first
        is_near = ~is_earlier & (column < end) & (np.abs(column - row) <= _NEAR)
        self.earlier = entries_where(weights, is_earlier)
        self.deferred = entries_where(weights, ~is_earlier & ~is_near)
        self.size, self.bounds = len(diagonal), list(pairwise(stages.tolist()))
        near = np.flatnonzero(is_near)
        offset = row[near] - column[near]
        self.reach = int(np.abs(offset).max(initial=0))
        bands = np.zeros((3 * self.reach + 1, self.size), order="F")
        bands[2 * self.reach] = diagonal
        bands[2 * self.reach + offset, column[near]] = -weights.data[near]
        factors, pivots, _ = lapack.dgbtrf(bands, self.reach, self.reach, overwrite_ab=True)
        self.factors = [(factors[:, first:end], pivots[first:end] - first) for first, end in self.bounds]

    @cached_property
    def _forward(self) -> list[Any]:
        return self._stages(self.earlier)

    @cached_property
    def _backward(self) -> list[Any]:
        return self._stages(self.earlier.T.tocsr())[::-1]

    def _stages(self, weights: csr_array) -> list[Any]:
        def rows(first: int, end: int) -> csr_array:
            starts = weights.indptr[first : end + 1]
            stored = slice(starts[0], starts[-1])
            parts = weights.data[stored], weights.indices[stored], starts - starts[0]
            return csr_array(parts, (end - first, self.size))

        return [(slice(*span), rows(*span), own) for span, own in zip(self.bounds, self.factors, strict=True)]

    def __call__(self, known: Floats, transposed: bool = False) -> Floats:
        solved, reach = np.empty(self.size), self.reach
        for states, weights, (factors, pivots) in self._backward if transposed else self._forward:
            inflow = known[states] + weights @ solved
            solved[states], _ = lapack.dgbtrs(factors, reach, reach, inflow, pivots, transposed, overwrite_b=True)
        return solved


class Equations:
    """(diagonal - weights - extra) x = known, in which a sweep takes no part of `extra`."""

    def __init__(self, diagonal: Floats, weights: csr_array, extra: csr_array, stages: Ints) -> None:
        self.diagonal, self.weights, self.extra, self.stages = diagonal, weights, extra, stages
        self.is_direct = weights.nnz < _SMALL or np.diff(stages).mean() < _NARROW

    def solve(self, known: Floats, guess: Floats | None = None, transposed: bool = False) -> Floats:
        if not self.is_direct:
            solved = self._iterated_transposed(known) if transposed else self._iterated(known, guess)
            if solved is not None:
                return solved
            self.is_direct = True
        return np.asarray(self._factors.solve(known, "T" if transposed else "N"))

    @cached_property
    def _factors(self) -> Any:
        matrix = sparse.diags_array(self.diagonal) - self.weights - self.extra
        try:
            return linalg.splu(matrix.tocsc(), diag_pivot_thresh=0.01)
        except RuntimeError:
            raise SolveError("some states are left too rarely to be priced; look for rates many orders apart") from None

    @cached_property
    def _split(self) -> tuple[Sweep, Ints, csr_array]:
        """The sweep; the states whose values it needs beforehand, such as where jumps land; and their weights."""
        sweep = Sweep(self.diagonal, self.weights, self.stages)
        deferred = sweep.deferred + self.extra
        is_needed = np.zeros(sweep.size, bool)
        is_needed[deferred.indices] = True
        columns = (np.cumsum(is_needed, dtype=deferred.indices.dtype) - 1)[deferred.indices]
        needed = np.flatnonzero(is_needed)
        return sweep, needed, csr_array((deferred.data, columns, deferred.indptr), (sweep.size, len(needed)))

    def _iterated(self, known: Floats, guess: Floats | None) -> Floats | None:
        sweep, needed, deferred = self._split
        before = np.zeros(len(needed)) if guess is None else guess[needed]
        after = sweep(known + deferred @ before)
        # States that the machine avoids may have vast values, which must not drown the others.
        size = np.abs(after[needed]) + (np.median(np.abs(after)) or np.abs(after).max() or 1.0)
        change = _fixed_point(lambda x: sweep(deferred @ (size * x))[needed] / size, (after[needed] - before) / size)
        return None if change is None else after + sweep(deferred @ (size * change))

    def _iterated_transposed(self, known: Floats) -> Floats | None:
        sweep, needed, deferred = self._split
        direct = sweep(known, transposed=True)

        def spread(inflow: Floats) -> Floats:
            arrivals = np.zeros(sweep.size)
            arrivals[needed] = inflow
            return sweep(arrivals, transposed=True)

        size = np.abs(direct @ deferred).max(initial=0.0) or 1.0
        inflow = _fixed_point(lambda x: spread(x) @ deferred, direct @ deferred / size)
        return None if inflow is None else direct + spread(size * inflow)


def _fixed_point(function: Callable[[Floats], Floats], offset: Floats) -> Floats | None:
    """x = offset + function(x), for a linear function and unknowns of about the size 1; or None if it is not found."""
    size = len(offset)
    if not size:
        return offset
    operator = linalg.LinearOperator((size, size), lambda x: x - function(x), dtype=float)
    found, failed = linalg.gmres(
        operator, offset, rtol=0.0, atol=_RESIDUAL * size**0.5, restart=_RESTART, maxiter=_RESTARTS
    )
    return None if failed else np.asarray(found)
