import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
)

from sklearn_hybridlasso import HybridLasso, HybridLassoCV, LassoCV
from tests.oracles import regression

SPLITTERS = [KFold(3), ShuffleSplit(3, random_state=0), TimeSeriesSplit(3)]


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
@pytest.mark.parametrize("shape", [(45, 10), (30, 100), (15_000, 10)])
@pytest.mark.parametrize("cv", SPLITTERS, ids=lambda cv: type(cv).__name__)
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_errors_are_those_of_a_grid_search(shape, cv, storage):
    X, y = regression(*shape, density=0.7)
    X, rows, taus = storage(X), 1.0 + np.arange(len(y)) % 3, [4, 0, 1, 2.5]
    options = {"weights": 1 + np.arange(shape[1]) % 2, "tol": 1e-10}
    model = HybridLassoCV(taus, cv=cv, **options).fit(X, y, rows)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(
            HybridLasso(**options).set_fit_request(sample_weight=True),
            {"tau": taus},
            cv=cv,
            scoring=make_scorer(
                mean_squared_error, greater_is_better=False
            ).set_score_request(sample_weight=True),
        ).fit(X, y, sample_weight=rows)
    expected = [-search.cv_results_[f"split{k}_test_score"] for k in range(3)]
    assert_allclose(model.mse_path_, np.transpose(expected), rtol=1e-8)
    assert model.tau_ == search.best_params_["tau"]
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-8)


def test_one_standard_error_rule():
    X, y = regression(60, 30, noise=3)
    best, sparser = (HybridLassoCV(rule=rule).fit(X, y) for rule in ("min", "1se"))
    means = best.mse_path_.mean(axis=1)
    limit = means.min() + best.mse_path_[means.argmin()].std(ddof=1) / np.sqrt(5)
    assert best.tau_ == best.taus_[means.argmin()]
    assert sparser.tau_ == best.taus_[means <= limit].min() < best.tau_


@pytest.mark.parametrize("model", [HybridLassoCV, LassoCV])
class TestBothEstimators:
    def test_groups_are_routed(self, model):
        X, y = regression()
        groups, rows = np.arange(40) % 4, 1 + np.arange(40) % 3
        folds = GroupKFold(4).split(X, y, groups)
        expected = model(cv=folds).fit(X, y, rows).mse_path_
        with pytest.raises(ValueError, match="enable_metadata_routing"):
            model(cv=GroupKFold(4)).fit(X, y, groups=groups)
        with config_context(enable_metadata_routing=True):
            routed = model(cv=GroupKFold(4)).fit(X, y, rows, groups=groups)
        assert_array_equal(routed.mse_path_, expected)

    @pytest.mark.parametrize("verbose", [0, 1])
    def test_parallel_folds_give_the_same_bits(self, model, verbose, capsys):
        X, y = regression(40, 120)
        parallel = model(n_jobs=2, verbose=verbose).fit(X, y)
        assert ("5/5" in capsys.readouterr().err) == verbose
        assert_array_equal(parallel.mse_path_, model().fit(X, y).mse_path_)

    def test_fold_without_weight_is_refused(self, model):
        with pytest.raises(ValueError, match="test rows of fold 0"):
            model().fit(*regression(), sample_weight=np.arange(40) >= 8)


def test_default_grid_on_wide_data_agrees_with_a_grid_search_to_its_end():
    X, y = regression(30, 100, noise=3)
    model = HybridLassoCV(15, cv=3).fit(X, y)
    search = GridSearchCV(
        HybridLasso(), {"tau": model.taus_}, cv=3, scoring="neg_mean_squared_error"
    ).fit(X, y)
    assert_allclose(
        model.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"]
    )
