"""A search reports true scores, and does not stop at the first dip."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLasso, HybridLassoCV
from sklearn_hybridlasso import HybridLassoClassifier as C
from sklearn_hybridlasso import HybridLassoClassifierCV as CCV
from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.search.driven import DrivenFolds
from sklearn_hybridlasso._core.search.lanes import LaneFolds
from tests.plain_loop import PlainLoop
from tests.random_searches import verdict
from tests.random_tables import draw

pytestmark = pytest.mark.filterwarnings("ignore:The least error is at the largest")


@pytest.fixture
def r():
    return np.random.default_rng(0)


def loop_of(single, X, y, scoring=None, splitter=KFold):
    return PlainLoop(single, X, y, splitter(5).split(X, y), scoring=scoring)


def at_choice(search):
    return search.scores_[search.taus_ == search.tau_].mean()


@pytest.mark.parametrize("scoring", ["roc_auc", "average_precision"])
def test_the_empty_model_ranks_nothing(r, scoring):
    X = r.normal(size=(1000, 50))
    y = 1 * (X[:, :3].sum(1) + 2 * r.normal(size=1000) > 1)
    search = CCV(scoring=scoring).fit(X, y)
    shares = [y[test].mean() for _, test in StratifiedKFold().split(X, y)]
    assert_allclose(search.scores_[0], 0.5 if scoring == "roc_auc" else shares)
    assert search.coef_[0, :3].all()
    assert verdict(loop_of(C(), X, y, scoring, StratifiedKFold)) == ("right",)


def test_a_tiny_budget_ranks_by_its_one_feature(r):
    X = r.normal(size=(3000, 50))
    X[:, 0] = X[:, 0] > 1.3
    y = 1 * (X[:, :4] @ [4, 1, 1, 1] + 3 * r.normal(size=3000) > 2)
    search = CCV(scoring="roc_auc", standardize=True).fit(X, y)
    loop = loop_of(C(standardize=True), X, y, "roc_auc", StratifiedKFold)
    assert_allclose(search.scores_[1], 1 - loop.errors(search.taus_[1]), atol=1e-3)
    assert search.scores_[1].mean() < 0.62


def test_like_rows_get_the_same_score(r):
    X = 1.0 * (r.random((3000, 80)) < 0.3)
    y = X[:, 0] + X[:, 1] + r.normal(size=3000) > 1
    search = CCV([1.0], cv=KFold(3), store_cv_predictions=True).fit(X, y)
    assert len(np.unique(search.cv_predictions_)) == 3 * 4


@pytest.mark.parametrize("taus", [100, np.geomspace(1e-4, 3, 10)], ids=["all", "given"])
def test_a_batch_in_other_units(r, taus):
    X = r.normal(size=(600, 60))
    y = 1 * (0.4 * X[:, :5].sum(1) + r.logistic(size=600) > 0)
    X[:120, :5] *= 1e3
    assert verdict(loop_of(C(), X, y), taus) == ("right",)


def hidden_pair(r, m, n):
    X, z = r.normal(size=(m, n)), r.normal(size=m)
    X[:, 1] = X[:, 0] + 0.03 * z
    return X, z + X[:, 2]


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_the_difference_of_two_columns(r, store):
    X, signal = hidden_pair(r, 1000, 260)
    search = HybridLassoCV().fit(store(X), signal + 0.3 * r.normal(size=1000))
    assert -at_choice(search) == pytest.approx(0.127, rel=0.01)


@pytest.mark.parametrize("family", ["poisson", "classes", "efron"])
def test_the_same_for_other_families(r, family):
    X, signal = hidden_pair(r, 600, 60)
    if family == "classes":
        single, y = C(), 1 * (2 * signal + r.logistic(size=600) > 0)
    else:
        single = ours.HybridLassoGLM() if family == "poisson" else ours.HybridLassoCox()
        y = draw(r, family, 0.7 * signal)
    loop = loop_of(single, X, y)
    assert loop.best(0.01) > 30
    assert verdict(loop) == ("right",)


def test_a_length_of_stay_is_found_from_its_two_dates(r):
    days, lengths = r.integers(0, 3650, 1000), r.integers(1, 30, 1000)
    frame = pd.DataFrame(
        {
            "arrival": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D"),
            "leaving": pd.Timestamp("2010-01-01")
            + pd.to_timedelta(days + lengths, "D"),
            "age": r.normal(size=1000),
            "ward": r.integers(0, 60, 1000).astype(str).astype(object) + "th ward",
        }
    )
    cost = r.gamma(3, np.exp(0.1 * lengths + 0.3 * frame.age) / 3)
    model = ours.table_pipeline(ours.HybridLassoGLMCV(family="gamma")).fit(frame, cost)
    assert -at_choice(model[-1]) < 0.42


def test_one_fold_that_ends_early_does_not_end_the_range(r):
    """Only the first fold's rows tell two columns apart, so the others need more budget."""
    X = r.normal(size=(400, 40))
    X[80:, 1] = X[80:, 0]
    X[:80, 1] = X[:80, 0] + 0.01 * r.normal(size=80) * (np.arange(80) % 5 == 0)
    y = X[:, 2:].sum(axis=1) + 30 * (X[:, 1] - X[:, 0]) + 1e-3 * r.normal(size=400)
    assert verdict(loop_of(HybridLasso(), X, y)) == ("right",)


def test_a_ridge_term_leads_on_among_exact_fits(r):
    X = 300 * r.normal(size=(40, 300))
    y = X.sum(axis=1) / 5000
    loop = loop_of(HybridLasso(mu=0.01), X, y)
    assert verdict(loop) == ("right",)


@pytest.mark.parametrize("rule", ["min", "1se"])
@pytest.mark.parametrize(
    ("shape", "relax"), [((300, 500), 0), ((300, 500), 0.5), ((2600, 300), 0.5)]
)
def test_predictions_are_those_of_models_at_the_choice(r, rule, shape, relax):
    X = r.normal(size=shape)
    y = X[:, :20].sum(axis=1) + 3 * r.normal(size=len(X))
    search = HybridLassoCV(rule=rule, relax=relax, store_cv_predictions=True).fit(X, y)
    expected = cross_val_predict(HybridLasso(search.tau_, relax=relax), X, y)
    assert np.std(search.cv_predictions_ - expected) < 0.02 * expected.std()
    errors = ((search.cv_predictions_ - y) ** 2).reshape(5, -1).mean(axis=1)
    assert_allclose(search.mse_path_[search.taus_ == search.tau_][0], errors)


def test_only_a_fold_that_misses_its_budget_is_handed_over(r, monkeypatch):
    X = r.normal(size=(300, 500))
    y = X[:, :20].sum(axis=1) + 3 * r.normal(size=300)
    knots, solve, asked = LaneFolds._knots, DrivenFolds.at_budgets, []

    def off_in_one_fold(self, table):
        found = knots(self, table)
        found.norms[:, 2] *= 1.01
        return found

    def spy(self, taus, table, refits, folds=()):
        asked.append(list(folds))
        return solve(self, taus, table, refits, folds)

    monkeypatch.setattr(LaneFolds, "_knots", off_in_one_fold)
    monkeypatch.setattr(DrivenFolds, "at_budgets", spy)
    monkeypatch.setattr(tuning, "STEP_WORK", 1e7)  # which lets sweeps take their time
    search = HybridLassoCV([5.0, 15.0]).fit(X, y)
    assert_array_equal(asked, [[2], [2]])
    loop = loop_of(HybridLasso(), X, y)
    assert_allclose(search.mse_path_, [loop.errors(5.0), loop.errors(15.0)], rtol=3e-3)


def test_a_far_row_does_not_overflow_a_scorer(r):
    X = r.normal(size=(200, 5))
    y = r.poisson(np.exp(X[:, 0]))
    X[0, 0] = 1e3
    search = ours.HybridLassoGLMCV([0.001, 1.0], scoring="r2").fit(X, y)
    assert search.tau_ == 0.001


def test_a_warm_start_that_leans_on_a_free_column(r):
    X, signal = hidden_pair(r, 300, 5)
    X[:, 1] = X[:, 0] + (X[:, 1] - X[:, 0]) / 30
    y = r.poisson(np.exp(signal / 2))
    model = ours.HybridLassoGLM(np.inf, weights=[0, 1, 1, 1, 1], warm_start=True)
    assert model.fit(X, y).coef_[1] > 300
    cold = ours.HybridLassoGLM(0.1, weights=model.weights).fit(X, y)
    assert_allclose(model.set_params(tau=0.1).fit(X, y).coef_, cold.coef_, atol=1e-3)


@pytest.mark.parametrize("how", ["known", "passed", "score"])
def test_a_callable_counts_the_offset_once(r, how):
    X = r.normal(size=(200, 4))
    y, offset = r.poisson(np.exp(X[:, 0] / 2 + X[:, 3])), X[:, 3]

    def scorer(model, X, y, **known):
        if how == "score":
            return model.score(X, y, **known)
        given = {"offset": X[:, 3]} if how == "passed" else known
        return -np.mean((model.predict(X, **given) - y) ** 2)

    search = ours.HybridLassoGLMCV([0.3], scoring=scorer).fit(X, y, offset=offset)
    single = ours.HybridLassoGLM(0.3, tol=1e-10)
    expected = [
        scorer(single.fit(X[a], y[a], offset=offset[a]), X[b], y[b], offset=offset[b])
        for a, b in KFold().split(X)
    ]
    assert_allclose(search.scores_[0], expected, rtol=1e-3)
    search.set_params(scoring=lambda model, X, y: model.predict(X[:3]).sum())
    with pytest.warns(UserWarning, match="is given none"):
        search.set_params(taus=[0.0]).fit(X, y, offset=offset)


def test_a_callable_scores_within_strata(r):
    X, strata = r.normal(size=(300, 4)), r.integers(0, 3, 300)
    y = draw(r, "efron", X[:, 0] / 2 + 2 * strata)
    search = ours.HybridLassoCoxCV([0.3], scoring=lambda model, X, y: model.score(X, y))
    folds = KFold().split(X)
    loop = PlainLoop(ours.HybridLassoCox(), X, y, folds, None, strata, "concordance")
    scores = search.fit(X, y, strata=strata).scores_[0]
    assert_allclose(scores, 1 - loop.errors(0.3), atol=2e-3)


@pytest.mark.parametrize("shape", [(400, 15), (400, 600)])
def test_classes_are_balanced_on_each_folds_own_rows(r, shape):
    X = r.normal(size=shape)
    y = 1 * (X[:, 0] + r.normal(size=400) > 1.5)
    order = np.argsort(r.random(400) - 0.4 * y)
    X, y, options = X[order], y[order], {"class_weight": "balanced", "mu": 5.0}
    loop = PlainLoop(C(**options), X, y, KFold(4).split(X), r.integers(1, 4, 400))
    search = CCV([0.01, 1], cv=KFold(4), **options).fit(X, y, loop.rows)
    assert_allclose(-search.scores_, [loop.errors(0.01), loop.errors(1)], rtol=3e-3)


def test_a_model_outside_a_scorers_domain_is_never_chosen(r):
    X = r.normal(size=(200, 3))
    y, scoring = np.exp(X[:, 0]), "neg_mean_poisson_deviance"
    search = HybridLassoCV(scoring=scoring).fit(X, y)
    assert search.scores_[-1, 0] == -np.inf
    assert (
        search.scores_[0].mean() + 0.3
        < at_choice(search)
        == search.scores_.mean(1).max()
    )
    with pytest.raises(ValueError, match="strictly positive"):
        search.fit(X, y - 5)
