import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.special import expit, softmax
from sklearn.datasets import load_wine, make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV

from sklearn_hybridlasso import (
    HybridLassoClassifier,
    HybridLassoClassifierCV,
    param_grid,
)
from sklearn_hybridlasso._core import tuning
from tests.random_options import Statement


def table(n_classes, m=120, n=15):
    return make_classification(
        m, n, n_informative=5, n_classes=n_classes, flip_y=0.15, random_state=0
    )


@pytest.fixture(params=[2, 4])
def data(request):
    return table(request.param)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
def test_agrees_with_cvxpy(data, form, solver):
    X, y = data
    rows = np.arange(120) % 3 / 2
    model = HybridLassoClassifier(2.5, solver=solver).fit(form(X), y, rows)
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size
    assert Statement(model, X, y, rows).fault(model) is None
    assert model.dual_gap_ <= 1e-6 * log_loss(
        y, model.predict_proba(X), sample_weight=rows, normalize=False
    )


def test_saga_at_the_reported_c_gives_the_same_model(data):
    model = HybridLassoClassifier(2.5, class_weight="balanced", tol=1e-10).fit(*data)
    twin = model.to_sklearn()
    assert_allclose(twin.predict_proba(data[0]), model.predict_proba(data[0]))
    twin.set_params(
        tol=1e-10, max_iter=10**5, class_weight="balanced", random_state=0
    ).fit(*data)
    assert_allclose(
        twin.predict_proba(data[0]), model.predict_proba(data[0]), atol=1e-5
    )
    assert_allclose(np.abs(twin.coef_).sum(), 2.5, rtol=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("form", ["C", "F", "float32", "sparse"])
@pytest.mark.parametrize("shape", [(400, 3000), (5000, 60)])
def test_gap_of_a_large_fit(n_classes, form, shape):
    X, y = table(n_classes, *shape)
    X = (X * (X > 0.5)).astype("f4").astype(float)
    stored = {
        "C": X,
        "F": np.asfortranarray(X),
        "float32": X.astype("f4"),
        "sparse": sparse.csr_array(X),
    }[form]
    model = HybridLassoClassifier(8.0).fit(stored, y)
    scores, marks = X @ model.coef_.T + model.intercept_, np.eye(n_classes)[y]
    errors = (
        expit(scores) - marks[:, 1:]
        if n_classes == 2
        else softmax(scores, axis=1) - marks
    )
    gradient = errors.T @ X
    gap = 8 * np.abs(gradient).max() + np.sum(gradient * model.coef_)
    assert gap <= (1e-5 if form == "float32" else 1e-6) * len(y)
    assert np.abs(errors.sum(axis=0)).max() < (1e-3 if form == "float32" else 1e-8)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("tau", [10, 100, 1e4, 1e9])
def test_separable_data_spends_any_budget(n_classes, tau):
    X, y = table(n_classes, 30, 60)
    model = HybridLassoClassifier(tau).fit(X, y)
    assert_allclose(np.abs(model.coef_).sum(), tau)
    assert tau == 10 or model.score(X, y) == 1
    assert np.isfinite(model.predict_log_proba(X)).all()


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("kind", ["no budget", "free feature", "in part", "relax"])
def test_endless_fits_say_why(n_classes, kind, solver):
    X, y = table(n_classes, 30, 60)
    X[:, 0] = (y == 1) & ((np.arange(30) < 12) | (kind != "in part"))
    options = {"no budget": {"tau": np.inf}, "relax": {"tau": 20, "relax": 1}}.get(
        kind, {"weights": {0: 0}}
    )
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = HybridLassoClassifier(solver=solver, **options).fit(X, y)
    assert np.isfinite(model.coef_).all()
    assert model.n_iter_ <= 1000 or kind == "relax"


def test_no_budget_on_overlapping_classes_is_the_likelihood_fit(data):
    model = HybridLassoClassifier(np.inf).fit(*data)
    errors = model.predict_proba(data[0]) - np.eye(len(model.classes_))[data[1]]
    assert np.abs(data[0].T @ errors).max() < 1e-8
    assert np.inf == model.C_


def test_rare_class_and_unscaled_dependent_columns():
    generator = np.random.default_rng(0)
    X = np.column_stack(
        [generator.normal(size=(20_000, 3)), np.eye(3)[np.arange(20_000) % 3]]
    )
    y = np.zeros(20_000)
    y[np.argsort(X[:, 0])[[-5, -300]]] = 1
    plain = HybridLassoClassifier(2).fit(X, y)
    units = np.logspace(-6, 6, 6)
    scaled = HybridLassoClassifier(2, weights=units).fit(X * units, y)
    assert plain.coef_[0, 0] > 0.5
    assert_allclose(plain.predict_proba(X)[:, 1].sum(), 2)
    assert_allclose(
        scaled.decision_function(X * units), plain.decision_function(X), atol=1e-2
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda X, y: (X, 0 * y), "only one class"),
        (lambda X, y: (X, X[:, 0]), "continuous"),
        (lambda X, y: (X, y, y), "class 0 has no rows"),
        (lambda X, y: (da.zeros((len(y), 5000)), y), "Dask"),
    ],
)
@pytest.mark.parametrize("kind", [HybridLassoClassifier, HybridLassoClassifierCV])
def test_refusals(kind, change, cause):
    with pytest.raises(ValueError, match=cause):
        kind().fit(*change(*table(2)))


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
@pytest.mark.parametrize("scoring", [None, "accuracy", "roc_auc_ovr"])
@pytest.mark.parametrize("class_weight", [None, {"a": 3}])
def test_scores_are_those_of_a_grid_search(data, scoring, class_weight):
    X, y = pd.DataFrame(data[0]).add_prefix("c"), np.array(list("abcd"))[data[1]]
    taus, options = [0.5, 1, 2, 4, 8], {"class_weight": class_weight, "tol": 1e-9}
    model = HybridLassoClassifierCV(taus, scoring=scoring, **options).fit(X, y)
    search = GridSearchCV(
        HybridLassoClassifier(**options),
        {"tau": taus},
        scoring=scoring or "neg_log_loss",
    ).fit(X, y)
    assert_allclose(
        model.scores_.mean(axis=1), search.cv_results_["mean_test_score"], atol=1e-3
    )
    assert model.tau_ == search.best_params_["tau"]


@pytest.mark.parametrize(
    "options",
    [{}, {"scoring": "accuracy"}, {"relax": [0, 1]}, {"multi_task": True}],
    ids=str,
)
def test_default_grid_covers_the_best_model(data, options):
    model = HybridLassoClassifierCV(30, n_jobs=2, **options).fit(*data)
    plain = HybridLassoClassifier(multi_task=model.multi_task)
    search = GridSearchCV(
        plain, param_grid(plain, *data), scoring=model.scoring or "neg_log_loss"
    ).fit(*data)
    assert model.scores_.shape == (30, 5)
    assert model.scores_.mean(axis=1).max() > search.best_score_ - (
        0.03 if model.scoring else 0.005
    )
    assert model.tau_ == model.taus_[model.scores_.mean(axis=1).round(9).argmax()]


def test_path_count_warm_start_and_summary(data):
    X, y = data
    model = HybridLassoClassifier(n_nonzero_coefs=3, multi_task=True).fit(X, y)
    assert len(model.summary().to_frame()) == 3
    path = HybridLassoClassifier.path(
        X, y, taus=[model.tau_, 1.01 * model.tau_], multi_task=True
    )
    assert_array_equal(path.predict(X)[:, 0], model.predict(X))
    assert len(path.entry_order) == 4
    model.set_params(tau=model.tau_, n_nonzero_coefs=None, warm_start=True)
    assert model.fit(X, y).n_iter_ == 0


def rare_words(n_classes):
    generator, shares = np.random.default_rng(0), 1 / np.arange(1, 61)
    X = 1.0 * (generator.random((400, 60)) < shares)
    scores = X @ generator.normal(0, 6, (60, n_classes))
    return X, (scores + generator.gumbel(size=scores.shape)).argmax(axis=1)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "options", [{}, {"mu": 1e-3}, {"bounds": (-7.1, 3.3)}, {"positive": True}], ids=str
)
def test_iteration_on_rare_columns(n_classes, options, monkeypatch):
    monkeypatch.setattr(tuning, "MAX_GRAM_ORDER", 0)
    X, y = rare_words(n_classes)
    model = HybridLassoClassifier(250, **options).fit(sparse.csr_array(X), y)
    assert Statement(model, X, y, np.ones(400)).fault(model) is None


def test_even_curvature_saves_iterations(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_GRAM_ORDER", 0)
    (X, y), model = rare_words(3), HybridLassoClassifier(450, bounds=(-7.1, 3.3))
    assert model.fit(sparse.csr_array(X), y).n_iter_ < 0.8 * model.fit(X, y).n_iter_


def test_a_warm_start_whose_classes_do_not_sum_to_zero():
    """Moving a feature's coefficients alike changes no probability, but costs budget."""
    X, y = load_wine(return_X_y=True)
    options = {"standardize": True, "multi_task": True, "warm_start": True}
    model = HybridLassoClassifier(5, **options).fit(X, y)
    expected = model.coef_.copy()
    model.coef_ = 0.99 * expected + 0.02 * np.abs(expected).max(axis=0)
    assert_allclose(
        model.fit(X, y).coef_ * X.std(axis=0), expected * X.std(axis=0), atol=1e-2
    )
    assert model.n_iter_ <= 5
