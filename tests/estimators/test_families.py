"""Counts, amounts, shares and survival times."""

import pickle
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import sklearn
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_hybridlasso import (
    HybridLassoCox,
    HybridLassoCoxCV,
    HybridLassoGLM,
    HybridLassoGLMCV,
    param_grid,
    plot,
    table_pipeline,
)
from tests import random_families
from tests.random_families import cox_loss, half_deviances
from tests.random_tables import FAMILIES, draw

GENERATOR = np.random.default_rng(0)
X = GENERATOR.normal(size=(120, 6))
SCORES = X[:, :3] @ [0.8, -0.5, 0.3]
WEIGHTS, OFFSET = GENERATOR.integers(0, 4, 120) / 2, GENERATOR.normal(size=120) / 2
STRATA = np.append(GENERATOR.integers(0, 3, 119), 7)  # one has a single row
Y = {family: draw(GENERATOR, family, SCORES) for family in FAMILIES}
TIED = np.c_[np.floor(2 * Y["efron"][:, 0]).clip(max=4), Y["efron"][:, 1]]  # with zeros


@pytest.mark.parametrize("seed", range(36))
def test_random_fits_have_the_gap_that_they_claim(seed):
    assert random_families.fit_outcome(seed) == ("right",)


@pytest.mark.parametrize("family", FAMILIES[:5])
def test_against_the_exponential_cone(family):
    coef, y = cp.Variable(6), Y[family]
    z = X @ coef + cp.Variable() + OFFSET
    if family == "breslow":
        z, (times, events) = X @ coef, TIED.T
        loss = -events @ z + sum(
            events[times == t].sum() * cp.log_sum_exp(z[times >= t]) for t in set(times)
        )
        model = HybridLassoCox(0.9, ties=family, mu=2).fit(X, TIED)
    else:
        loss = (
            WEIGHTS
            @ {
                "poisson": lambda: cp.exp(z) - cp.multiply(y, z),
                "gamma": lambda: z + cp.multiply(y, cp.exp(-z)),
                "tweedie": lambda: (
                    2 * cp.exp(z / 2) + 2 * cp.multiply(y, cp.exp(-z / 2))
                ),
                "binomial": lambda: cp.logistic(z) - cp.multiply(y, z),
            }[family]()
        )
        model = HybridLassoGLM(0.9, family=family, mu=2).fit(X, y, WEIGHTS, OFFSET)
    budget = cp.norm1(coef) <= 0.9
    cp.Problem(cp.Minimize(loss + cp.sum_squares(coef)), [budget]).solve(cp.CLARABEL)
    assert_allclose(model.coef_, coef.value, atol=3e-4)
    total = 120 if family == "breslow" else WEIGHTS.sum()
    assert_allclose(model.alpha_ * total, budget.dual_value, rtol=2e-3)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
@pytest.mark.parametrize("family", FAMILIES[:3])
def test_without_a_budget_it_is_scikit_learns(family, unit):
    power = {"poisson": 1, "gamma": 2, "tweedie": 1.5}[family]
    theirs = linear_model.TweedieRegressor(
        power=power, alpha=0, link="log", solver="newton-cholesky", tol=1e-10
    ).fit(X, Y[family], WEIGHTS)
    y = unit * Y[family]
    model = HybridLassoGLM(np.inf, family=family).fit(X, y, WEIGHTS)
    assert_allclose(model.predict(X), unit * theirs.predict(X), rtol=1e-5)
    assert_allclose(model.score(X, y, WEIGHTS), theirs.score(X, Y[family], WEIGHTS))
    assert_allclose(model.to_sklearn().predict(X), model.predict(X))


def test_counts_that_are_all_zero_or_nearly():
    for model in HybridLassoGLM(), HybridLassoGLMCV():
        assert not model.fit(X, np.zeros(120)).predict(X).any()
        assert not model.coef_.any()
        rare = 3.0 * (np.arange(120) == 7)
        assert_allclose(model.fit(X, rare).predict(X).sum(), 3, rtol=1e-6)


def test_huge_counts_keep_their_digits():
    y = np.random.default_rng(0).poisson(1e9 * np.exp(SCORES))
    assert_allclose(
        HybridLassoGLMCV().fit(X, y).coef_, [0.8, -0.5, 0.3, 0, 0, 0], atol=3e-5
    )


@pytest.mark.parametrize("options", [{"tau": np.inf}, {"weights": [0, 1, 1]}])
@pytest.mark.parametrize("family", ["poisson", "tweedie", "binomial"])
def test_a_level_of_zeros_has_no_best_coefficient(family, options):
    level = np.arange(120) < 10
    with pytest.warns(ConvergenceWarning, match="infinite|separa"):
        HybridLassoGLM(family=family, **options).fit(
            np.c_[level, X[:, :2]], Y[family] * ~level
        )


def test_wide_exposures_and_raw_columns():
    generator, exposure = np.random.default_rng(1), np.geomspace(1e-6, 1e6, 120)
    y, raw = (
        generator.poisson(exposure * np.exp(SCORES)),
        2000 + X * [1e4, 1, 1e-2, 1, 1, 1],
    )
    model = HybridLassoGLM(np.inf, warm_start=True)
    model.coef_ = np.ones(6)  # at which exp overflows
    model.fit(raw, y, offset=np.log(exposure))
    assert_allclose(model.coef_[:3] * [1e4, 1, 1e-2], [0.8, -0.5, 0.3], atol=3e-3)
    with pytest.warns(UserWarning, match="fitted with an offset"):
        rates = model.predict(raw)
    assert_allclose(model.predict(raw, np.log(exposure)), rates * exposure)
    with pytest.raises(ValueError, match="logarithm"):
        model.fit(raw, y, offset=exposure)


@pytest.mark.parametrize(
    ("model", "y", "cause"),
    [
        (HybridLassoGLM(), SCORES, "non-negative"),
        (HybridLassoGLM(family="gamma"), Y["poisson"], "positive"),
        (HybridLassoGLM(family="binomial"), Y["poisson"], "share"),
        (HybridLassoGLM(family="tweedie", power=2), Y["gamma"], "between 1 and 2"),
        (HybridLassoCox(), TIED + np.array([0, 1]), "coded 1 and 2"),
        (HybridLassoCox(), Y["efron"][:, ::-1], "the time and then the event"),
        (HybridLassoCox(), TIED - np.array([1, 0]), "negative"),
        (HybridLassoCox(), SCORES, "two columns"),
        (HybridLassoCoxCV(), TIED * [1, 0], "no events"),
    ],
)
def test_refusals(model, y, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(X, y)


def test_offsets_follow_their_rows():
    y, folds = 100 * Y["poisson"], list(KFold(3).split(X))
    model = HybridLassoGLMCV([0.5, 1.5, 99], cv=folds).fit(X, y, offset=OFFSET)
    fits = [(HybridLassoGLM(1.5).fit(X[a], y[a], None, OFFSET[a]), b) for a, b in folds]
    errors = [mean_poisson_deviance(y[b], m.predict(X[b], OFFSET[b])) for m, b in fits]
    assert_allclose(model.scores_[1], np.negative(errors), rtol=1e-3)
    model.set_params(scoring="neg_mean_poisson_deviance").fit(X, y, offset=OFFSET)
    assert_allclose(model.scores_[1], np.negative(errors), rtol=1e-3)
    path = HybridLassoGLM.path(X[40:], y[40:], taus=[1.5], offset=OFFSET[40:])
    assert_allclose(
        path.predict(X, OFFSET)[:, 0], fits[0][0].predict(X, OFFSET), rtol=1e-3
    )


@pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."),
    reason="it routes nothing to a pipeline's score",
)
def test_offsets_are_routed():
    y, folds = 100 * Y["poisson"], list(KFold(3).split(X))
    with sklearn.config_context(enable_metadata_routing=True):
        single = (
            HybridLassoGLM().set_fit_request(offset=True).set_score_request(offset=True)
        )
        pipeline, frame = table_pipeline(single), pd.DataFrame(X)
        grid = param_grid(pipeline, frame, y, n_values=3, offset=OFFSET)
        search = GridSearchCV(pipeline, grid, cv=folds).fit(frame, y, offset=OFFSET)
    best = search.best_estimator_[-1]
    assert "rate ratio" in str(best.summary())
    alone = HybridLassoGLM(best.tau, standardize=True).fit(X, y, offset=OFFSET)
    assert_allclose(best.coef_, alone.coef_, atol=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_folds_deviance_is_that_of_all_rows_less_its_training_rows(ties):
    y = TIED * np.c_[np.ones(120), np.arange(120) >= 40]  # the first fold has no event
    model = HybridLassoCoxCV([1.0, 99], cv=3, ties=ties).fit(X, y, WEIGHTS, STRATA)
    for score, (train, test) in zip(model.scores_[0], KFold(3).split(X), strict=True):
        own = HybridLassoCox(1.0, ties=ties).fit(
            X[train], y[train], WEIGHTS[train], STRATA[train]
        )
        z = own.predict(X)
        loss = cox_loss(z, y, WEIGHTS, STRATA, ties)[0]
        loss -= cox_loss(z[train], y[train], WEIGHTS[train], STRATA[train], ties)[0]
        assert_allclose(score, -2 * loss / WEIGHTS[test].sum(), rtol=1e-3)


def test_survival_and_concordance_by_their_definitions():
    record = np.rec.fromarrays([TIED[:, 1] > 0, TIED[:, 0]], names="died,days")
    model = HybridLassoCox(0.3, ties="breslow").fit(
        sparse.csr_array(X), record, strata=STRATA
    )
    model = pickle.loads(pickle.dumps(model))
    z, (times, events) = model.predict(X), TIED.T
    is_same = STRATA[:, None] == STRATA
    steps = events / ((is_same & (times[:, None] <= times)) @ np.exp(z))
    hazards = np.array([is_same @ (steps * (times <= t)) for t in (2.5, 0, -1, 99)]).T
    expected = np.exp(-hazards * np.exp(z)[:, None])
    assert_allclose(model.predict_survival(X, [2.5, 0, -1, 99], STRATA), expected)
    z = model.predict(X.round())
    is_later = (times[:, None] < times) | ((times[:, None] == times) & (events == 0))
    pairs = (events * WEIGHTS)[:, None] * WEIGHTS * is_later
    for strata, own in (None, pairs), (STRATA, pairs * is_same):
        right = np.average((np.sign(z[:, None] - z) + 1) / 2, weights=own)
        assert_allclose(model.score(X.round(), TIED, WEIGHTS, strata), right)
    with pytest.raises(ValueError, match="Pass strata"):
        model.predict_survival(X, [1])
    frame = pd.DataFrame({"days": times, "died": events > 0})
    search = table_pipeline(HybridLassoCoxCV(10, scoring="concordance"))
    assert 0.6 < search.fit(pd.DataFrame(X), frame)[-1].scores_.mean(axis=1).max() < 0.9
    assert "hazard ratio" in str(search[-1].summary())


def test_a_feature_that_orders_the_deaths():
    y = np.c_[(-X[:, 0]).argsort().argsort(), np.ones(120)]
    assert_allclose(HybridLassoCox(500).fit(X, y).tau_, 500)
    assert HybridLassoCoxCV().fit(X, y).score(X, y) > 0.99
    for options in {"tau": np.inf}, {"weights": [0, 1, 1, 1, 1, 1]}:
        with pytest.warns(ConvergenceWarning):
            HybridLassoCox(**options).fit(X, y)


def test_shares_of_exactly_zero_and_one():
    y = Y["binomial"]
    assert {0, 1} < set(y)
    model = HybridLassoGLM(np.inf, family="binomial").fit(X, y, np.full(120, 4))
    both = np.vstack([X, X]), np.repeat([1, 0], 120), 4 * np.append(y, 1 - y)
    theirs = linear_model.LogisticRegression(tol=1e-10)
    is_new = "alpha" in theirs.get_params()  # scikit-learn 1.10 deprecates C
    theirs.set_params(**({"alpha": 0.0} if is_new else {"C": 1e12})).fit(*both)
    assert_allclose(model.coef_, theirs.coef_[0], atol=1e-5)
    own, empty = (
        half_deviances("binomial", y, z)[0].sum()
        for z in (X @ model.coef_ + model.intercept_, np.log(y.mean() / (1 - y.mean())))
    )
    assert_allclose(model.score(X, y), 1 - own / empty)


@pytest.mark.parametrize("family", ["poisson", "binomial", "efron"])
def test_options_and_forms_of_data(family):
    kind, y = HybridLassoGLM, Y[family]
    make = HybridLassoCox if family == "efron" else partial(kind, family=family)
    counted = make(n_nonzero_coefs=2, tol=1e-10).fit(X, y)
    used = np.flatnonzero(counted.coef_)
    assert used.tolist() in ([0, 1], [0, 2])
    assert np.count_nonzero(make(1.001 * counted.tau_, tol=1e-10).fit(X, y).coef_) == 3
    free = make(np.inf).fit(X[:, used], y).coef_
    relaxed = make(n_nonzero_coefs=2, relax=1).fit(X, y).coef_
    assert_allclose(relaxed[used], free, rtol=1e-3)
    held = make(np.inf, bounds=(-0.1, 9), weights=[1, 1, *[np.inf] * 4]).fit(X, y)
    assert_allclose(held.coef_[1:], [-0.1, 0, 0, 0, 0])
    plain = make().fit(X, y).coef_
    for data in X.astype("f4"), aslinearoperator(X):
        assert_allclose(make().fit(data, y).coef_, plain, atol=2e-3)
    assert_allclose(make(solver="hybrid").fit(X, y).coef_, plain, atol=2e-3)
    own = {} if family == "efron" else {"family": family}
    path = counted.path(X, y, taus=[1.0], **own)
    assert_allclose(path.predict(X)[:, 0], make().fit(X, y).predict(X), atol=5e-3)
    search = (HybridLassoCoxCV if family == "efron" else HybridLassoGLMCV)(
        10, relax=[0, 1], mu=[0, 1], store_cv_predictions=True, **own
    )
    pipeline = table_pipeline(search, group_levels=True).fit(pd.DataFrame(X), y)
    assert np.corrcoef(pipeline[-1].cv_predictions_, SCORES)[0, 1] > 0.85
    assert b"sklearn_hybridlasso._" not in pickle.dumps((pipeline, path))
    for picture in plot.plot_cv, plot.plot_path, plot.plot_coef:
        assert picture(pipeline).has_data()
    pyplot.close("all")


class Uncensored:
    """scikit-learn's checks give one target, which is taken for times of events."""

    @staticmethod
    def pairs(y):
        if y is None or (y := np.asarray(y)).dtype.kind in "cUS":
            return y
        return np.c_[abs(y.reshape(len(y), -1)[:, 0] if len(y) else y), np.ones(len(y))]

    def fit(self, X, y, sample_weight=None):
        return super().fit(X, self.pairs(y), sample_weight)

    def score(self, X, y):
        return super().score(X, self.pairs(y))


class Single(Uncensored, HybridLassoCox):
    pass


class Search(Uncensored, HybridLassoCoxCV):
    pass


@parametrize_with_checks([Single(ties="breslow"), Search(10, cv=2, ties="breslow")])
def test_scikit_learn_checks_of_cox(estimator, check):
    check(estimator)
