import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoCV,
    Lasso,
    encoded_groups,
    hybrid_lasso_path,
    param_grid,
)
from tests.oracles import centred, regression
from tests.random_options import Statement

X, y = regression(50, 24)
Y = np.column_stack([y, X[:, 1] - X[:, 3], y + X[:, 9]])
LABELS = np.arange(24) % 7
CASES = {"groups": ({"feature_groups": LABELS}, y), "tasks": ({"multi_task": True}, Y)}
CASES["both"] = {"feature_groups": LABELS, "multi_task": True}, Y


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("solver", ["auto", "spg"])
def test_three_names_for_one_model(case, solver):
    options, targets = CASES[case]
    model = HybridLasso(6, solver=solver, tol=1e-10, **options).fit(X, targets)
    assert Statement(model, X, targets).fault(model) is None
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size
    other = HybridBPDN(model.sigma_, solver=solver, **options).fit(X, targets)
    assert_allclose([other.tau_, other.alpha_], [6, model.alpha_], rtol=1e-3)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("form", ["float32", "sparse", "dask"])
def test_forms(case, form):
    options, targets = CASES[case]
    data = {
        "float32": X.astype("f4"),
        "sparse": sparse.csr_array(X),
        "dask": da.from_array(X, (20, 9)),
    }[form]
    model = HybridLasso(6, mu=1.0, relax=0.5, **options)
    coef = clone(model).fit(data, targets).coef_
    assert coef.dtype == data.dtype
    assert_allclose(coef, model.fit(X, targets).coef_, atol=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_cross_validation_paths_and_grids(case):
    options, targets = CASES[case]
    model = HybridLassoCV(12, cv=3, **options).fit(X, targets)
    search = GridSearchCV(
        HybridLasso(**options),
        {"tau": model.taus_},
        cv=3,
        scoring="neg_mean_squared_error",
    )
    errors = -search.fit(X, targets).cv_results_["mean_test_score"]
    assert_allclose(model.mse_path_.mean(axis=1), errors, rtol=1e-3)
    path = hybrid_lasso_path(X, targets, taus=[0, model.tau_], **options)
    assert_allclose(path.predict(X)[..., 1], model.predict(X), atol=1e-2)
    # The folds may choose a budget beyond least squares on all rows, where the grid ends.
    spent = HybridLasso(model.tau_, **options).fit(X, targets).tau_
    grid = param_grid(HybridLasso(**options), X, targets)["tau"]
    assert max(grid) > spent or max(grid) == pytest.approx(spent, rel=1e-3)
    assert HybridBPDN(**options).fit(X, targets).score(X, targets) > 0.95


@pytest.mark.parametrize(
    ("m", "n", "n_tasks"), [(300, 2000, 1), (100, 1500, 8), (3000, 120, 4)]
)
def test_gap_of_a_large_fit(m, n, n_tasks):
    generator = np.random.default_rng(0)
    A = generator.normal(size=(m, n)).cumsum(axis=1)
    B = A[:, ::50] @ generator.normal(
        size=(len(A.T[::50]), n_tasks)
    ) + generator.normal(size=(m, n_tasks))
    model = HybridLasso(
        40, feature_groups=np.arange(n) // 4, multi_task=True, fit_intercept=False
    )
    coef = np.atleast_2d(model.fit(A, B).coef_).T
    residual = B - A @ coef
    pulls = A.T @ residual
    gap = 40 * np.linalg.norm(pulls.reshape(n // 4, -1), axis=1).max() / 2 - np.sum(
        pulls * coef
    )
    assert gap <= 1.01e-6 * np.sum(residual**2) / 2
    assert model.n_iter_ < 1000


def test_single_columns_are_the_plain_fit():
    model = HybridLasso(4, feature_groups=np.arange(24)[::-1], positive=True).fit(X, y)
    assert_array_equal(model.coef_, HybridLasso(4, positive=True).fit(X, y).coef_)


def test_weights_by_label_and_groups_by_name():
    frame = pd.DataFrame(X[:, :5], columns=["a_1", "b_1", "a_2", "c", "b_2"])
    expected = HybridLasso(
        2, feature_groups=[7, 3, 7, 5, 3], weights=[0, np.sqrt(2), 2]
    ).fit(frame, y)
    for groups in (
        {"a_1": "a", "a_2": "a", "b_1": "b", "b_2": "b"},
        lambda name: name[0],
    ):
        model = HybridLasso(2, feature_groups=groups, weights={"c": 2, "a": 0}).fit(
            frame, y
        )
        assert_array_equal(model.coef_, expected.coef_)


def test_basis_pursuit_finds_the_shared_support():
    A = np.random.default_rng(0).normal(size=(20, 60))
    truth = np.zeros((60, 3))
    truth[:4] = np.arange(12).reshape(4, 3) - 5.5
    model = HybridBPDN(0, multi_task=True, fit_intercept=False).fit(A, A @ truth)
    assert_allclose(model.coef_.T, truth, atol=1e-5)


def test_groups_of_encoders():
    frame = pd.DataFrame(
        {
            "a": list("xyzxyzxw"),
            "a_x": list("uvuvuvuv"),
            "age": np.arange(8.0),
            "rest": 1.0,
        }
    )
    encoder = OneHotEncoder(drop="if_binary", min_frequency=3)
    transformer = make_column_transformer(
        (make_pipeline(SimpleImputer(strategy="most_frequent"), encoder), ["a", "a_x"]),
        (SplineTransformer(n_knots=2, degree=2), [2]),
        remainder="passthrough",
    ).fit(frame)
    assert encoded_groups(transformer).tolist() == [
        "a",
        "a_x",
        "age",
        "age",
        "age",
        "rest",
    ]


@pytest.mark.parametrize("shape", [(200, 20), (20, 60)])
@pytest.mark.parametrize(
    "model",
    [Lasso(0.05, tol=1e-8), HybridLasso(3), HybridLasso(np.inf, mu=1.0)],
    ids=repr,
)
def test_many_targets_equal_each_alone(shape, model):
    X, _ = regression(*shape)
    targets = X[:, :10] @ np.random.default_rng(0).normal(size=(10, 30)) + 5
    targets[:, 3] = 2
    together = clone(model).fit(X, targets)
    alone = [clone(model).fit(X, each) for each in targets.T]
    assert_allclose(together.coef_, [each.coef_ for each in alone], atol=1e-5)
    assert_allclose(together.intercept_, [each.intercept_ for each in alone], atol=1e-4)
    A, b = centred(X, targets[:, 7])
    assert_allclose(together.sigma_[7], np.linalg.norm(b - A @ together.coef_[7]))
