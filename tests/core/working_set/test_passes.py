"""A sketch changes how fast an answer comes, and nothing of what its gap proves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso import HybridLasso, hybrid_lasso_path, lasso_path, solve_lasso
from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.matrices.dense import matrix as dense
from sklearn_hybridlasso.datasets import make_gaussian_problem
from tests.oracles import centred, lasso_gap, regression
from tests.random_problems import outcome

# The block's value falls below zero; a ridge's gap is spread over many columns outside.
HARD_SEEDS = [1309, 1747, 7995]


@pytest.fixture(autouse=True)
def sketch_at_once(monkeypatch):
    monkeypatch.setattr(tuning, "PASSES_IF_GROWING", 0)
    monkeypatch.setattr(tuning, "PASSES_ANYWAY", 0)


@pytest.fixture(params="CF")
def order(request):
    return request.param


@pytest.mark.parametrize("steps", [0, 20], ids=["iteration", "factor"])
def test_random_problems_with_a_sketch_of_everything(monkeypatch, steps):
    monkeypatch.setattr(tuning, "SKETCH_ROWS", 1)
    monkeypatch.setattr(tuning, "SKETCH_ENTRIES", 1)
    monkeypatch.setattr(tuning, "FIRST_SIZE", 4)
    monkeypatch.setattr(tuning, "FEWEST_STEPS", steps)
    monkeypatch.setattr(tuning, "STEP_WORK", tuning.STEP_WORK * steps / 20)
    monkeypatch.setattr(tuning, "STEP_WORK_PER_COLUMN", 1.0)
    assert {outcome(seed) for seed in [*range(300), *HARD_SEEDS]} == {("right",)}


def test_a_violator_that_rounding_hides_is_found(order):
    """Its one large entry, where the residual is zero, makes the rest round to zero."""
    generator = np.random.default_rng(0)
    X, y = generator.normal(size=(400, 3000)), generator.normal(size=400)
    X[0], y[0] = 0, 0
    first = HybridLasso(0.5, fit_intercept=False).fit(X, y)
    residual = y - X @ first.coef_
    unseen = residual - (residual @ y) / (y @ y) * y  # so that nothing pulls at zero
    X[:, -1] = 1.02 * 400 * first.alpha_ * unseen / (unseen @ residual)
    X[0, -1] = 300 * abs(X[:, -1]).max()
    result = solve_lasso(np.asarray(X, order=order), y, 0.5)
    objective, gap = lasso_gap(X, y, result.x, 0.5)
    assert result.x[-1] > 0
    assert gap <= 1e-6 * objective


@pytest.mark.parametrize("max_iter", [3, 12, 30])
def test_the_gap_of_an_unfinished_solve_is_exact(order, max_iter):
    A, b, x0 = make_gaussian_problem(400, 3000, 80, noise=0.1, random_state=0)
    tau, history = 0.9 * np.abs(x0).sum(), []
    result = solve_lasso(
        np.asarray(A, order=order), b, tau, max_iter=max_iter, callback=history.append
    )
    assert not result.success
    assert_allclose((result.objective, result.gap), lasso_gap(A, b, result.x, tau))
    assert_allclose(history[-1].gap, result.gap)
    assert_allclose(result.multiplier, abs(A.T @ (b - A @ result.x)).max(), rtol=1e-10)


@pytest.mark.parametrize("positive", [False, True])
def test_every_point_of_a_weighted_path_is_certified(order, positive):
    X, y = regression(300, 4000, noise=3)
    rows, weights = np.arange(300.0) % 4, 1.0 + np.arange(4000) % 3
    path = hybrid_lasso_path(
        np.asarray(X, order=order),
        y,
        taus=np.linspace(0, 25, 40),
        sample_weight=rows,
        weights=weights,
        positive=positive,
    )
    A, b = centred(X, y, rows)
    assert np.count_nonzero(path.coefs[:, -1]) > 100
    for tau, x in zip(path.taus, path.coefs.T, strict=True):
        objective, gap = lasso_gap(A, b, x, tau, weights, positive)
        assert gap <= 1.1e-6 * objective


def test_rounding_errors_are_not_chased_at_least_squares(order):
    """There the gradient is zero, and all of its estimate is error."""
    generator = np.random.default_rng(0)
    X = np.repeat(generator.normal(size=(30, 5000)), 10, axis=0)
    y = generator.normal(size=300)
    result = solve_lasso(np.asarray(X, order=order), y, np.inf, max_iter=500)
    assert_allclose(X @ result.x, np.repeat(y.reshape(30, 10).mean(axis=1), 10))
    assert result.n_products < 100


def test_goes_on_when_there_is_no_memory_for_a_sketch(monkeypatch, order):
    def no_memory(*_):
        raise MemoryError

    monkeypatch.setattr(dense, "round_columns", no_memory)
    monkeypatch.setattr(dense, "sum_and_round_columns", no_memory)
    A, b, x0 = make_gaussian_problem(400, 3000, 80, noise=0.1, random_state=0)
    tau = 0.9 * np.abs(x0).sum()
    x = solve_lasso(np.asarray(A, order=order), b, tau).x
    objective, gap = lasso_gap(A, b, x, tau)
    assert gap <= 1e-6 * objective


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_unusable_values_are_refused_by_the_pass_that_sketches(value):
    X = np.ones((300, 4000), order="F")
    X[299, 3998] = value
    with pytest.raises(ValueError, match="column 3998"):
        HybridLasso().fit(X, np.arange(300.0))


def test_the_last_bit_does_not_depend_on_addresses(order):
    A, b, x0 = make_gaussian_problem(500, 2500, 120, random_state=0)
    answers, litter = set(), []
    for shift in range(8):
        litter.append(np.empty(500 + 2 * shift))
        X = np.empty(A.size + 8)[shift:][: A.size].reshape(A.shape, order=order)
        X[:] = A
        answers.add(HybridLasso(0.9 * np.abs(x0).sum()).fit(X, b).coef_.tobytes())
    assert len(answers) == 1


def test_a_path_does_not_refine_each_point_on_the_sketch():
    generator = np.random.default_rng(0)
    X, y = generator.normal(size=(3500, 1600)).T, generator.normal(size=1600)
    *_, passes = lasso_path(X, y, eps=1e-2, return_n_iter=True)
    assert sum(passes) < 120
