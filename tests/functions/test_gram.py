"""`solve_gram`, against `solve_lasso` and cvxpy."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso import solve_gram, solve_lasso


@pytest.mark.parametrize("seed", range(40))
def test_it_is_the_lasso_of_any_root(seed):
    r = np.random.default_rng(seed)
    (m, n), unit = r.integers(2, 40, 2), 10 ** r.uniform(-8, 8)
    A, b = r.normal(size=(m, n)) * 10 ** r.uniform(-2, 2, n), unit * r.normal(size=m)
    A[:, 0] *= seed % 3 > 0
    options = {
        "weights": r.uniform(0.5, 2, n),
        "positive": seed % 4 == 0,
        "mu": seed % 5 // 4,
    }
    tau, bb = unit * 10 ** r.uniform(-2, 0), b @ b if seed % 2 else None
    expected = solve_lasso(A, b, tau, tol=1e-10, **options)
    found = solve_gram(A.T @ A, b @ A, tau, bb=bb, tol=1e-10, **options)
    assert found.success
    constant = 0 if seed % 2 else b @ b / 2
    assert found.objective + constant == pytest.approx(
        expected.objective, abs=1e-8 * b @ b
    )
    assert_allclose(A @ found.x, A @ expected.x, atol=1e-4 * unit)
    assert_allclose(
        found.sigma, expected.sigma if seed % 2 else np.nan, atol=1e-4 * unit
    )


@pytest.mark.parametrize("bb", [None, 50.0])
def test_products_outside_the_range(bb):
    r = np.random.default_rng(0)
    A, Ab, x = r.normal(size=(5, 12)), r.normal(size=12), cp.Variable(12)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(A @ x) / 2 - Ab @ x), [cp.norm1(x) <= 3]
    )
    found = solve_gram(A.T @ A, Ab, 3, bb=bb)
    assert found.objective - (bb or 0) / 2 == pytest.approx(
        problem.solve("CLARABEL"), rel=1e-6
    )
    assert_allclose(found.x, x.value, atol=1e-4)
    assert not solve_gram(A.T @ A, Ab, np.inf, max_iter=200).success


def test_single_precision_is_no_reason_to_refuse():
    A = np.random.default_rng(0).normal(size=(20, 60)).astype("f4")
    found = solve_gram(A.T @ A, A[:, 0] @ A, 0.9)
    assert_allclose(found.x, solve_lasso(A, A[:, 0], 0.9).x, atol=1e-4)


@pytest.mark.parametrize("AA", [[[1, 2], [2, 1]], [[0, 1], [1, 0]], [[-1, 0], [0, 5]]])
def test_an_indefinite_matrix_is_refused_with_its_cure(AA):
    with pytest.raises(ValueError, match="not positive semidefinite") as caught:
        solve_gram(AA, [1, 1], 1)
    mu = float(re.search(r"mu=(\S+)", str(caught.value))[1])
    assert 1 <= mu < 1.02
    assert solve_gram(AA, [1, 1], 1, mu=mu).success


@pytest.mark.parametrize(
    ("AA", "cause"),
    [([[1, 0], [0.5, 1]], "symmetric"), ([1, 1], "square"), (np.eye(3), "Ab must")],
)
def test_other_refusals(AA, cause):
    with pytest.raises(ValueError, match=cause):
        solve_gram(AA, [1, 1], 1)


def test_names_pair_the_products():
    frame = pd.DataFrame(np.eye(3), [*"abc"], [*"abc"])
    Ab = pd.Series({"c": 0.5, "a": 3.0, "b": -2.0})
    assert_allclose(solve_gram(frame, Ab, 3).x, [2, -1, 0], atol=1e-6)
    found = solve_gram(frame, Ab, 2, weights={"c": 0}).x
    assert_allclose(found, [1.5, -0.5, 0.5], atol=1e-6)
    assert np.isnan(solve_gram(frame, Ab, 3, bb=1).sigma)


@pytest.mark.parametrize("has_total", [False, True])
def test_rounding_outside_the_range_leads_nowhere(has_total):
    r = np.random.default_rng(0)
    A, b = r.normal(size=(15, 40)).astype("f4"), r.normal(size=15).astype("f4")
    x = solve_gram(A.T @ A, A.T @ b, 1e8, bb=float(b @ b) if has_total else None).x
    assert np.linalg.norm(A @ x - b) < 0.01
