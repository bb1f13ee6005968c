"""Every storage behaves as the same explicit array does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.moments import (
    in_memory_matrix,
    moments_of,
    pool,
)
from sklearn_hybridlasso._core.matrices.operator import OperatorMatrix
from sklearn_hybridlasso._core.matrices.sparse import kernels as sparse_kernels
from tests.oracles import centred, regression

STORAGES = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "C32": lambda X: np.ascontiguousarray(X, dtype="f"),
    "F32": lambda X: np.asfortranarray(X, dtype="f"),
    "sparse": sparse.csc_array,
}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", [(1101, 7), (6, 1101), (5, 1), (1, 5)])
@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_products_columns_and_gram(storage, shape, centre, weighted):
    (m, n), generator = shape, np.random.default_rng(0)
    X, y = regression(m, n, density=0.6)
    X[:, 0] += 1000
    X = X.astype("f").astype(float)
    weights = (np.arange(m) + 1.0) % 3 if weighted else None
    expected, b = centred(X, y, weights, centre)
    rows = Rows(m, weights, centre)
    A = in_memory_matrix(STORAGES[storage](X), rows, rows.transform(y[None])[0][0])

    def check(actual, desired):
        assert_allclose(actual, desired, rtol=1e-9, atol=1e-9)

    check(A.norms, np.linalg.norm(expected, axis=0))
    check(A.correlation, b @ expected)
    scales = generator.uniform(1, 2, n)
    A, expected = A.scaled(scales), expected * scales
    x, r = generator.normal(size=(3, n)), generator.normal(size=(3, m))
    few = x[0] * (np.arange(n) % 4 == 0)
    for vector in x, x[0], few:
        check(A.matvec(vector), vector @ expected.T)
    for vector in r, r[0]:
        check(A.rmatvec(vector), vector @ expected)
    check(A.gram(), expected.T @ expected)

    first = generator.permutation(n)[:4]
    kept = np.arange(len(first))[::2]
    columns = np.concatenate([first[kept], first[1::2]])
    block = A.take(columns, (A.take(first), kept))
    part = expected[:, columns]
    check(block.matvec(x[0, columns]), part @ x[0, columns])
    check(block.rmatvec(r[0]), r[0] @ part)
    check(block.gram(len(kept)), part[:, len(kept) :].T @ part)
    check(A.column(n - 1), expected[:, -1])


@pytest.mark.parametrize("density", [0, 0.01, 0.5])
@pytest.mark.parametrize("first", [0, 13, 70, 109])
def test_sparse_kernels_agree_with_dense_products(density, first):
    generator = np.random.default_rng(0)
    X = sparse.random(300, 110, density, "csc", random_state=0)
    starts, stops = X.indptr[:-1].astype(np.intp), X.indptr[1:].astype(np.intp)
    arrays, full = (X.data, X.indices, starts, stops), X.toarray()
    weights = generator.random(300)
    for gram in sparse_kernels.gram_by_rows, sparse_kernels.gram_by_panels:
        assert_allclose(
            gram(*arrays, weights, first), (full.T * weights)[first:] @ full
        )
    x, r = (
        generator.normal(size=(first + 1, 110)),
        generator.normal(size=(first + 1, 300)),
    )
    assert_allclose(x @ sparse_kernels.to_dense(*arrays, 300), x @ full.T)
    assert_allclose(sparse_kernels.transposed_times_many(*arrays, r), r @ full)


def test_operator_norms_are_estimated_across_scales():
    X = np.random.default_rng(0).normal(size=(50, 40)) * np.logspace(-6, 6, 40)
    A = OperatorMatrix(aslinearoperator(X), Rows(50, None, False), np.ones(50))
    assert_allclose(np.log(A.norms / np.linalg.norm(X, axis=0)), 0, atol=0.8)


@pytest.mark.parametrize("centre", [False, True])
def test_pooled_moments_are_those_of_all_rows(centre):
    X, y = regression(60, 6)
    X[:, 5] = X[:, 0] + X[:, 1]
    weights = np.arange(60.0) % 4 * (np.arange(60) >= 10)
    parts = [slice(0, 10), slice(10, 25), slice(25, 60)]
    moments = pool(moments_of(X[i], y[i], weights[i], centre, True) for i in parts)
    both = np.column_stack(centred(X, y, weights, centre))
    assert_allclose(moments.scatter, both.T @ both)
    root = moments.square_root()
    assert_allclose(root.T @ root, both.T @ both)
    coefs = np.random.default_rng(0).normal(size=(6, 2))
    intercepts = np.array([1.0, -2.0]) * centre
    errors = (X @ coefs + intercepts - y[:, None]) ** 2
    assert_allclose(
        moments.mean_squared_error(coefs, intercepts), np.average(errors, 0, weights)
    )
