"""Searches and classifiers that once chose wrongly, refused or stalled."""

import warnings

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, linear_model
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import (
    accuracy_score,
    get_scorer,
    log_loss,
    make_scorer,
    roc_auc_score,
)
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    LeaveOneOut,
    StratifiedKFold,
    TimeSeriesSplit,
    cross_val_predict,
    cross_val_score,
)

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLasso, HybridLassoCV
from sklearn_hybridlasso import HybridLassoClassifier as C
from sklearn_hybridlasso import HybridLassoClassifierCV as CCV
from sklearn_hybridlasso._core.search import metrics
from tests.oracles import regression
from tests.plain_loop import PlainLoop

pytestmark = pytest.mark.filterwarnings("ignore:The least error is at the largest")


def least(search):
    return -search.scores_.mean(axis=1).max()


def classes(n_classes, m=120, n=6):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(m, n))
    return X, (2 * X[:, :n_classes] + generator.gumbel(size=(m, n_classes))).argmax(
        axis=1
    )


def test_unscaled_wine():
    X, y = load_wine(return_X_y=True)
    search = CCV().fit(X, y)
    assert least(search) < 0.10
    assert -cross_val_score(C(search.tau_), X, y, scoring="neg_log_loss").mean() < 0.10


def test_a_large_column_does_not_end_the_search():
    generator = np.random.default_rng(0)
    X = generator.normal(size=(300, 5))
    y = 2 * X[:, 0] + 0.7 * X[:, 4] + generator.normal(size=300) > 0
    assert least(CCV().fit(X * [1, 1, 1, 1, 100], y)) == pytest.approx(
        least(CCV().fit(X, y)), rel=0.01
    )


def hard_table(name):
    generator = np.random.default_rng(0)
    shape = (100, 300) if name in ("leverage", "skewed") else (400, 60)
    X, options = generator.normal(size=shape), {"standardize": name == "leverage"}
    if name == "leverage":
        X[7] *= 50
    elif name == "skewed":
        X = np.exp(2 * X[:, :100])
    else:
        X = generator.normal(size=(400, 3)) @ generator.normal(size=(3, 60)) + 0.1 * X
    y = X[:, :15] @ generator.normal(size=(15, 3)) + 0.2 * generator.normal(
        size=(len(X), 3)
    )
    if name in ("tasks", "skewed"):
        return X, y, {"multi_task": True}
    return (
        X,
        y[:, 0],
        {"feature_groups": np.arange(60) // 4} if name == "groups" else options,
    )


@pytest.mark.parametrize("name", ["groups", "tasks", "leverage", "skewed"])
def test_choice_and_errors_are_those_of_a_plain_loop(name):
    X, y, options = hard_table(name)
    search = HybridLassoCV(**options).fit(X, y)
    loop = PlainLoop(HybridLasso(**options), X, y, KFold(5).split(X))
    true = loop.error(search.tau_)
    assert true <= 1.01 * loop.error(loop.best(0.3))
    assert least(search) == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize(
    "options", [{"scoring": "f1"}, {"class_weight": "balanced"}], ids=str
)
def test_the_range_follows_the_score(options):
    generator = np.random.default_rng(0)
    X = generator.normal(size=(600, 40))
    y = X[:, :6].sum(axis=1) + 2 * generator.normal(size=600) > 5
    given = CCV(np.geomspace(0.1, 100, 30), **options).fit(X, y)
    assert least(CCV(**options).fit(X, y)) <= least(given) + 0.01 * abs(least(given))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_the_backend_changes_nothing(backend):
    X, y = regression(150, 400, noise=2)
    search = HybridLassoCV(feature_groups=np.arange(400) // 4, tol=1e-8)
    with parallel_config(backend):
        parallel = clone(search).set_params(n_jobs=2).fit(X, y)
    assert_array_equal(parallel.mse_path_, search.fit(X, y).mse_path_)
    assert parallel.tau_ == search.tau_


def test_counts_on_separable_classes():
    model = C(n_nonzero_coefs=4, multi_task=True).fit(*load_iris(return_X_y=True))
    assert model.coef_.any(axis=0).all()
    model = C(n_nonzero_coefs=28, standardize=True)
    assert np.count_nonzero(model.fit(*load_breast_cancer(return_X_y=True)).coef_) == 28


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("degree", [3, 4, 5])
@pytest.mark.parametrize("is_free", [False, True])
def test_powers_of_a_year(n_classes, degree, is_free):
    generator = np.random.default_rng(0)
    year, powers = generator.uniform(1990, 2020, 400), np.arange(1, degree + 1)
    scores = np.cos(year[:, None] / 4 + np.arange(n_classes) * 2)
    y = (2 * scores + generator.gumbel(size=scores.shape)).argmax(axis=1)
    centred = ((year[:, None] - 2005) / 15) ** powers
    best = log_loss(y, C(np.inf).fit(centred, y).predict_proba(centred))
    model = C(weights=np.zeros(degree)) if is_free else C(np.inf)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = model.fit(year[:, None] ** powers, y).predict_proba(
            year[:, None] ** powers
        )
    assert [each.category for each in caught] in (
        [],
        [ConvergenceWarning] * (degree > 3),
    )
    assert "residual" not in "".join(str(each.message) for each in caught)
    assert caught or log_loss(y, found) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "model", [HybridLasso(5), HybridLassoCV(), C(50), CCV()], ids=repr
)
@pytest.mark.parametrize("m", [100, 30_000])
def test_a_column_that_is_constant_up_to_rounding(model, m):
    X, y = classes(2, m, 4)
    sums = np.random.default_rng(0).dirichlet(np.ones(7), m).sum(axis=1)
    assert sums.std() > 0
    model = clone(model).set_params(standardize=True).fit(np.c_[X, sums], y)
    assert model.coef_.ravel()[0] != model.coef_.ravel()[4] == 0


def test_a_free_feature_among_classes_that_share_features():
    search = CCV(multi_task=True, weights=[0, 1, 1, 1, 1, 1]).fit(*classes(3))
    assert search.coef_[:, 0].all()


def test_raw_counts_among_classes_that_share_features():
    generator = np.random.default_rng(0)
    counts = generator.poisson(
        np.exp(generator.normal(size=(3000, 8)) * 2 + np.arange(8))
    )
    X = np.c_[counts, np.eye(12)[generator.integers(0, 12, 3000)]]
    scores = np.log1p(X[:, :4]) + X[:, 8:12] + generator.gumbel(size=(3000, 4))
    assert C(1e4, multi_task=True).fit(X, scores.argmax(axis=1)).n_iter_ < 100


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize(
    "scoring",
    [
        None,
        "accuracy",
        "f1_macro",
        "roc_auc_ovr",
        pytest.param("roc_auc_ovo", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize(
    "kind", ["one row", "two rows", "late", "weightless", "of two"]
)
def test_rare_classes(kind, scoring):
    (X, y), rows, cv = classes(2), np.ones(120), None
    if kind == "of two":
        y = 1 * (np.arange(120) == X[:, 0].argmax())
    elif kind == "late":
        y[-8:], cv = 2, TimeSeriesSplit(3)
    else:
        y[: {"one row": 1, "two rows": 2}.get(kind, 20)] = 2
        rows[y == 2] = kind != "weightless"
    scoring = "roc_auc" if kind == "of two" and scoring == "roc_auc_ovo" else scoring
    rows = rows if kind == "weightless" and scoring != "roc_auc_ovo" else None
    search = CCV(8, cv=cv, scoring=scoring).fit(X, y, rows)
    assert np.isfinite(search.scores_).all()
    assert_allclose(search.predict_proba(X).sum(axis=1), 1)
    assert kind == "of two" or search.score(X[20:-8], y[20:-8]) > 0.7


def test_a_class_without_weight_is_never_predicted():
    X, y = classes(3)
    found = C(3, tol=1e-10).fit(X, y, y != 1).predict_proba(X)
    assert not found[:, 1].any()
    assert_allclose(
        found[:, ::2], C(3).fit(X[y != 1], y[y != 1]).predict_proba(X), atol=1e-4
    )


@pytest.mark.parametrize("labels", [("no", "yes"), (2, 5)])
@pytest.mark.parametrize("scoring", ["f1", "neg_brier_score", "jaccard"])
def test_the_second_class_is_the_positive_one(labels, scoring):
    X, y = classes(2)
    search = CCV([0.5, 2], scoring=scoring)
    assert_array_equal(
        search.fit(X, np.take(labels, y)).scores_, search.fit(X, y).scores_
    )


CASES = [(name, 2) for name in metrics.FOR_TWO_CLASSES]
CASES += [(name, 0) for name in metrics.FOR_REGRESSION]
CASES += [(name, 3) for name in metrics.FOR_CLASSES if name != "neg_brier_score"]
CASES += [("neg_brier_score", 2), ("f1_macro", 2), ("neg_median_absolute_error", 0)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize(("scoring", "n_classes"), CASES)
def test_scores_are_scikit_learns(scoring, n_classes):
    X, y = classes(n_classes or 3)
    X, rows, taus = (
        X.round(),
        1.0 + np.arange(120) % 3,
        [0, 0.4, 3],
    )  # so that scores tie
    single, search = (C, CCV) if n_classes else (HybridLasso, HybridLassoCV)
    folds = list(StratifiedKFold(3).split(X, y))
    found = search(taus, cv=folds, scoring=scoring, tol=1e-10).fit(X, y, rows).scores_
    expected = [
        get_scorer(scoring)(
            single(tau, tol=1e-10).fit(X[a], y[a], rows[a]),
            X[b],
            y[b],
            sample_weight=rows[b],
        )
        for tau in taus
        for a, b in folds
    ]
    assert_allclose(found.ravel(), expected, atol=1e-6)


def test_a_scorer_that_takes_no_weights():
    (X, y), rows = classes(2), np.arange(120) % 3 + 1.0
    search = CCV([1, 2], scoring=lambda model, X, y: np.mean(model.predict(X) == y))
    with pytest.warns(UserWarning, match="does not support sample_weight") as caught:
        search.fit(X, y, rows)
    assert sum("sample_weight" in str(each.message) for each in caught) == 1
    folds = StratifiedKFold().split(X, y)
    expected = [C(1).fit(X[a], y[a], rows[a]).score(X[b], y[b]) for a, b in folds]
    assert_allclose(search.scores_[0], expected)


@pytest.mark.parametrize("request_", [False, True, "costs"])
def test_a_scorer_gets_the_metadata_that_it_asks_for(request_):
    (X, y), rows = classes(2), np.arange(120) % 3 + 1.0
    more = {"costs": np.arange(120.0)} if request_ == "costs" else {}
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(accuracy_score).set_score_request(sample_weight=request_)
        search = CCV([1, 2], scoring=scorer).fit(X, y, rows, **more)
        single = C().set_fit_request(sample_weight=True)
        grid = GridSearchCV(single, {"tau": [1, 2]}, scoring=scorer)
        grid.fit(X, y, sample_weight=rows, **more)
    assert_allclose(search.scores_.mean(axis=1), grid.cv_results_["mean_test_score"])


def test_leave_one_out_pools_the_scores():
    X, y = classes(2, 40)
    options = {"cv": LeaveOneOut(), "scoring": "roc_auc", "store_cv_predictions": True}
    search = CCV([1, 3], **options).fit(X, y)
    held_out = cross_val_predict(
        C(search.tau_), X, y, cv=LeaveOneOut(), method="decision_function"
    )
    assert_allclose(search.cv_predictions_, held_out, atol=1e-3)
    assert -least(search) == pytest.approx(roc_auc_score(y, held_out))


@pytest.mark.parametrize("shape", [(60, 8), (20_000, 8), (300, 500)])
@pytest.mark.parametrize("relax", [0, 0.5])
def test_shuffled_folds_and_their_predictions(shape, relax):
    X, y = regression(*shape)
    search = HybridLassoCV(shuffle=True, random_state=3, relax=relax)
    search.set_params(store_cv_predictions=True).fit(X, y)
    folds = KFold(5, shuffle=True, random_state=3)
    expected = cross_val_predict(HybridLasso(search.tau_, relax=relax), X, y, cv=folds)
    assert_allclose(search.cv_predictions_, expected, atol=0.01 * y.std())
    search.set_params(store_cv_predictions=False).fit(X, y)
    assert not hasattr(search, "cv_predictions_")
    with pytest.raises(ValueError, match="shuffle"):
        search.set_params(cv=folds).fit(X, y)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ElasticNetCV", {}),
        ("ElasticNetCV", {"l1_ratio": [0.5, 1.0]}),
        ("ElasticNet", {"alpha": 0.01}),
        ("ElasticNet", {"alpha": 0.1, "l1_ratio": 1.0}),
        ("MultiTaskElasticNet", {"alpha": 0.01}),
    ],
)
def test_selection_around_an_elastic_net(name, options):
    X, y = load_diabetes(return_X_y=True)
    y = np.c_[y, -y] if "Multi" in name else y
    own, theirs = (
        SelectFromModel(getattr(module, name)(**options)).fit(X, y).get_support()
        for module in (ours, linear_model)
    )
    assert_array_equal(own, theirs)


@pytest.mark.parametrize("options", [{}, {"alphas": 7}, {"alphas": [1, 0.1]}], ids=str)
def test_an_exported_search_can_be_fitted_again(options):
    X, y = regression()
    model = ours.LassoCV(**options).fit(X, y)
    assert_allclose(clone(model.to_sklearn()).fit(X, y).alphas_, model.alphas_)


@pytest.mark.parametrize("scoring", [None, get_scorer("neg_mean_absolute_error")])
@pytest.mark.parametrize("name", ["", "Classifier", "GLM", "Cox"])
def test_routing_without_metadata_changes_nothing(name, scoring):
    X, y = classes(2)
    y = np.c_[np.exp(X[:, 2] + X[::-1, 3]), y] if name == "Cox" else y
    scoring = "concordance" if scoring and name == "Cox" else scoring
    search = getattr(ours, f"HybridLasso{name}CV")(10, scoring=scoring)
    with config_context(enable_metadata_routing=True):
        routed = clone(search).fit(X, y)
    assert routed.coef_.any()
    assert_array_equal(routed.scores_, search.fit(X, y).scores_)
