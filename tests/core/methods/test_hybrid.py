"""The iteration, as the paper gives it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from sklearn_hybridlasso import solve_bpdn, solve_lasso
from sklearn_hybridlasso.datasets import make_coherent_problem, make_gaussian_problem
from tests.oracles import lasso_gap, project


def history_of(*arguments, **options):
    history = []
    result = solve_lasso(*arguments, callback=history.append, **options)
    assert result.success
    return history, result


def test_spg_is_algorithm_1():
    A, b, x0 = make_gaussian_problem(40, 80, 10, random_state=0)
    tau, x, step = 0.9 * np.abs(x0).sum(), np.zeros(80), 1.0
    values, gradient = [b @ b / 2], -A.T @ b
    for _ in range(15):
        while True:
            new = project(x - step * gradient, np.ones(80), tau)
            value = np.sum((A @ new - b) ** 2) / 2
            if value <= max(values[-3:]) + 1e-4 * gradient @ (new - x):
                break
            step /= 2
        s, y = new - x, A.T @ (A @ (new - x))
        x, gradient, step = new, gradient + y, s @ s / (s @ y)
        values.append(value)
    history, _ = history_of(A, b, tau, solver="spg")
    assert_allclose([each.objective for each in history[:15]], values[1:], rtol=1e-8)


def test_hybrid_is_spg_until_its_first_face_step_and_never_rises_after_one():
    A, b, x0 = make_coherent_problem(40, 120, 8, gamma=0.1, random_state=0)
    tau = 0.7 * np.abs(x0).sum()
    plain, _ = history_of(A, b, tau, solver="spg")
    history, result = history_of(A, b, tau, solver="hybrid")
    on_face = [i for i, each in enumerate(history) if each.step == "quasi_newton"]
    assert len(on_face) == result.n_quasi_newton > 10
    assert history[: on_face[0]] == plain[: on_face[0]]
    values = np.array([each.objective for each in history])
    assert all(values[i:].max() <= values[i] * (1 + 1e-12) for i in on_face)


@pytest.mark.parametrize(
    ("line_search", "published"),
    [("backtracking", (48, 47)), ("arc_first", (38, 38))],
)
@pytest.mark.slow
def test_iterations_are_near_the_published_ones(line_search, published):
    problems = [make_gaussian_problem(k=100, random_state=seed) for seed in range(3)]
    for solver, theirs in zip(["spg", "hybrid"], published, strict=True):
        counts = [
            solve_lasso(
                A, b, 0.995 * np.abs(x0).sum(), solver=solver, line_search=line_search
            ).n_iter
            for A, b, x0 in problems
        ]
        assert np.mean(counts) <= 1.25 * theirs


@pytest.mark.slow
def test_each_model_saves_products_on_coherent_columns():
    A, b, x0 = make_coherent_problem(gamma=0.02, distribution="signs", random_state=0)
    tau, products = 0.7 * np.abs(x0).sum(), {}
    for solver in "spg", "hybrid", "auto":
        result = solve_lasso(aslinearoperator(A), b, tau, solver=solver)
        objective, gap = lasso_gap(A, b, result.x, tau)
        assert gap <= 1e-5 * objective
        products[solver] = result.n_products
    assert 2 * products["auto"] < products["hybrid"] < products["spg"]


def test_optimised_dual_stops_sooner_than_the_augmented():
    A, b, x0 = make_gaussian_problem(100, 200, 20, random_state=0)
    options = {"tau": np.abs(x0).sum(), "solver": "spg", "tol": 1e-4}
    optimised = solve_lasso(A, b, mu=0.01, **options)
    stacked = solve_lasso(
        np.vstack([A, 0.1 * np.eye(200)]), np.r_[b, [0] * 200], **options
    )
    assert optimised.n_iter < 0.75 * stacked.n_iter
    assert 0 <= optimised.objective - stacked.objective + 1e-9 <= optimised.gap + 1e-9


def test_root_finding_on_a_deconvolution_is_frugal():
    t = np.linspace(-1, 1, 256) / 0.05
    kernel = ((1 - 2 * t**2) * np.exp(-(t**2)))[116:]
    A = sum(np.eye(256, k=-lag) * value for lag, value in enumerate(kernel))
    b = A[:, [20, 75, 90, 200]] @ [1, -2, 1, 0.5]
    result = solve_bpdn(aslinearoperator(A), b, 0.01 * np.linalg.norm(b))
    assert result.success
    assert result.n_products < 800
