"""Processes of plain arrays, against all their policies and against dense algebra."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from machines import generators
from scipy.sparse import csr_array

from overhaul.solvers.process import graph, howard
from overhaul.solvers.process.linear import Equations
from overhaul.solvers.process.process import Process, Steps


def process_of(chances, cost, time, discount=0.0):
    """From arrays by option and state."""
    options, size = np.shape(cost)
    steps = Steps(csr_array(np.reshape(chances, (-1, size))), np.ravel(cost) * 1.0, np.ravel(time) * 1.0)
    return Process(steps, np.arange(options * size).reshape(options, size), discount, 0, np.array([0, size]))


@pytest.mark.parametrize("discount", [0.0, 1e-9, 0.3])
@given(generators)
def test_the_gain_is_the_least_of_all_policies(discount, rng):
    """With one or two next states for each step, many policies have several closed classes."""
    chances = np.zeros((2, 5, 5))
    for row in chances.reshape(-1, 5):
        np.add.at(row, rng.integers(5, size=2), 0.5)
    cost = rng.uniform(-1, 3, (2, 5))
    gains = []
    for policy in product(range(2), repeat=5):
        steps = chances[policy, range(5)]
        if discount > 1e-3:
            gains.append(discount * np.linalg.solve(np.eye(5) - (1 - discount) * steps, cost[policy, range(5)])[0])
        else:
            gains.append((np.linalg.matrix_power((steps + np.eye(5)) / 2, 2**12) @ cost[policy, range(5)])[0])
    solution = howard.solve(process_of((1 - discount) * chances, cost, np.ones((2, 5)), discount), np.zeros(5, int))
    assert solution.gain == pytest.approx(min(gains), abs=1e-6)


def test_a_loop_that_takes_no_time_is_left_unless_it_pays():
    chances, time = [[[1, 0], [1, 0]], [[0, 1], [1, 0]]], [[0, 1], [1, 1]]
    assert howard.solve(process_of(chances, [[1, 4], [2, 4]], time), np.zeros(2, int)).gain == pytest.approx(3)
    with pytest.raises(graph.EndlessLoopError):
        howard.solve(process_of(chances, [[-1, 4], [2, 4]], time), np.zeros(2, int))


@pytest.mark.parametrize("transposed", [False, True])
def test_the_sweep_solves_what_dense_algebra_does_with_relays_too(transposed):
    rng, width = np.random.default_rng(0), 20
    size = 6 * width
    weights = rng.uniform(size=(size, size)) * (rng.uniform(size=(size, size)) < 0.1)
    weights[: 2 * width] = np.eye(size)[rng.integers(3 * width, size, 2 * width)]
    np.fill_diagonal(weights, 0)
    diagonal, extra = 1.05 * weights.sum(axis=1) + 0.01, np.zeros((size, size))
    extra[:, -1] = -0.01
    equations = Equations(diagonal, csr_array(weights), csr_array(extra), np.arange(0, size + 1, width))
    equations.is_direct = False
    matrix, known = np.diag(diagonal) - weights - extra, rng.uniform(size=size)
    found = equations.solve(known, transposed=transposed)
    assert not equations.is_direct
    np.testing.assert_allclose(found, np.linalg.solve(matrix.T if transposed else matrix, known), rtol=1e-8)
