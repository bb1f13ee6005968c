"""The compiled trace, on each of its solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.duality import budgets
from sklearn_hybridlasso._core.methods.exact_face import ExactFaces
from sklearn_hybridlasso._core.methods.group_newton import GroupNewton
from sklearn_hybridlasso._core.methods.ridged import Ridged, RidgedByRows
from sklearn_hybridlasso._core.methods.solver import Trace
from sklearn_hybridlasso._core.norms.gaps import Gaps
from sklearn_hybridlasso._core.norms.groups import GroupNorm
from sklearn_hybridlasso._core.norms.one_norm import ANY_SIGN, OneNorm
from sklearn_hybridlasso._core.result import Monitor

GENERATOR = np.random.default_rng(0)
A, B = GENERATOR.normal(size=(30, 12)) / 30**0.5, GENERATOR.normal(size=(30, 2))
SOLVERS = {
    "faces": (lambda k: ExactFaces(2e-15), A.T @ A),
    "by columns": (lambda k: GroupNewton(Ridged(2e-15), k), A.T @ A),
    "by rows": (lambda k: GroupNewton(RidgedByRows(), k), A.T.copy()),
}
CASES = [("faces", 1)] + [
    (name, k) for name in ("by columns", "by rows") for k in (1, 2)
]


def trace_of(name, n_tasks, max_steps=100):
    (make, matrix), b = SOLVERS[name], B[:, :n_tasks]
    norm = GroupNorm(np.ones(4), np.arange(12) // 3, n_tasks)
    norm = OneNorm(np.ones(12), ANY_SIGN) if name == "faces" else norm
    solver, zeros, size = make(n_tasks), np.zeros(12 * n_tasks), np.linalg.norm(b)
    solver.anchor(matrix, norm, zeros, -(A.T @ b).ravel(), size**2 / 2, zeros + 1, 0)
    gaps = Gaps(norm.weights, np.ones(len(norm.weights)), 2e-15, size, 2, 0)
    return Trace(solver, gaps, (1e-9, 0), 1, (0, 0), Monitor(max_steps)), len(
        norm.weights
    )


@pytest.mark.parametrize(("name", "n_tasks"), CASES)
def test_facts_are_true_and_the_end_of_the_path_is_not_plain(name, n_tasks):
    (trace, n_groups), targets = (
        trace_of(name, n_tasks),
        budgets([0, 0.5, 1, 2, 1e3], 0),
    )
    targets[2, 2] = 0.7
    points, _, facts = trace.follow(targets, 0)
    assert len(points) == 4
    for x, own, (tau, _, mu) in zip(points, facts, targets, strict=False):
        residual = A @ x.reshape(12, -1) - B[:, :n_tasks]
        gradient, misfit = (A.T @ residual).ravel() + mu * x, np.sum(residual**2)
        largest = np.linalg.norm(gradient.reshape(n_groups, -1), axis=1).max()
        expected = (
            (misfit + mu * x @ x) / 2,
            tau * largest + gradient @ x,
            tau,
            misfit,
            largest,
        )
        assert_allclose(own[:5], expected, atol=1e-9)
        assert own[1] <= 1e-9 * own[0]


@pytest.mark.parametrize("name", ["faces", "by columns"])
def test_refits_are_least_squares_on_each_support(name):
    masks = np.array([[1, 0, 0, 0], [1, 0, 1, 0], [0, 1, 1, 1], [0] * 4], bool).repeat(
        3, 1
    )
    points = trace_of(name, 1)[0].on_supports(np.zeros(3), masks)[0]
    for x, mask in zip(points, masks, strict=True):
        assert_allclose(x, np.linalg.pinv(A * mask) @ B[:, 0], atol=1e-9)


def test_a_point_of_too_many_steps_ends_the_trace():
    assert (
        len(trace_of("faces", 1, max_steps=1)[0].follow(budgets([0, 3], 0), 0)[0]) == 1
    )
