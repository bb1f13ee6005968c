"""Inputs that break Lasso solvers, each with its right answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoCV,
    Lasso,
    LassoCV,
    Status,
    hybrid_lasso_path,
    param_grid,
    solve_bpdn,
    solve_lasso,
)
from sklearn_hybridlasso.datasets import make_gaussian_problem
from tests.forms import IDENTITY, estimators
from tests.oracles import centred, lasso_gap, regression


def under_budget(X, y, tau, **options):
    """The answers of the estimator, the path and the function."""
    result = solve_lasso(X, y, tau, **options)
    assert result.success
    options["fit_intercept"] = False
    path = hybrid_lasso_path(X, y, taus=[tau], **options)
    return np.array(
        [HybridLasso(tau, **options).fit(X, y).coef_, path.coefs[:, 0], result.x]
    )


def under_bound(X, y, sigma, **options):
    result = solve_bpdn(X, y, sigma, **options)
    assert result.success
    model = HybridBPDN(sigma, fit_intercept=False, **options).fit(X, y)
    return np.array([model.coef_, result.x])


def assert_all(answers, expected, rtol=1e-5):
    """Zeros are exact."""
    for answer in np.atleast_2d(answers):
        assert_allclose(answer, expected, rtol=rtol)


@pytest.mark.parametrize("x_scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("y_scale", [1e-8, 1, 1e8])
def test_units(solver, x_scale, y_scale):
    X, y, unit = IDENTITY[0] * x_scale, IDENTITY[1] * y_scale, y_scale / x_scale
    expected = unit * np.array([2, -1, 0])
    assert_all(under_budget(X, y, 3 * unit, solver=solver), expected)
    assert_all(under_bound(X, y, 1.5 * y_scale, solver=solver), expected)
    drop_in = Lasso(x_scale * y_scale / 3, fit_intercept=False)
    assert_all(drop_in.fit(X, y).coef_, expected)


@pytest.mark.parametrize(
    ("tau", "options", "expected"),
    [
        (0, {}, [0, 0, 0]),
        (3, {"positive": True}, [2.75, 0, 0.25]),
        (1, {"weights": [0, 1, 1]}, [3, -1, 0]),
        (0, {"weights": [0, 1, 1]}, [3, 0, 0]),
        (1, {"weights": [np.inf, 1, 1]}, [0, -1, 0]),
        (1, {"weights": [1, 0, 1], "positive": True}, [1, 0, 0]),
        (1, {"weights": [0, 0, 0]}, [3, -2, 0.5]),
        (1, {"weights": [np.inf] * 3}, [0, 0, 0]),
    ],
)
def test_budgets_on_the_identity(solver, tau, options, expected):
    assert_all(under_budget(*IDENTITY, tau, solver=solver, **options), expected)


@pytest.mark.parametrize(
    ("sigma", "options", "expected"),
    [
        (0, {}, [3, -2, 0.5]),
        (4, {}, [0, 0, 0]),
        (np.inf, {}, [0, 0, 0]),
        (4, {"weights": [0, 1, 1]}, [3, 0, 0]),
        (np.sqrt(1.25), {"weights": [0, 1, 1]}, [3, -1, 0]),
        (np.sqrt(4.125), {"positive": True}, [2.75, 0, 0.25]),
    ],
)
def test_bounds_on_the_identity(solver, sigma, options, expected):
    assert_all(
        under_bound(*IDENTITY, sigma, solver=solver, tol=1e-8, **options), expected
    )


def test_tiny_budget_beside_a_huge_target(solver):
    answers = under_budget(np.eye(3), 1e12 + np.arange(3), 1e-3, solver=solver)
    assert_all(answers, [0, 0, 1e-3])
    assert (answers.sum(axis=1) <= 1e-3).all()


def test_unreachable_sigma(solver):
    X, y = np.ones((2, 1)), [0, 2]
    with pytest.warns(ConvergenceWarning, match=r"1\.414") as caught:
        model = HybridBPDN(1, fit_intercept=False, solver=solver).fit(X, y)
    assert len(caught) == 1
    result = solve_bpdn(X, y, 1, solver=solver)
    assert result.status is Status.SIGMA_UNREACHABLE
    assert_all([model.coef_, result.x], [1])


def test_copies_of_one_column(solver):
    a = np.array([0.6, 0, 0.8])
    X = np.column_stack([a, a, -a])
    for x in (
        *under_budget(X, 2 * a, 1, solver=solver),
        *under_bound(X, 2 * a, 1, solver=solver),
    ):
        assert_allclose(X @ x, a, rtol=1e-5)
        assert_allclose(np.abs(x).sum(), 1, rtol=1e-5)


@pytest.mark.parametrize("factor", [10, 1e12, np.inf])
@pytest.mark.parametrize("positive", [False, True])
def test_slack_budget_is_least_squares(solver, factor, positive):
    X, y = regression(60, 8)
    A, b = centred(X, y)
    expected = nnls(A, b)[0] if positive else np.linalg.lstsq(A, b, rcond=None)[0]
    tau = factor * np.abs(expected).sum()
    model = HybridLasso(tau, positive=positive, solver=solver).fit(X, y)
    assert_allclose(model.coef_, expected, atol=1e-6)
    assert model.alpha_ == 0
    assert model.dual_gap_ <= 1e-6 * model.sigma_**2 / 2


def test_exact_recovery(solver):
    A, b, x0 = make_gaussian_problem(40, 100, 4, random_state=0)
    for x in under_bound(A, b, 0, solver=solver):
        assert_allclose(x, x0, atol=1e-6)
    assert_all(under_bound(A, b, 0), x0, rtol=1e-10)


@pytest.mark.parametrize("alpha", [1e-8, 1e-12, 1e-20])
def test_exact_recovery_by_a_tiny_penalty(alpha):
    A, b, x0 = make_gaussian_problem(40, 100, 4, random_state=0)
    assert_allclose(Lasso(alpha, fit_intercept=False).fit(A, b).coef_, x0, atol=1e-5)


def nothing_to_learn():
    X, y = regression(12, 5)
    constant = np.full((12, 5), 0.1) * np.arange(5)
    return {
        "zero y": (X, np.zeros(12)),
        "constant y": (X, np.full(12, 0.1)),
        "constant X": (constant, y),
        "constant sparse X": (sparse.csr_array(constant), y),
        "one row": (X[:1], y[:1]),
    }


@pytest.mark.parametrize("name", nothing_to_learn())
def test_nothing_to_learn(solver, name):
    X, y = nothing_to_learn()[name]
    for model in *estimators(), HybridBPDN():
        if hasattr(model, "cv") and len(y) == 1:
            continue
        if hasattr(model, "solver"):
            model.set_params(solver=solver)
        if "constant" in name and "X" in name and getattr(model, "relative", False):
            model.set_params(sigma=1.0)  # less cannot be reached
        model.fit(X, y)
        assert_array_equal(model.coef_, 0)
        assert_allclose(model.intercept_, y.mean())
    assert np.isfinite(hybrid_lasso_path(X, y).taus).all()
    for model in HybridLasso(), HybridBPDN(), Lasso():
        assert all(np.isfinite(v).all() for v in param_grid(model, X, y).values())


@pytest.mark.parametrize("shape", [(30, 6), (40_000, 6)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
def test_column_that_is_empty_in_one_fold(shape, storage):
    X, y = regression(*shape)
    X[3:, 0] = 0
    for model in HybridLassoCV(10), LassoCV(alphas=10):
        model.fit(storage(X), y)
        assert np.isfinite(model.mse_path_).all()
        assert model.coef_.any()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("kind", ["scales", "timestamps"])
def test_awkward_columns_are_certified(solver, storage, kind):
    X, y = regression(60, 9)
    if kind == "scales":
        X *= np.logspace(-8, 8, 9)[[4, 5, 6, 0, 1, 2, 3, 7, 8]]
    else:
        X[:, 0] += 1.7e9
    model = HybridLasso(2.0, solver=solver).fit(storage(X), y)
    A, b = centred(X, y)
    # A column of size 1e8 has a gradient that rounding leaves at about 1e-5.
    objective, gap = lasso_gap(A, b, model.coef_, 2.0)
    assert gap <= 1e-6 * objective
    assert model.coef_[0] > 0.5
    assert_allclose(np.linalg.norm(model.predict(X) - y), model.sigma_, rtol=1e-6)
    twin = HybridBPDN(model.sigma_, solver=solver).fit(storage(X), y)
    assert_allclose(twin.tau_, 2.0, rtol=1e-4)
    assert_allclose(Lasso(model.alpha_).fit(storage(X), y).tau_, 2.0, rtol=1e-4)
