"""Powers of a year, whose condition number is 5e7 for four and 1e10 for five."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    Lasso,
    Status,
    hybrid_lasso_path,
    solve_lasso,
)
from tests.oracles import penalised_objective

YEARS = np.arange(1950.0, 2021)
y = np.cos(YEARS / 10)


def scale(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def powers(count):
    return YEARS[:, None] ** np.arange(1, count + 1)


@pytest.mark.parametrize(("count", "least"), [(4, 0.5583), (5, 0.2470)])
@pytest.mark.parametrize(
    "model",
    [Lasso(0), HybridLasso(np.inf), HybridLasso(np.inf, feature_groups=lambda _: 0)],
    ids=["alpha", "tau", "groups"],
)
def test_least_squares(model, count, least):
    X = pd.DataFrame(scale(powers(count)))
    model.fit(X, y)
    assert_allclose(
        [model.sigma_, np.linalg.norm(y - model.predict(X))], least, atol=1e-4
    )


def test_end_of_a_path():
    path = hybrid_lasso_path(scale(powers(4)), y, taus=[1, 1e3, 1e12, np.inf])
    assert_allclose(path.sigmas[2:], 0.5583, atol=1e-4)


def test_penalty_on_raw_powers():
    model = Lasso(1e-4).fit(powers(5), y)
    objective = penalised_objective(powers(5), y, model.coef_, model.intercept_, 1e-4)
    assert_allclose(objective, 0.00375, atol=1e-5)


def test_reachable_sigma():
    X = scale(powers(5))
    model = HybridBPDN(0.296).fit(X, y)
    assert_allclose(np.linalg.norm(y - model.predict(X)), 0.296, rtol=1e-5)


def test_beyond_double_precision_there_is_a_warning():
    X = scale(powers(7))
    with pytest.warns(ConvergenceWarning, match="nearly dependent"):
        HybridLasso(np.inf).fit(X, y)
    assert solve_lasso(X, y, np.inf).status is Status.ILL_CONDITIONED
