"""The compiled iteration is the general one, and reaches the optimum by itself."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso._core.duality import Budget, Penalty
from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.dense.matrix import DenseMatrix
from sklearn_hybridlasso._core.methods.block_descent import BlockDescent
from sklearn_hybridlasso._core.methods.engine import WholeProblem
from sklearn_hybridlasso._core.problem import scaled_problem
from sklearn_hybridlasso._core.result import Monitor
from sklearn_hybridlasso._core.working_set import block
from sklearn_hybridlasso.datasets import make_coherent_problem
from tests.oracles import lasso_gap, project
from tests.random_problems import outcome


def started(X, y, x, **options):
    A = DenseMatrix(X, Rows(len(y), None, False), y)
    problem = scaled_problem(A, y, A.correlation, **options)
    descent = BlockDescent(
        problem.A, problem.weights, problem.ridge, problem.positive, 1.0
    )
    residual = (X * problem.scales) @ x - y
    gradient = residual @ X * problem.scales
    value = residual @ residual / 2 + problem.add_regulariser(gradient, x)
    descent.anchor(x, gradient, value)
    return problem, descent


@pytest.mark.parametrize(
    "target", [Budget(0.0), Budget(6.0), Budget(np.inf), Penalty(0.02)], ids=str
)
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("mu", [0, 0.01])
def test_steps_are_those_of_the_general_iteration(target, positive, mu):
    X, y, _ = make_coherent_problem(60, 50, 12, gamma=0.2, noise=0.1, random_state=0)
    x, history = np.zeros(50), []
    options = {"weights": np.arange(50) % 7 / 3, "positive": positive, "mu": mu}
    problem, descent = started(X, y, x, **options)
    monitor = Monitor(6 if target == Budget(0.0) else 15, history.append)
    general = WholeProblem(problem, "auto", x)
    general.solve(target, lambda _: 0.0, monitor)
    descent.aim(*target.bounds[:2])
    assert {each.step for each in history} == {"projected_gradient", "quasi_newton"}
    for each in history:
        assert descent.step() == each.step
        penalty = target.bounds[1] * problem.weights @ abs(descent.point)
        assert_allclose(descent.value + penalty, each.objective, rtol=1e-8)


@pytest.mark.parametrize("share", [0.7, 1.02], ids=["tight", "slack"])
@pytest.mark.parametrize("start", [0, 10], ids=["inside", "outside"])
def test_reaches_the_optimum_from_anywhere(share, start):
    X, y, _ = make_coherent_problem(60, 30, 12, gamma=0.2, noise=0.1, random_state=0)
    tau = share * np.abs(np.linalg.lstsq(X, y, rcond=None)[0]).sum()
    x = start * np.cos(np.arange(30.0))
    problem, descent = started(X, y, x)
    descent.aim(tau, 0.0)
    assert_allclose(descent.point, project(x, problem.weights, tau), atol=1e-10)
    list(islice(iter(descent.step, None), 250))
    coef = descent.point * problem.scales
    objective, gap = lasso_gap(X, y, coef, tau)
    assert np.abs(coef).sum() <= tau * (1 + 1e-12)
    assert gap <= 1e-7 * objective
    assert_allclose(descent.value, objective)
    assert_array_equal(x, start * np.cos(np.arange(30.0)))


def test_random_problems_without_a_factor(monkeypatch):
    monkeypatch.setattr(block, "MAX_GRAM_ORDER", 0)
    assert {outcome(seed) for seed in range(90)} == {("right",)}
