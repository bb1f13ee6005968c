"""Each way to solve the folds, by name, against single fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, cross_val_score

from sklearn_hybridlasso import (
    HybridLasso,
    HybridLassoClassifier,
    HybridLassoClassifierCV,
    HybridLassoCV,
)
from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.search import driven, lanes, plan, traced

GENERATOR = np.random.default_rng(0)
X = (
    GENERATOR.normal(size=(200, 12))
    * (GENERATOR.random((200, 12)) < 0.6)
    * np.arange(1, 13)
)
Y = X[:, :4] @ [2, -1, 0.5, 0.2] + 2 * GENERATOR.normal(size=200)
OPTIONS = [
    {"standardize": True, "mu": 3.0},
    {"feature_groups": np.arange(12) // 3},
    {"bounds": (-0.2, 0.5), "weights": np.arange(12) % 3},
]


def only(name, monkeypatch):
    def ways(self, index, ridge, may_propose):
        workers = self._workers
        shared = self.design, index, self._sources, ridge, np.inf
        data = self.design, index, self._single, self._splits
        by_path = driven.DrivenFolds(*shared, workers)
        found = {
            "lanes": lanes.LaneFolds(*data, ridge, workers, by_path),
            "traces": traced.TracedFolds(*shared),
            "exact": by_path,
        }
        return [found[name]]  # so that handing over is an error

    monkeypatch.setattr(plan.Plan, "ways", ways)
    monkeypatch.setattr(tuning, "STEP_WORK", 1e7)  # which lets sweeps take their time


@pytest.mark.parametrize("options", OPTIONS, ids=list("abc"))
@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("way", ["lanes", "traces", "exact"])
@pytest.mark.filterwarnings("ignore:The least error is at the largest")
def test_errors_are_those_of_single_fits(way, store, has_classes, options, monkeypatch):
    y, folds = (Y > 0 if has_classes else Y), list(KFold(9).split(X))  # two packs
    single = (HybridLassoClassifier if has_classes else HybridLasso)(1.0, **options)
    expected = []
    for a, b in folds:
        single.fit(X[a], y[a])
        expected.append(
            log_loss(y[b], single.predict_proba(X[b]))
            if has_classes
            else mean_squared_error(y[b], single.predict(X[b]))
        )
    only(way, monkeypatch)
    search = HybridLassoClassifierCV if has_classes else HybridLassoCV
    scores = search([0.3, 1.0], cv=folds, **options).fit(store(X), y).scores_
    assert_allclose(-scores[1], expected, rtol=0.01)


def test_a_dense_array_that_is_mostly_zeros():
    wide = sparse.random_array((600, 500), density=0.02, random_state=0).toarray()
    y = wide[:, :30].sum(axis=1)
    dense, stored = (
        HybridLasso(10).fit(each, y) for each in (wide, sparse.csr_array(wide))
    )
    assert dense.coef_.any()
    assert_allclose(dense.coef_, stored.coef_, atol=1e-9)
    wide[7, 9] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        dense.fit(wide, y)


@pytest.mark.parametrize("way", ["traces", "exact"])
def test_a_short_column_in_a_group_is_not_overlooked(way, monkeypatch):
    """Long columns of noise come first, and make the error rise before it falls."""
    generator = np.random.default_rng(0)
    wide = generator.normal(size=(150, 60)) * np.tile([1, 1e-3], 30)
    y = 1e3 * wide[:, 1] + 0.1 * generator.normal(size=150)
    only(way, monkeypatch)
    monkeypatch.setattr(tuning, "CHEAP_WORK", 0)  # so that it may stop before the end
    search = HybridLassoCV(feature_groups=np.arange(60) // 2).fit(wide, y)
    assert search.mse_path_.mean(axis=1).min() < 0.03 * y.var()


@pytest.mark.parametrize("n_folds", [5, 20])
def test_threads_change_nothing_in_lanes(n_folds, monkeypatch):
    only("lanes", monkeypatch)
    monkeypatch.setattr(tuning, "THREAD_ENTRIES", 100)
    one, three = (
        HybridLassoClassifierCV(cv=n_folds, n_jobs=n_jobs).fit(X, Y > 0)
        for n_jobs in (1, 3)
    )
    assert one.coef_.any()
    assert np.array_equal(one.scores_, three.scores_)


def test_a_ridge_term_ends_the_path_with_its_best_model(monkeypatch):
    only("lanes", monkeypatch)
    search = HybridLassoCV(mu=3000).fit(X, Y)
    errors = cross_val_score(Ridge(3000), X, Y, scoring="neg_mean_squared_error")
    assert_allclose(search.scores_[-1], errors, rtol=2e-3)


def test_collinear_spectra_are_followed_past_a_first_dip(monkeypatch):
    generator = np.random.default_rng(0)
    offsets = np.linspace(0, 1, 700) - generator.random((30, 1))
    peaks = np.exp(-((offsets / generator.uniform(0.02, 0.2, (30, 1))) ** 2))
    amounts = generator.random((200, 30))
    wide = amounts @ peaks + 1e-3 * generator.standard_normal((200, 700))
    y = amounts[:, 0] + 0.02 * generator.standard_normal(200)
    rows = np.random.default_rng(0).permutation(200)
    whole = HybridLassoCV(tol=1e-8).fit(wide[rows], y[rows])  # which goes to the end
    monkeypatch.setattr(tuning, "STEP_WORK", 4e6)  # so that sweeps get past the dip
    search = HybridLassoCV().fit(wide[rows], y[rows])
    assert_allclose(
        search.scores_.mean(axis=1).max(), whole.scores_.mean(axis=1).max(), rtol=0.01
    )
