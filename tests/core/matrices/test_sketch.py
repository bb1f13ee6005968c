"""The sketch is close to the matrix, and never further from it than it says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.dense.matrix import DenseMatrix
from tests.oracles import centred


def awkward_data(m, n):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(m, n))
    X[:, 1::7] = generator.standard_cauchy(X[:, 1::7].shape)
    X[:, 2::7] = X[:, 2::7] > 1
    X[:, 3::7] += 1e9
    X[:, 4::7] = 5.0
    return X * 10 ** generator.uniform(-100, 100, n)


@pytest.fixture(params=[(301, 1030), (70_001, 6), (3, 5)], ids=str)
def shape(request):
    return request.param


@pytest.fixture(params=["C", "F", "F at once"])
def make(request, monkeypatch):
    monkeypatch.setattr(tuning, "SKETCH_ROWS", 1)
    monkeypatch.setattr(tuning, "SKETCH_ENTRIES", 1)

    def unit_columns(X, weights, centre):
        m, (order, *at_once) = len(X), request.param.split()
        rows = Rows(m, weights, centre)
        A = DenseMatrix(np.asarray(X, order=order), rows, np.ones(m), bool(at_once))
        explicit = centred(X, np.ones(m), weights, centre)[0]
        norms = np.linalg.norm(explicit, axis=0)
        scales = 1 / np.where(norms > 0, norms, np.inf)
        return A.scaled(scales), explicit * scales

    return unit_columns


@pytest.mark.parametrize("centre", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_errors_are_within_their_bounds(make, shape, centre, weighted):
    m, n = shape
    weights = (np.arange(m) + 1.0) % 3 if weighted else None
    A, explicit = make(awkward_data(m, n), weights, centre)
    rough = A.sketch(A.shape[1], True)
    few = np.arange(min(n, 20))
    errors = rough.take(few).matvec(np.eye(len(few))[0]) - explicit[:, 0]
    assert 0 < np.linalg.norm(errors) < 0.02

    # A column's own error is the vector on which its product is worst, and its signs
    # give the largest sum.
    vectors = [np.random.default_rng(1).normal(size=m) * 1e50, np.eye(1, m)[0]]
    for j, unit in enumerate(np.eye(len(few))):
        vectors.append(rough.take(few).matvec(unit) - explicit[:, j])
        vectors.append(np.sign(explicit[:, j]))
    for r in vectors:
        slack = 1e-13 * np.linalg.norm(r)
        assert (
            abs(rough.rmatvec(r) - r @ explicit) <= rough.error_bounds(r) + slack
        ).all()
    several = np.array(vectors[1:6])
    misses = abs(rough.rmatvec(several) - several @ explicit)
    assert (misses <= rough.error_bounds(several) + 1e-10).all()


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_sums_of_columns_are_close(make, scale):
    generator = np.random.default_rng(0)
    A, explicit = make(generator.normal(size=(301, 50)), None, True)
    for count in 0, 1, 4, 7, 50:
        x = generator.uniform(1, 2, 50) * (generator.permutation(50) < count)
        miss = A.sketch(A.shape[1], True).matvec(scale * x) / scale - explicit @ x
        assert np.linalg.norm(miss) <= 0.01 * np.linalg.norm(x)


@pytest.mark.parametrize("dtype", "df")
def test_bounds_are_tight_enough_to_screen_by(make, dtype):
    X = np.random.default_rng(0).normal(size=(500, 600)).astype(dtype)
    A, explicit = make(X, None, True)
    rough = A.sketch(A.shape[1], True)
    error = rough.matvec(np.eye(600)[7]) - explicit[:, 7]
    miss = (rough.rmatvec(error) - error @ explicit)[7]
    assert rough.error_bounds(error)[7] < 1.1 * miss
    assert rough.error_bounds(explicit[:, 0]).max() < 0.015


@pytest.mark.parametrize("weighted", [False, True])
def test_some_columns_are_read_exactly_in_place(make, shape, weighted):
    (m, n), generator = shape, np.random.default_rng(0)
    weights = (np.arange(m) + 1.0) % 3 if weighted else None
    A, explicit = make(awkward_data(m, n), weights, True)
    for count in 1, 5, n // 2:
        columns, r = generator.permutation(n)[:count], generator.normal(size=(3, m))
        part = explicit[:, columns]
        assert_allclose(A.rmatvec_on(columns, r), r @ part, atol=1e-11)
        assert_allclose(A.rmatvec_on(columns, r[0]), r[0] @ part, atol=1e-11)
        values = generator.normal(size=count) * (np.arange(count) % 3 != 1)
        residual, gradient = A.residual_and_gradient(r[0], columns, values)
        assert_allclose(residual, part @ values - r[0], atol=1e-11)
        assert_allclose(gradient, residual @ part, atol=1e-11)
        misfit, whole = A.misfit_and_gradient(r[0], None, columns, values)
        assert_allclose(misfit, residual @ residual)
        assert_allclose(whole, residual @ explicit, atol=1e-9)
