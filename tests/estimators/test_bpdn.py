import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from sklearn_hybridlasso import HybridBPDN
from sklearn_hybridlasso.datasets import make_gaussian_problem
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


def test_auto_has_the_least_generalised_cross_validation_error():
    X, y = regression(80, 120)
    A, b = centred(X, y)
    _, _, coefs = lars_path(A / np.linalg.norm(A, axis=0), b, method="lasso")
    residuals = np.linalg.norm(
        b[:, None] - A / np.linalg.norm(A, axis=0) @ coefs, axis=0
    )
    counts = np.count_nonzero(coefs, axis=0)
    room = 1 - (counts + 1.5 * np.sqrt(counts) + 1) / 80
    best = np.argmin(np.where(room > 0, residuals / room, np.inf))
    assert_allclose(HybridBPDN().fit(X, y).sigma_, residuals[best], rtol=0.1)


def test_auto_recovers_spikes():
    A, b, x0 = make_gaussian_problem(
        120, 512, 10, distribution="signs", noise=0.01, random_state=0
    )
    assert np.linalg.norm(HybridBPDN().fit(A, b).coef_ - x0) < 0.03 * np.linalg.norm(x0)


def test_auto_keeps_little_of_pure_noise():
    tables = np.random.default_rng(0).normal(size=(8, 100, 51))
    counts = [
        np.count_nonzero(HybridBPDN().fit(t[:, 1:], t[:, 0]).coef_) for t in tables
    ]
    assert np.median(counts) <= 1


@pytest.mark.parametrize("counts", [1, np.arange(60) % 3 + 1])
def test_auto_reads_relative_sample_weights(counts):
    X, y = regression(60, 30)
    counts = counts * np.ones(60)
    expected = HybridBPDN().fit(X, y, counts).coef_
    assert expected.any()
    assert_allclose(
        HybridBPDN().fit(X, y, counts / counts.sum()).coef_, expected, atol=1e-6
    )
    with pytest.warns(UserWarning, match="counts of repeated rows"):
        HybridBPDN().fit(X, y, 3000 * counts)


def test_relative_sigmas_out_of_range_are_named():
    X, y = regression()
    with pytest.warns(UserWarning, match="fraction below 1"):
        assert not HybridBPDN(1.5, relative=True).fit(X, y).coef_.any()
    A, b = centred(X, y)
    least = np.sqrt(np.linalg.lstsq(A, b, rcond=None)[1][0]) / np.linalg.norm(b)
    with pytest.warns(ConvergenceWarning, match=f"relative sigma is {least:.7g}"):
        HybridBPDN(1e-3, relative=True).fit(X, y)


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
