"""The options of the statistician."""

import cvxpy
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.linear_model import lars_path
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoCV,
    hybrid_lasso_path,
    param_grid,
    solve_lasso,
)
from tests.oracles import centred, regression, solve_with_cvxpy
from tests.random_options import Statement

X, y = regression(60, 12, density=0.7)
X = X * np.logspace(-1, 1, 12)
FRAME = pd.DataFrame(X, columns=list("abcdefghijkl"))
ROWS = np.arange(60) % 3 + 0.5
FORMS = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "operator": aslinearoperator,
    "dask": lambda X: da.from_array(X, chunks=(25, 7)),
}
OPTIONS = {
    "standardize": {"standardize": True, "mu": 3.0},
    "no intercept": {"standardize": True, "fit_intercept": False},
    "bounds": {"bounds": (-0.2, np.linspace(0, 2, 12))},
    "groups": {"feature_groups": np.arange(12) % 5, "standardize": True},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", OPTIONS)
def test_every_form_agrees_with_cvxpy(form, options):
    model = HybridLasso(3.0, **OPTIONS[options]).fit(FORMS[form](X), y, ROWS)
    assert np.count_nonzero(model.coef_) > 1
    assert Statement(model, X, y, ROWS).fault(model) is None


@pytest.mark.parametrize("options", OPTIONS)
def test_paths_grids_and_warm_starts(options):
    options = OPTIONS[options] | {"tol": 1e-10}
    taus = param_grid(HybridLasso(**options), X, y, n_values=5)["tau"]
    path = hybrid_lasso_path(X, y, taus=taus, **options)
    warm = HybridLasso(warm_start=True, **options)
    for tau, expected in zip(taus[::-1], path.predict(X).T[::-1], strict=True):
        assert_allclose(
            warm.set_params(tau=tau).fit(X, y).predict(X), expected, atol=1e-3
        )


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
@pytest.mark.parametrize("m", [60, 12_000])
def test_standardize_is_a_scaler_in_each_fold(m):
    X, y = regression(m, 12)
    X, taus = X * np.logspace(-3, 3, 12), [1.0, 4.0]
    model = HybridLassoCV(taus, standardize=True, mu=2.0, tol=1e-10).fit(X, y)
    for tau, errors in zip(taus, model.mse_path_, strict=True):
        scaled = make_pipeline(StandardScaler(), HybridLasso(tau, mu=2.0, tol=1e-10))
        scores = cross_val_score(scaled, X, y, scoring="neg_mean_squared_error")
        assert_allclose(errors, -scores, rtol=1e-6)


def test_coefficients_lie_exactly_on_their_bounds(solver):
    model = HybridLasso(50, bounds=({"b": -0.1}, {"a": 0.3}), solver=solver).fit(
        FRAME, y
    )
    assert model.coef_[:2].tolist() == [0.3, -0.1]
    A, b = centred(X, y)
    assert solve_lasso(A, b, 50, bounds=(-0.1, 0.3), solver=solver).x.max() == 0.3


def test_weights_go_by_name():
    weights = np.linspace(0.2, 3, 12)
    expected = HybridLasso(3, weights=weights).fit(FRAME, y).coef_
    named = pd.Series(weights, FRAME.columns)
    for given in named[::-1], named.to_dict(), pd.Series(weights):
        assert_array_equal(HybridLasso(3, weights=given).fit(FRAME, y).coef_, expected)
    assert HybridLasso(3, weights={"a": np.inf}).fit(FRAME, y).coef_[0] == 0
    with pytest.warns(UserWarning, match="read by position"):
        assert_allclose(HybridLasso(3, weights=named).fit(X, y).coef_, expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": {"z": 1}}, "weights has names .*'z'"),
        ({"bounds": (1, 2)}, "lower ≤ 0 ≤ upper, but column 'a'"),
        ({"bounds": 1}, "bounds must be a pair"),
        ({"bounds": (np.nan, 1)}, "bounds contains NaN"),
        ({"relax": 1.5}, "relax must be between"),
        ({"n_nonzero_coefs": 13}, "only 12"),
        ({"feature_groups": [[0, 1], [1, 2]]}, "overlapping"),
        ({"feature_groups": [0, 1]}, "2 labels for 12"),
        (
            {"feature_groups": {"a": 0, "b": 0}, "positive": True},
            "positive.*feature_groups",
        ),
        (
            {"feature_groups": {"a": 0, "b": 0}, "bounds": (-1, 1)},
            "bounds.*feature_groups",
        ),
        ({"feature_groups": {"a": 0, "b": 0}, "solver": "hybrid"}, "flat faces"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ValueError, match=cause):
        HybridLasso(**options).fit(FRAME, y)


def test_large_operator_cannot_be_standardised():
    operator = LinearOperator((5000, 5000), np.copy, np.copy)
    with pytest.raises(ValueError, match="standardize"):
        HybridLasso(standardize=True).fit(operator, np.arange(5000.0))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("count", [0, 1, 4, 9, 15])
def test_count_is_the_end_of_the_first_stretch(seed, count):
    """The columns are correlated, so that features leave the path too."""
    X, y = regression(30, 60, seed)
    A, b = centred(X.cumsum(axis=1), y)
    _, _, knots = lars_path(A, b, method="lasso")
    sizes = (np.abs(knots[:, 1:] + knots[:, :-1]) > 1e-12).sum(axis=0)
    first = np.argmax(sizes == count)
    end = knots[:, first + 1] if count else 0 * knots[:, 0]
    if count and sizes[first + 1] < count:  # a feature leaves, and is zero at the end
        end = (knots[:, first] + end) / 2
    model = HybridLasso(n_nonzero_coefs=count).fit(A, b)
    assert np.count_nonzero(np.abs(model.coef_) > 1e-6) == count
    assert np.count_nonzero(model.coef_) == count
    assert_allclose(model.coef_, end, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_count_leaves_out_free_features_and_counts_groups(form):
    data = FORMS[form](X)
    assert (
        np.count_nonzero(
            HybridLasso(n_nonzero_coefs=2, weights={11: 0}).fit(data, y).coef_
        )
        == 3
    )
    grouped = HybridLasso(n_nonzero_coefs=2, feature_groups=np.arange(12) // 3).fit(
        data, y
    )
    assert np.count_nonzero(grouped.coef_) == 6


def test_count_that_ties_skip_or_the_path_never_reaches():
    model = HybridLasso(n_nonzero_coefs=2, fit_intercept=False)
    assert_allclose(model.fit(np.eye(3), [3, 1, -1]).coef_, [2, 0, 0], atol=1e-6)
    with pytest.warns(UserWarning, match="ends with 1 nonzeros"):
        assert_allclose(model.fit(np.eye(3), [3, 0, 0]).coef_, [3, 0, 0])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "model", [HybridLasso(2.0), HybridBPDN(0.6, relative=True)], ids=repr
)
def test_relax_moves_to_least_squares_on_the_support(model, form):
    fit = model.set_params(relax=0).fit(X, y, ROWS).coef_
    tau, free = model.tau_, np.zeros(12)
    A, b = centred(X[:, fit != 0], y, ROWS)
    free[fit != 0] = np.linalg.lstsq(A, b, rcond=None)[0]
    model.set_params(relax=0.25).fit(FORMS[form](X), y, ROWS)
    assert_allclose(model.coef_, 0.75 * fit + 0.25 * free, atol=1e-4)
    assert_allclose(model.tau_, tau, rtol=1e-5)
    assert_allclose(np.average(y - model.predict(X), weights=ROWS), 0, atol=1e-9)


def test_relax_survives_dependent_columns_and_keeps_bounds():
    dummies = np.eye(4)[np.arange(60) % 4]
    model = HybridLasso(0.1, feature_groups=[0] * 4, relax=1).fit(dummies, y)
    assert_allclose(model.predict(np.eye(4)), y.reshape(15, 4).mean(axis=0))
    used = HybridLasso(2, bounds=(0, 0.5)).fit(X, y).coef_ != 0
    A, b = centred(X[:, used], y)
    expected, _ = solve_with_cvxpy(
        lambda x: cvxpy.sum_squares(A @ x - b), used.sum(), lambda x: [x >= 0, x <= 0.5]
    )
    relaxed = HybridLasso(2, bounds=(0, 0.5), relax=1).fit(X, y).coef_
    assert_allclose(relaxed[used], expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
def test_lists_of_mu_and_relax_agree_with_a_grid_search():
    X, y = regression(40, 30, noise=2)
    grid = {"tau": [2.0, 4.0, 6.0, 9.0], "mu": [0.0, 5.0], "relax": [0.0, 0.5, 1.0]}
    search = GridSearchCV(
        HybridLasso(), grid, cv=KFold(4), scoring="neg_mean_squared_error"
    ).fit(X, y)
    model = HybridLassoCV(grid["tau"], mu=grid["mu"], relax=grid["relax"], cv=4).fit(
        X, y
    )
    assert {
        "tau": model.tau_,
        "mu": model.mu_,
        "relax": model.relax_,
    } == search.best_params_
    assert_allclose(model.mse_path_.mean(axis=1).min(), -search.best_score_, rtol=1e-5)
    assert_allclose(model.coef_, search.best_estimator_.coef_, atol=1e-4)
    free = HybridLassoCV(relax=grid["relax"], cv=4).fit(X, y)
    assert free.mse_path_.shape == (100, 4)
    assert free.mse_path_.mean(axis=1).min() < -1.02 * search.best_score_


def test_summary_lists_the_largest_effect_first():
    model = HybridLasso(6, standardize=True).fit(FRAME.rename(columns={"a": "<a>"}), y)
    table, used = model.summary().to_frame(), np.count_nonzero(model.coef_)
    order = np.argsort(-np.abs(model.coef_) * X.std(axis=0))[:used]
    assert table.index.tolist() == model.feature_names_in_[order].tolist()
    assert_array_equal(table["coef"], model.coef_[order])
    lines = str(model.summary()).splitlines()
    assert lines[0] == f"HybridLasso: {used} of 12 features"
    assert lines[2].split() == ["(intercept)", f"{model.intercept_:.6g}"]
    assert lines[-1].startswith("tau 6, sigma ")
    assert len(lines) == used + 4
    assert model.summary().headline == f"{lines[0]}; {lines[-1]}"
    assert_allclose(model.summary().effects, (model.coef_ * X.std(axis=0))[order])
    assert "<td>&lt;a&gt;</td>" in model.summary()._repr_html_()


def test_path_names_features_in_order_of_entry():
    path = hybrid_lasso_path(FRAME, y, taus=300, standardize=True)
    A, b = centred(X / X.std(axis=0), y)
    assert (
        path.entry_order[:5].tolist() == FRAME.columns[lars_path(A, b)[1][:5]].tolist()
    )
    assert repr(path).endswith("0 to 12 of 12 features)")
