"""The kernel of the lanes, against scikit-learn and against its own coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoLars

from sklearn_hybridlasso._core.matrices.base import SingleColumns
from sklearn_hybridlasso._core.search.momentum import MomentumSweeps
from sklearn_hybridlasso._core.search.sweeps import N_LANES, Sweeps

M, N = 60, 40
GENERATOR = np.random.default_rng(0)
X = GENERATOR.normal(size=(M, N)).cumsum(axis=1)  # neighbours are nearly alike
X = ((X - X.mean(axis=0)) / X.std(axis=0) / M**0.5).astype(np.float32)
Y = (X[:, [5, 20, 33]] @ [9, -12, 8] + 0.3 * GENERATOR.normal(size=M)).astype("f4")
WEIGHTS = np.float32(np.arange(M) % N_LANES != np.arange(N_LANES)[:, None])
PENALTIES = np.geomspace(
    3, 0.01, N_LANES
)  # so that some lanes wait long for the others


def solved(kind, accuracy, group_size=1, most_work=1e9):
    every, ones = np.arange(N, dtype=np.intp), np.ones(N, np.float32)
    columns = SingleColumns(X.T.ravel(), None, M * every, M * (every + 1), 0 * ones)
    groups, firsts = every[: N // group_size], np.append(every[::group_size], N)
    norm = every, firsts, ones[groups], ones, ones
    sweeps = kind(columns, M, 1, True, norm, np.float32([-1e15 * ones, 1e15 * ones]))
    sweeps.weigh(WEIGHTS[:, None])
    sweeps.measure(groups)
    sweeps.restart(Y[None], groups)
    sweeps.centre()
    aims = np.float32(np.outer([1, 0, accuracy, 1e-10], PENALTIES))
    for _ in range(20):  # as each call drops the groups that its first sweep leaves out
        sweeps.sweep(groups, aims, False, most_work, None)
        if sweeps.check(
            groups, 2 * aims - aims * np.float32([[1], [1], [0], [0]]), False
        )[0]:
            break
    return sweeps


@pytest.mark.parametrize("kind", [Sweeps, MomentumSweeps])
def test_each_lane_solves_its_own_problem(kind):
    sweeps = solved(kind, 1e-4)
    for lane, (rows, penalty) in enumerate(zip(WEIGHTS > 0, PENALTIES, strict=True)):
        model = LassoLars(penalty / rows.sum()).fit(X[rows].astype(float), Y[rows])
        assert model.coef_.any()
        assert_allclose(Y - sweeps.residuals[lane, 0], model.predict(X), atol=5e-3)


@pytest.mark.parametrize("group_size", [1, 4])
def test_held_out_residuals_stay_those_of_the_coefficients(group_size):
    """Momentum must not blow up the rounding error of lanes that have converged."""
    sweeps = solved(MomentumSweeps, 1e-7, group_size, most_work=2e7)
    scores = X.astype(float) @ sweeps.coefs + sweeps.intercepts
    assert np.count_nonzero(sweeps.coefs) > 3 * N_LANES
    assert_allclose(sweeps.residuals[:, 0], Y - scores.T, atol=5e-4)


@pytest.mark.parametrize("group_size", [1, 4])
def test_momentum_saves_sweeps(group_size):
    plain, fast = (solved(kind, 1e-3, group_size) for kind in (Sweeps, MomentumSweeps))
    assert fast.take_work() < plain.take_work() / 2
