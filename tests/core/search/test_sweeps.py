"""The kernel of the lanes, against scikit-learn and against its own coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoLars

from sklearn_hybridlasso import HybridLasso
from sklearn_hybridlasso._core.matrices.base import SingleColumns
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


def started(group_size):
    every, ones = np.arange(N, dtype=np.intp), np.ones(N, np.float32)
    columns = SingleColumns(X.T.ravel(), None, M * every, M * (every + 1), 0 * ones)
    groups, firsts = every[: N // group_size], np.append(every[::group_size], N)
    norm = every, firsts, ones[groups], ones, ones
    sweeps = Sweeps(columns, M, 1, True, norm, np.float32([-1e15 * ones, 1e15 * ones]))
    sweeps.weigh(WEIGHTS[:, None])
    sweeps.measure(groups)
    sweeps.restart(Y[None], groups)
    sweeps.centre()
    return sweeps, groups


def solved(accuracy, group_size=1, most_work=1e9):
    sweeps, groups = started(group_size)
    aims = np.float32(np.outer([1, 0, accuracy, 1e-10], PENALTIES))
    for _ in range(20):  # as each call drops the groups that its first sweep leaves out
        sweeps.sweep(groups, aims, False, most_work, None)
        if sweeps.check(
            groups, 2 * aims - aims * np.float32([[1], [1], [0], [0]]), False
        )[0]:
            break
    return sweeps


def test_each_lane_solves_its_own_problem():
    sweeps = solved(1e-4)
    for lane, (rows, penalty) in enumerate(zip(WEIGHTS > 0, PENALTIES, strict=True)):
        model = LassoLars(penalty / rows.sum()).fit(X[rows].astype(float), Y[rows])
        assert model.coef_.any()
        assert_allclose(Y - sweeps.residuals[lane, 0], model.predict(X), atol=5e-3)


@pytest.mark.parametrize("group_size", [1, 4])
def test_held_out_residuals_stay_those_of_the_coefficients(group_size):
    sweeps = solved(1e-7, group_size, most_work=2e7)
    scores = X.astype(float) @ sweeps.coefs + sweeps.intercepts
    assert np.count_nonzero(sweeps.coefs) > 3 * N_LANES
    assert_allclose(sweeps.residuals[:, 0], Y - scores.T, atol=5e-4)


@pytest.mark.parametrize("group_size", [1, 4])
def test_each_lane_meets_its_own_budget(group_size):
    """From the models of penalties, which are far from those of the budgets."""
    sweeps, groups = solved(1e-3, group_size), started(group_size)[1]
    taus = np.geomspace(1e-4, 25, N_LANES)
    aims = np.float32([*np.outer([1, 0, 1e-4, 1e-10], PENALTIES), taus, 1e-3 * taus])
    for _ in range(30):
        sweeps.sweep(groups, aims, False, 1e10, None)
    for lane, rows in enumerate(WEIGHTS > 0):
        model = HybridLasso(taus[lane], feature_groups=np.arange(N) // group_size)
        model.set_params(weights=np.ones(len(groups)), tol=1e-12).fit(X[rows], Y[rows])
        effects = X @ model.coef_
        assert_allclose(X @ sweeps.coefs[:, lane], effects, atol=0.02 * effects.std())
