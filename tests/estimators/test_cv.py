import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn import config_context
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)

from sklearn_hybridlasso import HybridLasso, HybridLassoCV, LassoCV, hybrid_lasso_path
from sklearn_hybridlasso._core import tuning
from tests.oracles import centred, regression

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


def family(name, m=60, n=25):
    generator = np.random.default_rng(1)
    X, noise = generator.normal(size=(m, n)), generator.normal(size=m)
    coef = np.r_[3, -2, 1, np.zeros(n - 3)]
    if name == "collinear":
        X = X.cumsum(axis=1).cumsum(axis=1)
        return X, np.diff(X[:, 8:14], 2) @ [1, -1, 2, 1] + 0.3 * noise
    if name == "two dips":  # a strong feature that is dear enters long after weak ones
        X[:, 2] *= 1e-4
        return X, X @ (coef * np.r_[1, 1, 3e4, np.ones(n - 3)]) + noise
    units = np.logspace(-3, 3, n) if name == "scales" else 1
    coef = {"dense truth": generator.normal(size=n), "pure noise": 0 * coef}.get(
        name, coef
    )
    return X * units, X @ coef + noise * (1e-4 if name == "no noise" else 1)


FAMILIES = ["collinear", "dense truth", "pure noise", "no noise", "scales", "two dips"]


def fine_errors(X, y):
    """On 1,000 budgets to the end of each fold's exact path, which LARS gives."""
    paths = []
    for train, test in KFold(5).split(X):
        A, b = centred(X[train], y[train])
        coefs = lars_path(1e6 * A, 1e6 * b, method="lasso", max_iter=5000)[2]
        # With some BLAS it runs on past the first exact fit.
        is_exact = np.linalg.norm(A @ coefs - b[:, None], axis=0) < 1e-9 * b.std()
        coefs = coefs[:, : np.append(is_exact, True).argmax() + 1]
        residuals = (y[test] - y[train].mean())[:, None] - (
            X[test] - X[train].mean(axis=0)
        ) @ coefs
        paths.append((np.abs(coefs).sum(axis=0), residuals))
    knots = np.unique(np.concatenate([norms for norms, _ in paths]))
    taus = np.interp(np.linspace(0, len(knots) - 1, 1000), np.arange(len(knots)), knots)
    errors = [
        np.mean([np.interp(taus, norms, r) ** 2 for r in residuals], axis=0)
        for norms, residuals in paths
    ]
    return taus, np.transpose(errors)


@pytest.mark.filterwarnings(
    "ignore:Early stopping the lars", "ignore:Regressors in active"
)
@pytest.mark.parametrize("shape", [(60, 25), (80, 200), (400, 120)])
@pytest.mark.parametrize("name", FAMILIES)
def test_least_error_is_that_of_a_fine_grid(name, shape):
    X, y = family(name, *shape)
    model, (taus, errors) = HybridLassoCV(rule="1se").fit(X, y), fine_errors(X, y)
    means, own = errors.mean(axis=1), model.mse_path_.mean(axis=1)
    assert model.mse_path_.shape == (100, 5)
    assert (np.diff(model.taus_) > 0).all()
    assert_allclose(own.min(), means.min(), rtol=0.01)
    chosen = model.taus_.searchsorted(model.tau_)
    assert chosen == 0 or model.taus_[chosen - 1] > 0.97 * model.tau_
    path = hybrid_lasso_path(X, y)
    assert np.interp(path.taus, taus, means).min() < 1.25 * means.min()


def test_range_ends_past_the_least_on_large_data():
    X, y = family("two dips", 1500, 400)
    means = HybridLassoCV().fit(X, y).mse_path_.mean(axis=1)
    assert means.min() < 0.5 * np.var(3e4 * X[:, 2])
    assert means[-1] > means.min()


def test_warns_once_if_the_given_taus_end_too_soon():
    with pytest.warns(ConvergenceWarning, match="largest of the given taus") as caught:
        HybridLassoCV([2, 1]).fit(*regression())
    assert len(caught) == 1
    HybridLassoCV([1, 1e6]).fit(*regression(200, 5))


@pytest.mark.parametrize(
    "cv",
    [LeaveOneOut(), RepeatedKFold(n_repeats=3, random_state=0)],
    ids=["loo", "repeated"],
)
def test_many_folds(cv, monkeypatch):
    X, y = regression(24, 30)
    kept = HybridLassoCV(20, cv=cv).fit(X, y)
    monkeypatch.setattr(tuning, "KEPT_BYTES", 0)
    lean = HybridLassoCV(20, cv=cv).fit(X, y)
    assert_allclose(lean.taus_, kept.taus_, rtol=1e-4)
    assert_allclose(lean.mse_path_, kept.mse_path_, rtol=1e-4, atol=1e-6)
    scores = cross_val_score(
        HybridLasso(kept.tau_), X, y, cv=cv, scoring="neg_mean_squared_error"
    )
    assert_allclose(
        kept.mse_path_[kept.taus_ == kept.tau_][0], -scores, rtol=1e-4, atol=1e-6
    )


def test_small_operator_is_read_once():
    X, y = regression(40, 120)
    calls = []
    operator = LinearOperator(
        X.shape,
        lambda x: calls.append(1) or X @ x,
        lambda r: calls.append(1) or r @ X,
        dtype=float,
    )
    assert_allclose(
        HybridLassoCV().fit(operator, y).coef_,
        HybridLassoCV().fit(X, y).coef_,
        atol=1e-8,
    )
    assert len(calls) < 45


def several_targets(shape):
    X, _ = regression(*shape, density=0.7)
    generator = np.random.default_rng(0)
    noise = generator.normal(size=(len(X), 3)) * [0.5, 2, 8]
    return X, X[:, :4] @ generator.normal(size=(4, 3)) + [1, -5, 20] + noise


@pytest.mark.parametrize("shape", [(45, 10), (30, 100), (15_000, 10)])
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_targets_that_share_folds_equal_each_alone(shape, storage, n_jobs):
    X, targets = several_targets(shape)
    together = HybridLassoCV(20, n_jobs=n_jobs).fit(storage(X), targets)
    for k, y in enumerate(targets.T):
        alone = HybridLassoCV(20).fit(storage(X), y)
        assert_allclose(together.taus_[k], alone.taus_, rtol=1e-3)
        assert_allclose(together.mse_path_[k], alone.mse_path_, rtol=1e-3)
        assert_allclose(together.coef_[k], alone.coef_, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
@pytest.mark.parametrize("shape", [(45, 10), (15_000, 10)])
def test_errors_of_joint_tasks_are_those_of_a_grid_search(shape):
    X, targets = several_targets(shape)
    taus, options = [0.5, 2, 5], {"multi_task": True, "tol": 1e-10}
    model = HybridLassoCV(taus, **options).fit(X, targets)
    search = GridSearchCV(
        HybridLasso(**options), {"tau": taus}, scoring="neg_mean_squared_error"
    ).fit(X, targets)
    expected = -search.cv_results_["mean_test_score"]
    assert_allclose(model.mse_path_.mean(axis=-1), expected, rtol=1e-5)
