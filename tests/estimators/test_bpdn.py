import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import HybridBPDN
from tests.oracles import basis_pursuit, centred, regression, solve_with_cvxpy
from tests.random_problems import outcome


@pytest.mark.parametrize("shape", [(60, 12), (25, 90)])
@pytest.mark.parametrize("positive", [False, True])
def test_matches_cvxpy(solver, shape, positive):
    X, y = regression(*shape)
    (A, b), weights = centred(X, y), 1 + np.arange(shape[1]) % 3
    sigma = 0.7 * np.linalg.norm(b)
    model = HybridBPDN(
        0.7, relative=True, positive=positive, weights=weights, solver=solver
    )
    model.fit(X, y)
    _, least = solve_with_cvxpy(
        lambda x: weights @ cvxpy.abs(x),
        shape[1],
        lambda x: [cvxpy.norm(A @ x - b) <= sigma] + [x >= 0] * positive,
    )
    assert_allclose(weights @ np.abs(model.coef_), least, rtol=1e-5)
    assert np.linalg.norm(y - model.predict(X)) <= sigma * (1 + 1e-6)
    assert 0 <= model.dual_gap_ <= 1e-6 * model.tau_
    assert model.tau_ - model.dual_gap_ <= least * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_basis_pursuit_matches_linprog(solver, seed):
    generator = np.random.default_rng(seed)
    A, b = generator.normal(size=(12, 80)), generator.normal(size=12)
    model = HybridBPDN(0, fit_intercept=False, solver=solver).fit(A, b)
    assert_allclose(model.tau_, np.abs(basis_pursuit(A, b)).sum(), rtol=1e-6)
    assert_allclose(A @ model.coef_, b, atol=1e-10)


def test_unreachable_sigma_gives_least_squares(solver):
    X, y = regression(60, 8)
    expected, misfit = np.linalg.lstsq(*centred(X, y), rcond=None)[:2]
    with pytest.warns(ConvergenceWarning, match=f"{np.sqrt(misfit[0]):.7g}"):
        model = HybridBPDN(0.1, solver=solver).fit(X, y)
    assert_allclose(model.coef_, expected, atol=1e-9)


def test_iteration_limit_warns(solver):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        model = HybridBPDN(1.0, max_iter=2, solver=solver).fit(*regression(40, 90))
    assert model.n_iter_ == 2


def test_auto_is_the_square_root_lasso_on_unit_columns():
    A, b = centred(*regression(80, 120))
    unit, slope = A / np.linalg.norm(A, axis=0), np.sqrt(2 * np.log(120) / 80)
    x, _ = solve_with_cvxpy(
        lambda x: cvxpy.norm(unit @ x - b) + slope * cvxpy.norm1(x), 120, lambda x: []
    )
    model = HybridBPDN().fit(unit, b)
    assert_allclose(model.sigma_, np.linalg.norm(unit @ x - b), rtol=1e-3)
    assert_allclose(80 * model.alpha_ / model.sigma_, slope, rtol=1e-5)


def test_auto_finds_the_noise_in_any_units(solver):
    X, y = regression(600, 50, noise=0.5)
    model = HybridBPDN(solver=solver).fit(X, y)
    assert_allclose(model.sigma_, 0.5 * np.sqrt(600), rtol=0.12)
    scaled = HybridBPDN(solver=solver).fit(X * 1e-7, y * 1e5)
    assert_allclose(scaled.coef_, model.coef_ * 1e12, atol=1e8)
    uneven = HybridBPDN().fit(X * np.logspace(-3, 3, 50), y)
    assert_allclose(uneven.sigma_, model.sigma_, rtol=1e-5)


def test_auto_without_noise_recovers_the_coefficients():
    model = HybridBPDN().fit(*regression(100, 30, noise=0))
    assert_allclose(model.coef_, np.r_[3, -2, 1.5, 1, -1, np.zeros(25)], atol=1e-4)


def test_zero_model_within_the_tolerance_is_kept(solver):
    options = {"weights": [0, 1, 1], "fit_intercept": False, "solver": solver}
    model = HybridBPDN(np.sqrt(4.25) * (1 - 1e-8), **options).fit(
        np.eye(3), [3, -2, 0.5]
    )
    assert_allclose(model.coef_, [3, 0, 0])


def test_rounding_error_does_not_pass_for_a_lower_bound():
    """A sigma within 1e-9 of least squares, with dependent columns and a free one."""
    assert outcome(24559) == ("right",)
