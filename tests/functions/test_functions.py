import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_hybridlasso import Status, solve_bpdn, solve_lasso
from sklearn_hybridlasso.datasets import make_gaussian_problem
from tests.oracles import least_norm_bound, solve_with_cvxpy

A, b, x0 = make_gaussian_problem(30, 90, 6, noise=0.05, random_state=0)
SEARCHES = ["backtracking", "arc_first", "arc_global"]


@pytest.mark.parametrize("line_search", SEARCHES)
@pytest.mark.parametrize("mu", [0, 0.1])
@pytest.mark.parametrize("positive", [False, True])
def test_full_objective_matches_cvxpy(solver, line_search, mu, positive):
    c, weights = np.sin(np.arange(90)) / 5, 1 + np.arange(90) % 2
    matrix = A * (np.arange(90) != 11)  # an empty column that c still pulls on
    c[11] = -3
    options = {"weights": weights, "positive": positive, "mu": mu, "c": c}
    result = solve_lasso(
        matrix, b, 20, solver=solver, line_search=line_search, **options
    )
    expected, least = solve_with_cvxpy(
        lambda x: (
            (cvxpy.sum_squares(matrix @ x - b) + mu * cvxpy.sum_squares(x)) / 2 + c @ x
        ),
        90,
        lambda x: [weights @ cvxpy.abs(x) <= 20] + [x >= 0] * positive,
    )
    assert result.success
    assert result.x[11] > 0
    assert_allclose(result.objective, least, rtol=1e-6)
    assert_allclose(result.x, expected, atol=0.02)
    assert_allclose(result.sigma, np.linalg.norm(matrix @ result.x - b))


@pytest.mark.parametrize("line_search", SEARCHES)
def test_bpdn_proves_itself(solver, line_search):
    result = solve_bpdn(
        sparse.csr_array(A), b, 0.3, solver=solver, line_search=line_search
    )
    assert result.success
    assert result.objective == result.tau
    assert np.linalg.norm(A @ result.x - b) <= 0.3 * (1 + 1e-6)
    assert result.tau <= least_norm_bound(A, b, result.x, 0.3) * (1 + 2e-6)
    assert_allclose(result.multiplier, np.abs(A.T @ (A @ result.x - b)).max())


def test_unbounded_problem_does_not_pass_as_converged(solver):
    result = solve_lasso(
        np.ones((1, 2)), [1], np.inf, c=[1, -1], solver=solver, max_iter=50
    )
    assert not result.success


@pytest.mark.parametrize(("solve", "bound"), [(solve_lasso, 3.0), (solve_bpdn, 0.3)])
class TestBothFunctions:
    def test_any_start_gives_the_answer(self, solver, solve, bound):
        cold = solve(A, b, bound, solver=solver, tol=1e-9)
        for start in np.ones(90), 1e30 * x0, cold.x:
            warm = solve(A, b, bound, solver=solver, tol=1e-9, x0=start)
            assert warm.success
            assert_allclose(warm.x, cold.x, atol=1e-6)
        assert warm.n_iter < cold.n_iter / 2

    def test_callback_sees_every_iteration(self, solver, solve, bound):
        history = []
        result = solve(A, b, bound, solver=solver, callback=history.append)
        assert [each.iteration for each in history] == list(range(1, result.n_iter + 1))
        kinds = [each.step != "projected_gradient" for each in history]
        assert sum(kinds) == result.n_quasi_newton
        assert history[-1].gap <= 1e-4 * history[-1].objective
        assert_allclose(result.x, solve(A, b, bound, solver=solver).x, rtol=0, atol=0)

    def test_callback_and_limit_stop_it(self, solver, solve, bound):
        def stop(progress):
            if progress.iteration == 2:
                raise StopIteration

        stopped = solve(A, b, bound, solver=solver, callback=stop)
        limited = solve(A, b, bound, solver=solver, max_iter=2)
        assert (stopped.status, limited.status) == (Status.STOPPED, Status.MAX_ITER)
        assert stopped.n_iter == limited.n_iter == 2
        assert not stopped.success
        assert "max_iter" in limited.status.message

    @pytest.mark.parametrize(
        "bad",
        [{"x0": [1]}, {"line_search": "exact"}, {"callback": 3}, {"weights": [1]}],
    )
    def test_bad_arguments_are_named(self, solve, bound, bad):
        with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
            solve(A, b, bound, **bad)


def test_every_reported_gap_is_a_bound(solver):
    history, least = [], solve_lasso(A, b, 3.0, tol=1e-12).objective
    solve_lasso(A, b, 3.0, solver=solver, callback=history.append)
    assert all(each.objective - each.gap <= least + 1e-12 for each in history)
