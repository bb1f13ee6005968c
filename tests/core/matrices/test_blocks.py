"""The copies of rows on which the tall search takes its passes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.matrices.blocks import block_of

FORMS = np.ascontiguousarray, np.asfortranarray, np.float32, sparse.csc_array


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_rough", [False, True])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (33, 3), (513, 4), (2500, 9)])
def test_products_agree_with_numpy(form, is_rough, m, n, monkeypatch):
    monkeypatch.setattr(tuning, "THREAD_ENTRIES", 3000)
    r, units = np.random.default_rng(0), 2.0 ** np.linspace(-80, 80, n).round()
    X, means = r.integers(0, 5, (3000, n)) * units, 2.1 * units
    rows = r.permutation(len(X))[:m]
    block = block_of(form(X), rows, means, units if is_rough else None)
    A, sizes = np.c_[X[rows] - means, np.ones(m)], np.append(units, 1)
    points, values = r.normal(size=(3, n + 1)) / sizes, r.normal(size=(3, m))
    weights, error = 1e-60 * r.random(m), (1e-5 if is_rough else 1e-13) * m**0.5
    assert_allclose(block.times(points), points @ A.T, atol=error)
    sums = block.transposed_times(1e60 * values) / 1e60
    assert_allclose(sums / sizes, values @ A / sizes, atol=error)
    excess = (block.gram(weights) - A.T * weights @ A) / np.outer(sizes, sizes)
    assert abs(excess).max() <= 10 * error * weights.max()
    last = block.columns(np.array([n - 1]))[0] - A[:, n - 1]
    assert np.ptp(last) <= error * units[-1]
