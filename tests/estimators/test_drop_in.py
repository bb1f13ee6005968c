"""Against scikit-learn's own Lasso, LassoCV and lasso_path."""

import inspect
from functools import singledispatch

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import ElasticNet, Lasso, LassoCV, enet_path, lasso_path
from tests.oracles import penalised_objective, regression

VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
TIGHT = {"tol": 1e-13, "max_iter": 10**6}


@pytest.mark.parametrize("name", ["Lasso", "LassoCV", "lasso_path"])
def test_every_argument_is_taken_with_its_default(name):
    mine = inspect.signature(getattr(ours, name)).parameters
    for key, theirs in inspect.signature(
        getattr(linear_model, name)
    ).parameters.items():
        assert mine[key].kind == theirs.kind
        assert key in ("alphas", "n_alphas") or mine[key].default == theirs.default


@pytest.mark.parametrize("name", ["Lasso", "LassoCV"])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_same_attributes_and_values(name, positive, fit_intercept, weighted):
    X, y = regression(50, 12)
    rows = 0.5 + np.arange(50) % 3 if weighted else None
    options = {"positive": positive, "fit_intercept": fit_intercept}
    mine = getattr(ours, name)(**options).fit(X, y, rows)
    if name == "LassoCV" and positive and VERSION < (1, 9):
        options["alphas"] = mine.alphas_  # older grids ignore `positive`
    theirs = getattr(linear_model, name)(**options, **TIGHT).fit(X, y, rows)
    for key, value in vars(theirs).items():
        if key.endswith("_") and not key.startswith("_"):
            assert np.shape(getattr(mine, key)) == np.shape(value)
            if key != "n_iter_":
                assert_allclose(getattr(mine, key), value, rtol=1e-6, atol=1e-8)


def test_same_path():
    X, y = regression(30, 60)
    mine = ours.lasso_path(X, y, eps=0.01, return_n_iter=True)
    theirs = linear_model.lasso_path(X, y, eps=0.01, **TIGHT)
    for actual, expected in zip(mine, theirs, strict=False):
        assert_allclose(actual, expected, rtol=1e-7, atol=1e-7)
    assert len(mine[3]) == 100
    assert_allclose(ours.lasso_path(X, y, alphas=[0.1, 1, 0.5])[0], [1, 0.5, 0.1])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shape", [(100, 10), (40, 150)])
def test_defaults_are_at_least_as_accurate(seed, shape):
    X, y = regression(*shape, seed=seed)
    mine, theirs = (
        penalised_objective(X, y, model.coef_, model.intercept_, 0.2)
        for model in (ours.Lasso(0.2).fit(X, y), linear_model.Lasso(0.2).fit(X, y))
    )
    assert mine <= theirs * (1 + 1e-14)


def test_gap_is_in_the_units_of_the_objective():
    X, y = regression(100, 600, noise=5)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = ours.Lasso(0.05, fit_intercept=False, max_iter=2).fit(X, y)
    assert model.n_iter_ == 2
    r = y - X @ model.coef_
    dual = r * 100 * 0.05 / np.abs(X.T @ r).max()
    objective = penalised_objective(X, y, model.coef_, 0, 0.05)
    assert_allclose(model.dual_gap_, objective - (dual @ y - dual @ dual / 2) / 100)


def test_n_alphas():
    X, y = regression()
    assert ours.LassoCV(n_alphas=7).fit(X, y).alphas_.shape == (7,)
    assert ours.lasso_path(X, y, n_alphas=7, alphas=None)[1].shape == (25, 7)
    assert ours.lasso_path(X, y, n_alphas=7, alphas=[1, 2])[1].shape == (25, 2)


def test_given_alphas_win_over_their_number():
    X, y = regression()
    assert len(lasso_path(X, y, alphas=4, n_alphas=7)[0]) == 4
    assert len(lasso_path(X, y, n_alphas=7)[0]) == 7
    assert len(LassoCV(alphas=4, n_alphas=7).fit(X, y).alphas_) == 4


def test_precomputed_arrays_must_belong_to_the_data():
    X, y = regression()
    gram = X.T @ X
    assert_allclose(lasso_path(X, y, precompute=gram, Xy=y @ X)[1], lasso_path(X, y)[1])
    with pytest.raises(ValueError, match="precompute"):
        Lasso(precompute=gram + np.eye(25), fit_intercept=False).fit(X, y)
    with pytest.raises(ValueError, match="Xy"):
        lasso_path(X, y, precompute=gram, Xy=2 * y @ X)
    with pytest.warns(UserWarning, match="recomputing"):
        Lasso(precompute=gram).fit(X, y)


def test_weighted_path_says_that_it_differs():
    X, y = regression()
    rows = np.arange(40) % 3
    with pytest.warns(UserWarning, match="sample_weight"):
        coefs = lasso_path(X, y, alphas=[0.5], sample_weight=rows)[1]
    assert_allclose(coefs[:, 0], Lasso(0.5, fit_intercept=False).fit(X, y, rows).coef_)


@pytest.mark.parametrize("shape", [(40, 25), (30, 400), (300, 5000)])
@pytest.mark.parametrize("l1_ratio", [0, 0.01, 0.3])
def test_elastic_net_is_optimal_beyond_the_rows(shape, l1_ratio):
    X, y = regression(*shape)
    alphas = [10.0, 1.0, 0.1]
    path = enet_path(X, y, l1_ratio=l1_ratio, alphas=alphas)[1]
    single = ElasticNet(0.1, l1_ratio=l1_ratio, fit_intercept=False).fit(X, y).coef_
    for alpha, coef in zip([*alphas, 0.1], [*path.T, single], strict=True):
        pulls = X.T @ (y - X @ coef) / len(y)
        best = np.sign(pulls) * np.maximum(np.abs(pulls) - alpha * l1_ratio, 0)
        assert_allclose(alpha * (1 - l1_ratio) * coef, best, atol=1e-3 * alpha)
    assert l1_ratio > 0.1 or np.count_nonzero(coef) > min(shape) - 2


def test_dispatch_on_the_class():
    @singledispatch
    def kind(_):
        return "other"

    kind.register(linear_model.Lasso, lambda _: "lasso")
    assert [kind(Lasso()), kind(ElasticNet())] == ["lasso", "other"]
