"""A rough Gram matrix is that of slightly changed columns, whatever the data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso._core.matrices import dense, dense_gram, gram_kernels
from sklearn_hybridlasso._core.matrices.base import Rows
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
    monkeypatch.setattr(gram_kernels, "IS_FAST", in_integers)
    monkeypatch.setattr(dense_gram, "MIN_COLUMNS", 1)
    monkeypatch.setattr(dense_gram, "MIN_ROWS_PER_COLUMN", 1)
    monkeypatch.setattr(dense, "ROUGH_ROWS", 1)
    monkeypatch.setattr(dense, "ROUGH_ENTRIES", 1)
    X, m = awkward_data(*shape, dtype), shape[0]
    weights = (np.arange(m) + 1.0) % 5 if centre else None
    explicit = centred(X.astype(float), np.ones(m), weights, centre)[0]
    norms = np.linalg.norm(explicit, axis=0)
    scales = 1 / np.where(norms > 0, norms, np.inf)
    explicit *= scales
    A = dense.DenseMatrix(X.copy(order), Rows(m, weights, centre), np.ones(m))
    rough = A.scaled(scales).roughened()
    gram = rough.gram()
    assert rough.is_rough
    assert_allclose(gram, explicit.T @ explicit, atol=5e-4 if in_integers else 1e-5)
    assert_allclose(gram.diagonal(), norms > 0, atol=1e-5)
    assert np.linalg.eigvalsh(gram).min() > (-1e-12 if in_integers else -1e-4)
    assert_array_equal(rough.gram(shape[1] // 2), gram[shape[1] // 2 :])
