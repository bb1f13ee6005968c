"""Passes take rows and columns in fours, and must meet each once, however many."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_hybridlasso._core.matrices.base import Rows
from sklearn_hybridlasso._core.matrices.dense.matrix import DenseMatrix


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("m", [1, 2, 5, 19, 70])
def test_every_width_is_covered(order, m):
    generator = np.random.default_rng(0)
    for n in range(1, 14):
        X, r = generator.normal(size=(m, n)), generator.normal(size=m)
        A = DenseMatrix(X.copy(order), Rows(m, None, centred=False), r)
        assert_allclose(A.norms, np.linalg.norm(X, axis=0), rtol=1e-14)
        assert_allclose(A.correlation, r @ X, atol=1e-13)
        assert_allclose(A.rmatvec(r), r @ X, atol=1e-13)
        x = generator.normal(size=n)
        residual, gradient = A.residual_and_gradient(r, np.arange(n), x)
        assert_allclose(residual, X @ x - r, atol=1e-13)
        assert_allclose(gradient, (X @ x - r) @ X, atol=1e-12)
