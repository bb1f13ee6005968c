"""Variances, p-values and ties that must hold on real tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import LassoLarsIC

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLassoClassifier as C
from sklearn_hybridlasso import HybridLassoCox, StabilitySelection, table_pipeline
from tests.random_tables import draw


@pytest.fixture
def r():
    return np.random.default_rng(0)


def selection(model=None, **options):
    return StabilitySelection(model, **{"n_pairs": 10, "random_state": 0} | options)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_noise_of_factors_counts_their_rank(r):
    frame = pd.DataFrame(r.choice(list("abc"), (100, 30))).add_prefix("f")
    y = (frame.iloc[:, :8] == "a").sum(axis=1) + r.normal(size=100)
    pipeline = table_pipeline(ours.HybridLassoIC()).fit(frame, y)
    X = pd.get_dummies(frame).to_numpy(float)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    left = y - y.mean() - X @ np.linalg.lstsq(X, y - y.mean(), rcond=1e-9)[0]
    peer = LassoLarsIC("bic", noise_variance=left @ left / (100 - 60 - 1)).fit(X, y)
    assert np.count_nonzero(peer.coef_) >= 8
    assert_allclose(pipeline.predict(frame), peer.predict(X), atol=1e-3)


def test_a_level_without_counts_spoils_no_other_test(r):
    X = r.normal(size=(600, 10))
    X[:, 0] = r.random(600) < 0.2
    y = r.poisson(np.exp(0.6 * X[:, 1])) * (1 - X[:, 0])
    found = selection(ours.HybridLassoGLM(standardize=True)).fit(X, y).p_values_
    assert found[1] < 1e-9
    assert found[2:].min() > 0.05


@pytest.mark.parametrize("family", ["two", "three", "cox"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_survey_weights_give_valid_p_values(r, family, store):
    X = r.normal(size=(800, 30))
    y = np.digitize(
        2 * X[:, 0] + r.logistic(size=800), [-1, 1][: 1 + (family == "three")]
    )
    y = draw(r, "efron", X[:, 0]) if family == "cox" else y
    model, X = selection(HybridLassoCox() if family == "cox" else C()), store(X)
    plain = model.fit(X, y).p_values_
    assert_allclose(
        model.fit(X, y, np.full(800, 100)).p_values_, plain, rtol=0.05, atol=1e-9
    )
    found = model.fit(X, y, np.round(3000 * r.lognormal(0, 0.8, 800))).p_values_
    assert found[0] < 1e-3
    assert found[1:].min() > 0.05


def test_halves_go_by_subject(r):
    who, n_false = np.arange(200) // 5, np.zeros(2)
    for _ in range(10):
        X = r.normal(size=(40, 30))[who] + 0.2 * r.normal(size=(200, 30))
        y = r.normal(size=40)[who] + 0.2 * r.normal(size=200)
        each = (selection().fit(X, y, groups=groups) for groups in (None, who))
        n_false += [np.sum(model.p_values_ < 0.05) for model in each]
    assert n_false[0] > 20
    assert n_false[1] == 0
    frame = pd.DataFrame(X).add_prefix("v").assign(who=who + 100)
    found = table_pipeline(selection(), groups="who").fit(frame, y + 3 * X[:, 0])[-1]
    assert found.p_values_[0] < 0.01
    assert_array_equal(
        found.p_values_, selection().fit(X, y + 3 * X[:, 0], groups=who).p_values_
    )


def test_forced_features_are_marked(r):
    X = r.normal(size=(200, 20))
    model = ours.HybridLasso(weights=np.arange(20) != 5)
    summary = selection(model).fit(X, X[:, 0] + r.normal(size=200)).summary()
    assert summary.notes == ["Forced in by a weight of 0, and not selected: x5."]
    with pytest.raises(ValueError, match="in a selector HybridLassoClassifier"):
        selection().fit(X, np.where(X[:, 0] > 0, "yes", "no"))


def test_times_that_tie_but_for_rounding(r):
    entry, times = r.uniform(0, 300, 500).round(1), r.integers(1, 6, 500) / 10
    X, events = np.c_[entry / 100, r.normal(size=500)], r.random(500) < 0.8
    rounded = (entry + times).round(1) - entry
    assert len(np.unique(rounded)) > 20
    exact, found = (
        HybridLassoCox(9).fit(X, np.c_[t, events]) for t in (times, rounded)
    )
    assert_allclose(found.coef_, exact.coef_)


@pytest.mark.parametrize("order", [["time", "event"], ["event", "time"]])
def test_records_in_either_order(r, order):
    X = r.normal(size=(100, 3))
    y = draw(r, "efron", X[:, 0])
    records = pd.DataFrame({"time": y[:, 0], "event": y[:, 1].astype(int)})[order]
    found = HybridLassoCox().fit(X, records.to_records(index=False)).coef_
    assert_array_equal(found, HybridLassoCox().fit(X, y).coef_)


@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_limits_are_named():
    X = np.arange(100_000.0)[:, None]
    with pytest.raises(ValueError, match="n_pairs may be at most 100,000"):
        selection(n_pairs=10**9).fit(X[:50], X[:50, 0])
    with pytest.raises(ValueError, match="the limit is 10,000"):
        C().fit(X, np.arange(100_000))


def test_very_uneven_weights_give_valid_p_values_for_least_squares():
    for seed in range(110, 120):
        r = np.random.default_rng(seed)
        X, y, w = r.normal(size=(300, 40)), r.normal(size=300), r.lognormal(0, 2, 300)
        selector = ours.StabilitySelection(random_state=seed)
        assert selector.fit(X, y, w).p_values_.min() > 0.05
    assert selector.fit(X, y + X[:, 0], w**0.25).p_values_[0] < 1e-6


def test_a_criterion_says_how_it_counts_rows():
    r = np.random.default_rng(0)
    X, y, w = r.normal(size=(50, 3)), r.normal(size=50), r.integers(500, 3000, 50)
    assert "repeated rows" in ours.HybridLassoIC().fit(X, y, w).summary().notes[0]
    with pytest.raises(ValueError, match="independent"):
        ours.table_pipeline(ours.HybridLassoIC(), groups="subject")
