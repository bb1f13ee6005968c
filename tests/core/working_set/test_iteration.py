"""The iteration on an expansion takes the steps of that on the loss itself."""

from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.design import Design, Sample
from sklearn_hybridlasso._core.duality import Budget, Penalty
from sklearn_hybridlasso._core.losses.squares import Expansion
from sklearn_hybridlasso._core.methods.whole import WholeProblem
from sklearn_hybridlasso._core.options import Options
from sklearn_hybridlasso._core.problem import UserNorm
from sklearn_hybridlasso._core.result import Monitor
from sklearn_hybridlasso.datasets import make_coherent_problem
from tests.oracles import lasso_gap
from tests.random_problems import outcome


def problems(X, y, x, mu=0.0, **norm):
    options = Options(False, mu, "auto", 0, None, 0)
    problem = Design(Sample(X, y, None, UserNorm(**norm)), options).problem()
    at = problem.with_ridge(problem.loss.passes(None, np.arange(len(x)), x)[0], mu)
    loss = SimpleNamespace(objective=lambda ridge: Expansion(problem.A, ridge, at))
    return problem, replace(problem, loss=loss)


@pytest.mark.parametrize(
    "target", [Budget(0.0), Budget(6.0), Budget(np.inf), Penalty(0.02)]
)
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("mu", [0, 0.01])
def test_steps_are_those_on_the_loss(target, positive, mu):
    X, y, _ = make_coherent_problem(60, 50, 12, gamma=0.2, noise=0.1, random_state=0)
    x, histories, target = np.zeros(50), ([], []), copy(target)
    target.mu = mu
    both = problems(X, y, x, weights=np.arange(50) % 7 / 3, positive=positive, mu=mu)
    for problem, history in zip(both, histories, strict=True):
        monitor = Monitor(6 if target.tau == 0 else 15, history.append)
        WholeProblem(problem, "auto", x).solve(target, lambda _: 0.0, monitor)
    assert {each.step for each in history} == {"projected_gradient", "quasi_newton"}
    for true, expanded in zip(*histories, strict=True):
        assert true.step == expanded.step
        assert_allclose(true.objective, expanded.objective, rtol=1e-8)


@pytest.mark.parametrize("share", [0.7, 1.02], ids=["tight", "slack"])
@pytest.mark.parametrize("start", [0, 10], ids=["inside", "outside"])
def test_reaches_the_optimum_from_anywhere(share, start):
    X, y, _ = make_coherent_problem(60, 30, 12, gamma=0.2, noise=0.1, random_state=0)
    tau = share * np.abs(np.linalg.lstsq(X, y, rcond=None)[0]).sum()
    x = start * np.cos(np.arange(30.0))
    _, problem = problems(X, y, x)
    engine = WholeProblem(problem, "auto", x)
    end = engine.solve(Budget(tau), lambda _: 0.0, Monitor(250)).point
    coef = end.x * problem.scales
    objective, gap = lasso_gap(X, y, coef, tau)
    assert np.abs(coef).sum() <= tau * (1 + 1e-12)
    assert gap <= 1e-7 * objective
    assert_allclose(end.value, objective)
    assert_array_equal(x, start * np.cos(np.arange(30.0)))


def test_random_problems_without_a_factor(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_GRAM_ORDER", 0)
    assert {outcome(seed) for seed in range(90)} == {("right",)}
