import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_hybridlasso.datasets import make_coherent_problem, make_gaussian_problem


@pytest.mark.parametrize("make", [make_gaussian_problem, make_coherent_problem])
@pytest.mark.parametrize("distribution", ["normal", "uniform", "signs"])
def test_sizes_norms_noise_and_seed(make, distribution):
    options = {"distribution": distribution, "noise": 0.1, "random_state": 3}
    A, b, x0 = make(20, 50, 7, **options)
    assert (A.shape, np.count_nonzero(x0)) == ((20, 50), 7)
    assert_allclose(np.linalg.norm(A, axis=0), 1)
    assert_allclose(np.linalg.norm(b - A @ x0), 0.1 * np.linalg.norm(A @ x0))
    assert (np.abs(x0).sum() == 7) == (distribution == "signs")
    assert_array_equal(make(20, 50, 7, **options)[1], b)
    with pytest.raises(ValueError, match="k must be at most"):
        make(20, 50, 51)


def test_neighbours_on_the_walk_have_the_given_coherence():
    A = make_coherent_problem(20, 50, 3, gamma=0.05, random_state=0)[0]
    assert_allclose((A.T @ A).diagonal(1), 0.95)
