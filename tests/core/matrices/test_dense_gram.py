"""A rough Gram matrix is that of slightly changed columns, whatever the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.dense import gram_kernels
from sklearn_hybridlasso._core.matrices.dense import matrix as dense
from sklearn_hybridlasso._core.matrices.dense import sums as dense_sums
from tests.oracles import centred


def awkward_data(m, n, dtype):
    generator, reach = np.random.default_rng(0), 100 if dtype == "d" else 20
    X = generator.normal(size=(m, n))
    X[:, 1::8] = generator.standard_cauchy(X[:, 1::8].shape)
    X[:, 2::8] = X[:, 2::8] > 1
    X[:, 3::8] += 1e14 if dtype == "d" else 1e6
    X[:, 4::8] = 5.0
    X[:, 5::8] = -np.eye(m, 1, k=2 - m)  # the largest code, and runs that are empty
    X[m // 2 :, 6::8] *= 1e-70  # runs whose squares underflow
    return (X * 10 ** generator.uniform(-reach, reach, n)).astype(dtype)


@pytest.mark.parametrize(
    ("order", "in_integers"), [("F", True), ("F", False), ("C", False)]
)
@pytest.mark.parametrize("shape", [(5121, 15), (1101, 403), (3, 1)], ids=str)
@pytest.mark.parametrize("dtype", "df")
@pytest.mark.parametrize("centre", [False, True])
def test_rough_gram_is_close(monkeypatch, in_integers, shape, order, dtype, centre):
    monkeypatch.setattr(dense_sums, "IS_FAST", in_integers)
    monkeypatch.setattr(tuning, "INTEGER_COLUMNS", 1)
    monkeypatch.setattr(tuning, "INTEGER_ROWS_PER_COLUMN", 1)
    monkeypatch.setattr(tuning, "ROUGH_ROWS", 1)
    monkeypatch.setattr(tuning, "ROUGH_ENTRIES", 1)
    X, m = awkward_data(*shape, dtype), shape[0]
    weights = (np.arange(m) + 1.0) % 5 if centre else None
    explicit = centred(X.astype(float), np.ones(m), weights, centre)[0]
    norms = np.linalg.norm(explicit, axis=0)
    scales = 1 / np.where(norms > 0, norms, np.inf)
    explicit *= scales
    A = dense.DenseMatrix(X.copy(order), Rows(m, weights, centre), np.ones(m))
    rough = A.scaled(scales).whole(rough=True)
    gram = rough.gram()
    assert rough.is_rough
    assert_allclose(gram, explicit.T @ explicit, atol=5e-4 if in_integers else 1e-5)
    assert_allclose(gram.diagonal(), norms > 0, atol=1e-5)
    assert np.linalg.eigvalsh(gram).min() > (-1e-12 if in_integers else -1e-4)
    assert_array_equal(rough.gram(shape[1] // 2), gram[shape[1] // 2 :])


@pytest.mark.skipif(not gram_kernels.HAS_VNNI, reason="needs AVX-512 VNNI")
@pytest.mark.parametrize("shape", [(2051, 15), (1101, 403), (3, 1)], ids=str)
def test_fused_products_give_the_same_integers(monkeypatch, shape):
    X, (m, n) = np.asfortranarray(awkward_data(*shape, "d")), shape
    arguments = X, np.zeros((2, n)), np.ones(m), np.linalg.norm(X, axis=0)
    fused = gram_kernels.rounded_gram(*arguments)
    monkeypatch.setattr(gram_kernels, "HAS_VNNI", False)
    assert_array_equal(gram_kernels.rounded_gram(*arguments), fused)
    assert_allclose(fused.diagonal(), (X * X).sum(axis=0), rtol=1e-2)
