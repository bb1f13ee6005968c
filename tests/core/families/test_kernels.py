"""A compiled family is only faster, and each family agrees with its own loss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_softmax

from sklearn_hybridlasso._core.families.binomial import Binomial
from sklearn_hybridlasso._core.families.gaussian import Gaussian
from sklearn_hybridlasso._core.families.kernels import Kernel
from sklearn_hybridlasso._core.families.multinomial import Multinomial
from sklearn_hybridlasso._core.matrices.base import Rows

GENERATOR = np.random.default_rng(0)
MARKS, SCORES = (
    np.eye(3)[:, GENERATOR.integers(0, 3, 50)],
    GENERATOR.normal(size=(3, 50)),
)
WEIGHTS = np.arange(50.0) % 4
FAMILIES = [(Gaussian(), SCORES[::-1]), (Binomial(), MARKS[:1]), (Multinomial(), MARKS)]


@pytest.mark.parametrize(("family", "y"), FAMILIES)
def test_derivatives_are_those_of_the_loss(family, y):
    scores, step = SCORES[: len(y)], 1e-4 * np.eye(y.size).reshape(-1, *y.shape)
    up, here, down = (family.total(y, scores + k * step, WEIGHTS) for k in (1, 0, -1))
    gradient, curvature = family.expand(y, scores, WEIGHTS)
    assert_allclose((up - down) / 2e-4, (gradient * WEIGHTS).ravel(), atol=1e-7)
    assert_allclose(
        (up - 2 * here + down) / 1e-8, (curvature * WEIGHTS).ravel(), atol=1e-4
    )


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("size", [0.1, 3])
def test_the_compiled_binomial_is_the_plain_one(centred, size):
    rows, family = Rows(50, WEIGHTS, centred), Binomial()
    image = size * SCORES[0] * rows.roots
    compiled, plain = (
        kind(family, MARKS[:1], rows, SCORES[1]).at(image, np.zeros(1))
        for kind in (family.kernel, Kernel)
    )
    assert_allclose(compiled[0], plain[0], rtol=1e-13)
    assert_allclose(compiled[1], plain[1], atol=1e-13)
    assert_allclose(compiled[2][0], plain[2][0], atol=1e-13)


@pytest.mark.parametrize("size", [0.1, 10, 300])
@pytest.mark.parametrize("start", [0, 200])
def test_the_multinomial_finds_its_intercepts_from_anywhere(size, start):
    rows, family = Rows(50, WEIGHTS, True), Multinomial()
    kernel = family.kernel(family, MARKS, rows, None)
    image = (size * SCORES * rows.roots).ravel()
    loss, intercepts, terms = kernel.at(image, start * np.array([1.0, -1, 0]))
    logs = log_softmax(size * SCORES + intercepts[:, None], axis=0)
    assert_allclose(loss, -(logs * MARKS).sum(axis=0) @ WEIGHTS, rtol=1e-12)
    assert_allclose(terms[0], ((np.exp(logs) - MARKS) * rows.roots).ravel(), atol=1e-10)
    assert_allclose((np.exp(logs) - MARKS) @ WEIGHTS, 0, atol=1e-9)
