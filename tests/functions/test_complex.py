import cvxpy
import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sklearn_hybridlasso import HybridLasso, solve_bpdn, solve_lasso


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


A, B = normal(0, 15, 40), normal(1, 15, 3)
FORMS = [np.asarray, np.asfortranarray, sparse.csr_array, aslinearoperator]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", ["auto", "spg"])
@pytest.mark.parametrize(
    ("A", "b"),
    [
        (A, B[:, 0]),
        (A, B),
        (A.real, B[:, 0]),
        (A.real, B),
        (A, B.real[:, 0]),
        (A.real, B.real),
    ],
)
def test_agrees_with_cvxpy(A, b, form, solver):
    x = cvxpy.Variable((40, b.size // 15), complex=True)
    residual = cvxpy.sum_squares(cvxpy.abs(A @ x - b.reshape(15, -1))) / 2
    norm = cvxpy.sum(cvxpy.norm(cvxpy.abs(x), axis=1))
    least = cvxpy.Problem(cvxpy.Minimize(residual), [norm <= 1.5]).solve(
        "CLARABEL", canon_backend="SCIPY"
    )
    result = solve_lasso(form(A), b, 1.5, solver=solver)
    assert result.success
    assert result.x.shape == (40, *b.shape[1:])
    assert result.x.dtype == np.result_type(A, b)
    assert_allclose(np.linalg.norm(A @ result.x - b) ** 2 / 2, least, rtol=1e-5)
    assert np.linalg.norm(result.x.reshape(40, -1), axis=1).sum() <= 1.5
    assert (
        solve_lasso(form(A), b, 1.5, x0=result.x, tol=1e-5, solver=solver).n_iter == 0
    )
    assert_allclose(
        solve_bpdn(form(A), b, result.sigma, solver=solver).tau, 1.5, rtol=1e-5
    )


def test_equals_its_real_form_with_groups_of_two():
    real, b = np.block([[A.real, -A.imag], [A.imag, A.real]]), B[:, 0]
    pairs = np.tile(np.arange(40) // 2, 2)
    x = solve_lasso(
        real,
        np.r_[b.real, b.imag],
        2,
        feature_groups=pairs,
        weights=np.full(20, 2**0.5),
        tol=1e-12,
    ).x
    found = solve_lasso(A, b, 2, feature_groups=pairs[:40], tol=1e-12).x
    assert_allclose(found, x[:40] + 1j * x[40:], atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("dtype", "error"), [("c16", 1e-6), ("c8", 1e-3)])
def test_basis_pursuit(form, dtype, error):
    x0 = np.zeros(40, complex)
    x0[[3, 17, 30]] = 1j, -2, 1 + 1j
    matrix = A.astype(dtype)
    result = solve_bpdn(form(matrix), matrix @ x0, 0)
    assert result.success
    assert result.x.dtype == dtype
    assert_allclose(result.x, x0, atol=error)


def test_pylops_data_keeps_its_shape():
    image = np.zeros((16, 12), complex)
    image[2, 3], image[9, 7] = 1, 2j
    rows = np.sort(np.random.default_rng(0).choice(16, 9, replace=False))
    operator = pylops.Restriction(
        (16, 12), rows, axis=0, dtype=complex
    ) @ pylops.signalprocessing.FFT2D((16, 12))
    assert_allclose(solve_bpdn(operator, operator @ image, 1e-6).x, image, atol=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: solve_lasso(
                LinearOperator(A.shape, A.__matmul__, A.T.__matmul__, dtype=complex),
                B[:, 0],
                1,
            ),
            "not the conjugate transpose",
        ),
        (lambda: solve_lasso(A, B, 1, solver="hybrid"), "flat faces.*complex"),
        (lambda: solve_lasso(A, B[:, 0], 1, positive=True), "positive.*complex"),
        (lambda: solve_bpdn(A.real, B.real, 1, bounds=(-1, 1)), "bounds.*2-D b"),
        (lambda: solve_lasso(A, B[:, 0], 1, line_search="arc_first"), "line_search"),
        (lambda: HybridLasso().fit(A, B[:, 0]), "solve_lasso"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
