from types import SimpleNamespace

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone

from sklearn_hybridlasso import HybridBPDN, HybridLasso, solve_bpdn, solve_lasso
from tests.forms import DOORS
from tests.oracles import regression

X, y = regression(40, 25)


def plain(forward=X.__matmul__, backward=X.T.__matmul__, **more):
    return SimpleNamespace(shape=X.shape, matvec=forward, rmatvec=backward, **more)


@pytest.mark.parametrize(
    "wrap", [aslinearoperator, pylops.MatrixMult, lambda _: plain()]
)
@pytest.mark.parametrize("door", DOORS)
def test_every_door_gives_the_answer_of_the_array(wrap, door):
    assert_allclose(DOORS[door](wrap(X), y), DOORS[door](X, y), atol=2e-3)


@pytest.mark.parametrize("model", [HybridLasso(5, mu=1.0), HybridBPDN(8.0)], ids=repr)
def test_intercept_sample_weights_and_predict(solver, model):
    model, rows = clone(model).set_params(solver=solver, tol=1e-10), np.arange(40) % 3
    expected = clone(model).fit(X, np.c_[y, -y], rows).predict(X)
    assert_allclose(
        model.fit(plain(), np.c_[y, -y], rows).predict(plain()), expected, atol=1e-4
    )


def test_automatic_sigma_is_close_to_that_of_the_array():
    fitted = [HybridBPDN().fit(data, y).sigma_ for data in (plain(), X)]
    assert_allclose(*fitted, rtol=0.25)


@pytest.mark.parametrize(("solve", "bound"), [(solve_lasso, 5), (solve_bpdn, 8)])
def test_products_are_counted_and_float32_stays_float32(solver, solve, bound):
    seen, single = [], X.astype(np.float32)
    operator = plain(
        lambda x: seen.append(x.dtype) or single @ x,
        lambda r: seen.append(r.dtype) or r @ single,
        dtype=np.float32,
    )
    result = solve(operator, y, bound, solver=solver, tol=1e-12)
    assert seen == [np.float32] * result.n_products
    assert result.n_products < 2000
    assert result.x.dtype == np.float32
    assert_allclose(result.x, solve(X, y, bound).x, atol=1e-3)


def test_operator_may_reuse_its_buffers():
    buffer = np.empty(40)

    def forward(x):
        buffer[:], x[:] = X @ x, 0
        return buffer

    assert_allclose(
        solve_lasso(plain(forward), y, 5).x, solve_lasso(X, y, 5).x, atol=1e-5
    )


@pytest.mark.parametrize(
    ("operator", "cause"),
    [
        (LinearOperator(X.shape, X.__matmul__), "no transpose"),
        (SimpleNamespace(shape=X.shape, matvec=X.__matmul__), "no transpose"),
        (plain(backward=lambda r: 1.001 * r @ X), "dot test"),
        (plain(forward=lambda x: (X @ x)[1:]), "39 values"),
        (plain(forward=lambda x: X @ x + 0j), "Complex"),
        (aslinearoperator(X + 0j), "Complex"),
    ],
)
@pytest.mark.parametrize("door", DOORS)
def test_faulty_operators_are_refused(operator, cause, door):
    if cause == "Complex" and door.startswith("solve_"):  # these take complex data
        assert_allclose(DOORS[door](operator, y), DOORS[door](X, y), atol=1e-3)
        return
    with pytest.raises((ValueError, TypeError), match=cause):
        DOORS[door](operator, y)


def test_nan_midway_is_an_error(solver):
    calls = iter(range(10**6))
    operator = plain(lambda x: X @ x * (np.nan if next(calls) > 5 else 1))
    with pytest.raises(ValueError, match="NaN"):
        solve_lasso(operator, y, 5, solver=solver)


def test_arc_search_needs_columns():
    with pytest.raises(ValueError, match="needs the columns of A"):
        solve_lasso(plain(), y, 5, line_search="arc_first")
