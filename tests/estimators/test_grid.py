import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, PredefinedSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler

from sklearn_hybridlasso import HybridBPDN, HybridLasso, Lasso, param_grid
from tests.oracles import regression

MODELS = [HybridLasso(), HybridBPDN(), Lasso()]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.slow
def test_search_finds_a_good_model(model, in_pipeline):
    X, y = regression(50, 80)
    model = make_pipeline(StandardScaler(), model) if in_pipeline else model
    search = GridSearchCV(
        model, param_grid(model, X * 1e3, y), n_jobs=2, error_score="raise"
    )
    assert search.fit(X * 1e3, y).best_score_ > 0.95
    assert len(search.cv_results_["params"]) == 20


def test_pipeline_grid_is_of_the_transformed_data():
    X, y = regression()
    pipeline = make_pipeline(StandardScaler(), make_pipeline(HybridBPDN()))
    expected = param_grid(HybridBPDN(), StandardScaler().fit_transform(X), y)
    assert param_grid(pipeline, X, y) == {
        "pipeline__hybridbpdn__sigma": expected["sigma"],
        "pipeline__hybridbpdn__relative": [True],
    }
    assert not hasattr(pipeline[0], "mean_")


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_sample_weights_and_positive_count(model):
    X, y = regression(40, 10)
    rows, y = np.arange(40) % 3, -y

    def values(*data, positive=False, **options):
        grid = param_grid(clone(model).set_params(positive=positive), *data, **options)
        return next(iter(grid.values()))

    fold = np.arange(40) % 2
    repeated = values(
        X.repeat(rows, axis=0), y.repeat(rows), cv=PredefinedSplit(fold.repeat(rows))
    )
    assert_allclose(
        values(X, y, sample_weight=rows, cv=PredefinedSplit(fold)), repeated
    )
    assert not np.allclose(values(X, y), repeated, rtol=1e-3)
    assert not np.allclose(values(X, y), values(X, y, positive=True), rtol=0.1)


def test_several_targets_share_one_grid():
    X, y = regression()
    both = param_grid(HybridLasso(), X, np.c_[y, 10 * y])["tau"]
    assert_allclose(both[-1], param_grid(HybridLasso(), X, 10 * y)["tau"][-1])


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="Ridge"):
        param_grid(Ridge(), *regression())


def test_reaches_into_composite_estimators():
    X, y = regression()
    selector = SelectFromModel(HybridLasso())
    nested = Pipeline([("inner", Pipeline([("select", selector)])), ("ridge", Ridge())])
    # All but the empty model, which would leave the ridge no feature.
    grid, plain = param_grid(nested, X, y), param_grid(HybridLasso(), X, y, n_values=21)
    assert grid == {"inner__select__estimator__tau": plain["tau"][1:]}
    GridSearchCV(nested, grid, error_score="raise").fit(X, y)
    doubled = TransformedTargetRegressor(
        HybridLasso(), func=lambda y: 2 * y, inverse_func=lambda y: y / 2
    )
    assert_allclose(
        param_grid(doubled, X, y)["regressor__tau"],
        param_grid(HybridLasso(), X, 2 * y)["tau"],
    )


@pytest.mark.parametrize("shape", [(60, 8), (40, 30), (30, 90)])
def test_search_over_its_own_sigmas_gives_no_warning(shape):
    X, y = regression(*shape)
    search = GridSearchCV(
        HybridBPDN(), param_grid(HybridBPDN(), X, y), error_score="raise"
    )
    assert search.fit(X, y).best_score_ > 0.9


@pytest.mark.parametrize("noise", [1, 30])
def test_sigmas_reach_below_what_the_worst_fold_can(noise):
    X, y = make_regression(100, 20, noise=noise, random_state=0)
    grid, scoring = param_grid(HybridBPDN(), X, y), "neg_mean_squared_error"
    fine = grid | {"sigma": min(grid["sigma"]) * np.linspace(0.5, 2, 40)}
    grid = pickle.loads(pickle.dumps(grid))  # as it goes to other processes
    own, best = (GridSearchCV(HybridBPDN(), g, scoring=scoring) for g in (grid, fine))
    assert len(grid["sigma"]) == 20
    with pytest.warns(ConvergenceWarning, match="smallest reachable"):
        best.fit(X, y)
    assert own.fit(X, y).best_score_ > 1.01 * best.best_score_


def test_sigmas_for_folds_by_groups_that_are_encoded_anew():
    X, y = regression(80, 6)
    groups, cv = np.arange(80) % 8, GroupKFold(4)
    model = make_pipeline(SplineTransformer(knots="quantile"), HybridBPDN())
    grid = param_grid(model, X, y, cv=cv, groups=groups)
    search = GridSearchCV(model, grid, cv=cv, error_score="raise")
    assert search.fit(X, y, groups=groups).best_score_ > 0.5
