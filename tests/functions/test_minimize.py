import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from sklearn_hybridlasso import Box, L1Ball, Simplex, Status, minimize
from tests.oracles import centred, regression, solve_with_cvxpy

X, y = centred(*regression(80, 15, noise=4))
MARGINS = np.sign(y)[:, None] * X
WEIGHTS = 1.0 + np.arange(15) % 3


def logistic(x):
    margins = MARGINS @ x
    return np.logaddexp(0, -margins).sum(), -MARGINS.T @ special.expit(-margins)


DOMAINS = {
    "ball": (L1Ball(2.0), lambda x: [cvxpy.norm1(x) <= 2]),
    "slack ball": (L1Ball(100.0), lambda x: []),
    "weighted": (
        L1Ball(2.0, WEIGHTS, positive=True),
        lambda x: [WEIGHTS @ x <= 2, x >= 0],
    ),
    "free and excluded": (
        L1Ball(1.0, np.r_[0, np.inf, np.ones(13)]),
        lambda x: [cvxpy.norm1(x[2:]) <= 1, x[1] == 0],
    ),
    "box": (Box(-0.1, WEIGHTS / 10), lambda x: [x >= -0.1, x <= WEIGHTS / 10]),
    "orthant": (Box(0, np.inf), lambda x: [x >= 0]),
    "simplex": (Simplex(2.0), lambda x: [x >= 0, cvxpy.sum(x) == 2]),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_logistic_regression_matches_cvxpy(solver, name):
    domain, constraints = DOMAINS[name]
    calls = []
    result = minimize(
        lambda x: calls.append(x) or logistic(x), np.ones(15), domain, solver=solver
    )
    expected, least = solve_with_cvxpy(
        lambda x: cvxpy.sum(cvxpy.logistic(-MARGINS @ x)), 15, constraints
    )
    assert result.success
    assert_allclose(result.objective, least, rtol=1e-6)
    assert_allclose(result.x, expected, atol=2e-3)
    assert result.n_products == len(calls)
    assert (result.n_quasi_newton > 0) == (solver != "spg")
    for x in calls:
        assert all(
            np.max(rule.violation()) < 1e-12 for rule in constraints(cvxpy.Constant(x))
        )


def test_box_matches_lbfgsb(solver):
    lower = np.r_[np.full(7, -np.inf), np.full(8, -0.05)]
    expected = optimize.minimize(
        logistic,
        np.zeros(15),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lower, 0.4),
        options={"ftol": 0, "gtol": 1e-9},
    )
    result = minimize(logistic, np.zeros(15), Box(lower, 0.4), solver=solver, tol=1e-9)
    assert result.success
    assert_allclose(result.x, expected.x, atol=1e-6)


@pytest.mark.parametrize("f_scale", [1e-8, 1e8])
@pytest.mark.parametrize("x_scale", [1e-8, 1e8])
def test_units(solver, f_scale, x_scale):
    def scaled(x):
        value, gradient = logistic(x / x_scale)
        return f_scale * value, f_scale / x_scale * gradient

    result = minimize(scaled, np.zeros(15), L1Ball(2 * x_scale), solver=solver)
    assert result.success
    assert_allclose(
        result.x / x_scale, minimize(logistic, np.zeros(15), L1Ball(2)).x, atol=1e-4
    )


def test_backs_off_where_the_function_is_infinite(solver):
    counts = np.array([1.0, 20, 300])

    def likelihood(p):
        with np.errstate(divide="ignore"):
            return -counts @ np.log(p), -counts / p

    result = minimize(likelihood, np.ones(3), Simplex(), solver=solver, tol=1e-9)
    assert result.success
    assert_allclose(result.x, counts / counts.sum(), rtol=1e-5)


def test_linear_function_and_a_minimum_of_zero(solver):
    c = np.array([1.0, -3, 2])
    corner = minimize(lambda x: (c @ x, c), np.zeros(3), L1Ball(2), solver=solver)
    assert_allclose(corner.x, [0, 2, 0])
    centre = minimize(
        lambda x: (c**2 @ (x - 0.1) ** 2, 2 * c**2 * (x - 0.1)),
        c,
        Box(-1, 1),
        solver=solver,
    )
    assert corner.success
    assert centre.success
    assert_allclose(centre.x, 0.1)


def test_iteration_limit():
    assert (
        minimize(logistic, np.zeros(15), Simplex(), max_iter=1).status
        is Status.MAX_ITER
    )


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: L1Ball(-1), "tau"),
        (lambda: L1Ball(1, [-1]), "weights"),
        (lambda: Box(1, 0), "empty"),
        (lambda: Box(np.nan, 0), "lower"),
        (lambda: Simplex(-1), "total"),
        (lambda: minimize(logistic, np.zeros(15), Box([0, 0], 1)), "shape"),
        (lambda: minimize(logistic, np.zeros(15), (0, 1)), "domain"),
        (lambda: minimize(lambda x: 1.0, [0], Simplex()), "pair"),
        (lambda: minimize(lambda x: (1.0, [1, 2]), [0], Simplex()), "shape"),
        (lambda: minimize(lambda x: (np.nan, x), [0], Simplex()), "NaN"),
    ],
)
def test_refusals(attempt, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        attempt()
