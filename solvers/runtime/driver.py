"""One solve: run a method's kernel, go on to finer methods while that helps, and give the outcome a status."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from overhaul.solvers.runtime.compiled import call, per_structure
from overhaul.solvers.runtime.method import Arrays, Found, Layout, Method


class Status(IntEnum):
    """The values of a result's `status`."""

    OK = 0
    MISSED_TOLERANCE = 1
    NOT_CONVERGED = 2
    INVALID = 3
    PENDING = 4


def run(model: Any, method: Method) -> Found:
    """The kernel of `method`, as a function that can key a cache."""
    return method.run(model)


def status_of(found: Arrays) -> NDArray[np.int8]:
    """The status of one kernel output, or of each in a batch."""
    settled = found["converged"] & np.isfinite(found["objective"]) & ~np.isnan(found["objective_error"])
    met = np.where(found["accurate"], Status.OK, Status.MISSED_TOLERANCE)
    return np.where(settled, met, Status.NOT_CONVERGED).astype(np.int8)


def may_improve(found: Arrays) -> NDArray[np.bool_]:
    """Whether a finer method could help: it cannot make an infinite objective finite."""
    worth: NDArray[np.bool_] = (status_of(found) != Status.OK) & np.isfinite(found["objective"])
    return worth


def refine(model: Any, method: Method) -> tuple[Method, Arrays]:
    """The first method, from `method` on, that meets its tolerance, or else the last; and its output."""
    while True:
        found = call(run, model, method)
        if not may_improve(found) or (finer := method.finer(model)) is None:
            return method, {**found, "status": status_of(found)}
        method = finer


def layout_of(model: Any, method: Method) -> Layout:
    """The method's layout, worked out once for each structure."""
    return per_structure(_layout, model, method)


def _layout(model: Any, method: Method) -> Layout:
    return method.layout(model)
