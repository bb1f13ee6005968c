"""A family is defined here, and nothing else is touched."""

from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

from sklearn_hybridlasso import HybridLasso, HybridLassoCV
from sklearn_hybridlasso._core.design import FamilyDesign
from sklearn_hybridlasso._core.drivers.path import Path
from sklearn_hybridlasso._core.duality import budgets
from sklearn_hybridlasso._core.engine import Workload
from sklearn_hybridlasso._core.families.base import RowFamily
from tests.oracles import regression


class SmoothAbsolute(RowFamily):
    """√(1 + r²) - 1, which resists outliers."""

    def losses(self, y, scores):
        return np.hypot(1, scores - y)[..., 0, :] - 1

    def derivatives(self, y, scores):
        lengths = np.hypot(1, scores - y)
        return (scores - y) / lengths, lengths**-3


class WithFamily:
    _design = FamilyDesign

    def _check_data(self, *arguments):
        sample, names = super()._check_data(*arguments)
        return replace(sample, family=SmoothAbsolute()), names


class Robust(WithFamily, HybridLasso):
    pass


class RobustCV(WithFamily, HybridLassoCV):
    pass


OPTIONS = {
    "plain": lambda n: {},
    "groups": lambda n: {"feature_groups": np.arange(n) // 3},
    "bounds and weights": lambda n: {
        "bounds": (-1, 2),
        "weights": np.arange(n) / n * 2,
    },
}


def loss(model, X, y, rows):
    return rows @ (np.hypot(1, model.predict(X) - y) - 1)


@pytest.mark.parametrize("name", OPTIONS)
def test_fits_and_paths_agree_with_cvxpy(name):
    (X, y), rows, options = (
        regression(40, 12),
        1.0 + np.arange(40) % 3,
        OPTIONS[name](12),
    )
    y[::9] += 30
    x, intercept = cvxpy.Variable(12), cvxpy.Variable()
    norm, bounds = cvxpy.norm1(cvxpy.multiply(options.get("weights", 1), x)), []
    if name == "groups":
        norm = np.sqrt(3) * sum(cvxpy.norm(x[j : j + 3]) for j in range(0, 12, 3))
    elif name != "plain":
        bounds = [x >= -1, x <= 2]
    lengths = cvxpy.norm(cvxpy.vstack([np.ones(40), X @ x + intercept - y]), axis=0)
    least = cvxpy.Problem(
        cvxpy.Minimize(rows @ (lengths - 1)), [norm <= 2, *bounds]
    ).solve()

    model = Robust(2, **options).fit(X, y, rows)
    assert 0 < np.count_nonzero(model.coef_) < 12
    assert loss(model, X, y, rows) == pytest.approx(least, rel=2e-6)
    assert model.dual_gap_ <= 1e-6 * least
    design = FamilyDesign(
        model._check_data(X, y, rows, model._options())[0], model._options()
    )
    path = Path(design.problem(), design.options, None, Workload(5))
    fits = path.follow(budgets(np.linspace(0, 2, 5), 0))
    assert fits.objectives[-1] == pytest.approx(least, rel=2e-6)
    assert (fits.gaps <= 1e-6 * fits.objectives).all()


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("shape", [(60, 12), (600, 150)])
def test_cross_validation_agrees_with_a_plain_loop(name, shape):
    (X, y), rows = regression(*shape), 1.0 + np.arange(shape[0]) % 3
    options = OPTIONS[name](shape[1])
    search = RobustCV(cv=3, **options).fit(X, y, rows)

    def error(tau):
        model = Robust(tau, **options)
        return np.mean(
            [
                loss(model.fit(X[a], y[a], rows[a]), X[b], y[b], rows[b])
                / rows[b].sum()
                for a, b in KFold(3).split(X)
            ]
        )

    assert_allclose(
        search.mse_path_.mean(axis=1).min() / 2, error(search.tau_), rtol=0.01
    )
    assert error(search.tau_) <= 1.01 * min(
        map(error, search.tau_ * np.array([0.7, 1.4]))
    )
