"""Every storage behaves as the same explicit array does."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.design import Sample
from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.moments import (
    in_memory_matrix,
    moments_of,
    pool,
)
from sklearn_hybridlasso._core.matrices.operator import OperatorMatrix
from sklearn_hybridlasso._core.matrices.sparse import kernels as sparse_kernels
from sklearn_hybridlasso._core.matrices.sparse.rows import SparseRows
from sklearn_hybridlasso._core.search.held_out import HeldMoments, Models
from sklearn_hybridlasso._validation.inputs import check_matrix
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
    gram, given = (full.T * weights) @ full, X.tocsr()
    assert_allclose(
        sparse_kernels.gram_by_panels(*arrays, weights, first), gram[first:]
    )
    by_rows = (
        given.data,
        given.indices,
        given.indptr,
        np.arange(110, dtype="i4"),
        weights,
    )
    for rows in SparseRows.of_columns(*arrays, 300), SparseRows.of_rows(*by_rows):
        assert_allclose(rows.gram(weights[rows.order], first, 110), gram[first:])
    x = generator.normal(size=(first + 1, 110))
    r = generator.normal(size=(first + 1, 300))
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
    Y = np.column_stack([y, y**2])
    moments = pool(moments_of(X[i], Y[i], weights[i], centre, True) for i in parts)
    root, targets = moments.square_root()
    coefs = np.random.default_rng(0).normal(size=(6, 2))
    intercepts = np.array([1.0, -2.0]) * centre
    for k, y in enumerate(Y.T):
        both = np.column_stack(centred(X, y, weights, centre))
        assert_allclose(moments.scatter, (both.T @ both)[:-1, :-1])
        stand_in = np.column_stack([root, targets[:, k]])
        assert_allclose(stand_in.T @ stand_in, both.T @ both)
        errors = (X @ coefs + intercepts - y[:, None]) ** 2
        design = SimpleNamespace(sample=Sample(X, y, None, None), means=np.zeros(6))
        held_out = HeldMoments(design, [moments]).of_tasks(slice(k, k + 1))
        models = Models(np.arange(6), coefs.T[..., None], intercepts[:, None])
        losses = held_out.losses(held_out.scores(0, models)[:, None])
        assert_allclose(2 * losses[:, 0], np.average(errors, 0, weights))


@pytest.mark.parametrize("storage", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("centre", [False, True])
def test_curvature_of_a_sparse_block_by_rows(storage, centre, monkeypatch):
    monkeypatch.setattr(tuning, "BY_ROWS", 1)
    monkeypatch.setattr(tuning, "SPARSE_PIECE", 20)
    X, y = regression(200, 30, density=0.15)
    weights, columns, d = np.arange(200.0) % 3, np.arange(29, 5, -2), np.arange(12.0)
    rows = Rows(200, weights, centre)
    block = (
        in_memory_matrix(check_matrix(storage(X)), rows, y)
        .scaled(np.full(30, 2.0))
        .take(columns)
    )
    factors = 1.0 + np.arange(200) % 5
    for matrix, own in (
        (block, weights),
        (block.reweighted(factors, rows), weights * factors),
    ):
        A = 2 * centred(X, y, own, centre)[0][:, columns]
        squares, product = matrix.curvature(d)
        assert_allclose([squares, *product()], [np.sum((A @ d) ** 2), *(A @ d @ A)])
