"""Problems large enough for working sets, rough blocks and both block solvers."""

from itertools import count, cycle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_hybridlasso import (
    HybridLasso,
    HybridLassoCV,
    HybridLassoGLM,
    HybridLassoGLMCV,
    Lasso,
    hybrid_lasso_path,
    solve_bpdn,
    solve_lasso,
)
from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.result import EXACT_FACE, Monitor, Status
from sklearn_hybridlasso._core.working_set import factor
from sklearn_hybridlasso._core.working_set.method import Cheapest
from sklearn_hybridlasso.datasets import make_coherent_problem, make_gaussian_problem
from tests.oracles import centred, lasso_gap, least_norm_bound, regression


def large(kind):
    generator = np.random.default_rng(0)
    if kind == "gaussian":
        return make_gaussian_problem(700, 1400, 220, noise=0.01, random_state=0)
    if kind == "coherent":
        return make_coherent_problem(
            300, 1500, 40, gamma=1e-4, noise=0.01, random_state=0
        )
    if kind == "sparse":
        A = sparse.random(1500, 6000, 0.01, "csc", random_state=0)
    else:
        A = generator.normal(size=(40_000, 100))
    if kind == "rare":  # correlated features that few rows have
        A[:, 50:] *= np.arange(40_000)[:, None] // 100 == np.arange(50) + 11
        A[:, 51::2] += 3 * A[:, 50::2]
    if kind == "by columns":  # whose Gram matrix is formed in integers
        A = np.asfortranarray(generator.normal(size=(5000, 150)).cumsum(axis=1))
    x0 = generator.normal(size=A.shape[1]) * (generator.random(A.shape[1]) < 0.6)
    return A, A @ x0 + generator.normal(size=A.shape[0]), x0


@pytest.fixture(
    scope="module",
    params=["gaussian", "coherent", "sparse", "tall", "rare", "by columns"],
)
def system(request):
    A, b, x0 = large(request.param)
    return A, b, (0.1 if request.param == "sparse" else 0.9) * np.abs(x0).sum()


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_gap_is_confirmed_from_the_inputs(system, tol):
    A, b, tau = system
    result = solve_lasso(A, b, tau, tol=tol)
    objective, gap = lasso_gap(A, b, result.x, tau)
    assert result.success
    rounding = tau * 2e-16 * (abs(A).T @ (abs(A) @ abs(result.x))).max()
    assert gap <= tol * objective + rounding
    assert_allclose(result.objective, objective, rtol=1e-10)


def test_three_forms_agree(system):
    A, b, tau = system
    model = HybridLasso(tau).fit(A, b)
    penalised = Lasso(model.alpha_).fit(A, b)
    assert penalised.n_iter_ <= 40
    assert_allclose(penalised.tau_, tau, rtol=1e-4)
    sigma = solve_lasso(A, b, tau).sigma
    result = solve_bpdn(A, b, sigma)
    assert result.success
    assert np.linalg.norm(A @ result.x - b) <= sigma * (1 + 1e-6)
    assert result.tau <= least_norm_bound(A, b, result.x, sigma) * (1 + 2e-6)


def test_every_point_of_a_path_is_certified(system):
    A, b, tau = system
    path = hybrid_lasso_path(A, b, taus=np.linspace(0, tau, 30), fit_intercept=False)
    for budget, x in zip(path.taus, path.coefs.T, strict=True):
        objective, gap = lasso_gap(A, b, x, budget)
        assert gap <= 1.1e-6 * objective


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_single_precision_blocks_have_no_range_of_their_own(scale):
    A, b, x0 = large("gaussian")
    tau = 0.9 * np.abs(x0).sum()
    x = solve_lasso(A / scale, b * scale, tau * scale**2).x / scale**2
    objective, gap = lasso_gap(A, b, x, tau)
    assert gap <= 1.1e-6 * objective


@pytest.mark.parametrize("obstacle", ["budget", "memory"])
def test_goes_on_with_lbfgs_when_no_factor_can_be_had(monkeypatch, obstacle):
    def no_memory(*_):
        raise MemoryError

    if obstacle == "budget":
        monkeypatch.setattr(tuning, "MAX_GRAM_ORDER", 10)
    else:
        monkeypatch.setattr(factor, "ExactFaces", no_memory)
    A, b, x0 = make_gaussian_problem(100, 300, 20, noise=0.05, random_state=0)
    tau, history = 0.8 * np.abs(x0).sum(), []
    result = solve_lasso(A, b, tau, callback=history.append)
    assert {each.step for each in history} == {"projected_gradient", "quasi_newton"}
    objective, gap = lasso_gap(A, b, result.x, tau)
    assert gap <= 1e-6 * objective


def test_ill_conditioned_least_squares_ends_at_the_rounding_floor():
    t = np.linspace(0, 1, 80)
    X, y = np.vander(t, 10, increasing=True)[:, 1:], np.sin(9 * t)
    A, b = centred(X, y)
    assert np.linalg.cond(A) > 1e6
    model = HybridLasso(np.inf).fit(X, y)
    assert_allclose(model.sigma_**2, np.linalg.lstsq(A, b, rcond=None)[1], rtol=1e-5)
    assert model.n_iter_ < 100


def test_a_step_on_which_the_loss_overflows_is_refused(monkeypatch):
    """From outside the ball the objective may rise, but not to infinity."""
    X, y = regression(50, 4)
    counts = np.round(np.exp(y / y.std()))
    model = HybridLassoGLM(5, warm_start=True).fit(X, counts)
    solve, steps = Cheapest.solve, [np.full(4, 1e200)]
    monkeypatch.setattr(
        Cheapest, "solve", lambda *given: steps.pop() if steps else solve(*given)
    )
    model.set_params(tau=0.1).fit(X, counts)
    assert not steps
    assert_allclose(model.coef_, HybridLassoGLM(0.1).fit(X, counts).coef_, atol=1e-4)


@pytest.mark.parametrize("sizes", [[0], [1e3], [1e-12, -1e-12]])
def test_rounds_that_stand_still_go_astray_or_circle_come_to_an_end(monkeypatch, sizes):
    sizes = cycle(sizes)

    def step(_, round_, allowance):
        round_.monitor.record(EXACT_FACE, lambda: (0.0, 0.0))
        return round_.start.x + next(sizes)

    monkeypatch.setattr(Cheapest, "solve", step)
    A, b, _ = make_gaussian_problem(100, 1000, 20, noise=0.05, random_state=0)
    result = solve_lasso(A, b, 5.0, max_iter=1000)
    assert result.status is Status.STALLED
    assert result.n_iter < 200


@pytest.mark.parametrize("search", [HybridLassoCV, HybridLassoGLMCV])
def test_a_tiny_ridge_term_on_raw_wide_data_takes_few_steps(monkeypatch, search):
    generator, steps, record = np.random.default_rng(0), count(), Monitor.record
    X = 1e3 * generator.normal(size=(60, 2000)) * np.exp(generator.normal(size=2000))
    y = generator.poisson(np.exp(X[:, :100] @ (0.1 / X[:, :100].std(axis=0))))

    def counted(*given):
        assert next(steps) < 4000
        return record(*given)

    monkeypatch.setattr(Monitor, "record", counted)
    search(mu=1.0).fit(X, y)
    assert next(steps) > 0
