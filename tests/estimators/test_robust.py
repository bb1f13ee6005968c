"""Huber's loss, quantiles, and least squares with an offset."""

import cvxpy as cp
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLassoGLM as GLM
from sklearn_hybridlasso import HybridLassoGLMCV as Search
from tests.plain_loop import PlainLoop
from tests.random_families import glm_losses

FAMILIES = [
    {"family": "huber"},
    {"family": "quantile", "quantile": 0.8},
    {"family": "gaussian"},
]


def table(m, n, seed=0):
    r = np.random.default_rng(seed)
    X = r.normal(size=(m, n)) * r.uniform(0.5, 2, n)
    return r, X, X[:, :4] @ [2, -1, 1, 0.5] + 10


@pytest.mark.parametrize("options", FAMILIES, ids=str)
@pytest.mark.parametrize("shape", [(120, 8), (40, 90)])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_against_cvxpy(options, shape, store):
    r, X, signal = table(*shape)
    weights, offset = r.uniform(0, 2, len(X)), 300 * r.normal(size=len(X))
    y = signal + offset + r.standard_t(2, len(X))
    model = GLM(4.0, mu=0.5, tol=1e-10, **options).fit(store(X), y, weights, offset)
    x, b, width = cp.Variable(shape[1]), cp.Variable(), getattr(model, "width_", 1e9)
    e = y - offset - X @ x - b
    losses = cp.huber(e, width) / 2 if width < 1e9 else e**2 / 2
    if model.family == "quantile":
        losses = 0.3 * e + losses / (2 * width)
    objective = cp.Minimize(weights @ losses + cp.sum_squares(x) / 4)
    cp.Problem(objective, [cp.norm1(x) <= 4]).solve(solver="CLARABEL")
    assert_allclose(model.coef_, x.value, atol=2e-4)
    assert_allclose(model.predict(X, offset), X @ x.value + b.value + offset, atol=2e-3)
    own = weights @ glm_losses(model, y, model.predict(X, offset))[0]
    empty = GLM(0.0, **options, width=width).fit(X, y, weights, offset)
    at_zero = weights @ glm_losses(empty, y, empty.predict(X, offset))[0]
    assert model.score(X, y, weights, offset) == pytest.approx(1 - own / at_zero)
    assert_allclose(model.to_sklearn().predict(X), model.predict(X, 0))


@pytest.mark.parametrize("options", FAMILIES, ids=str)
@pytest.mark.parametrize("shape", [(150, 8), (90, 400), (2000, 10)])
@pytest.mark.parametrize("factor", [1e-8, 1e10])
def test_scaling_y_scales_the_answer(options, shape, factor):
    r, X, signal = table(*shape)
    y = signal + r.standard_t(3, len(X))
    for make in (lambda unit: GLM(3 * unit, **options)), (lambda _: Search(**options)):
        plain, scaled = (make(unit).fit(X, y * unit) for unit in (1, factor))
        assert_allclose(scaled.coef_ / factor, plain.coef_, atol=0.02)
        assert scaled.score(X, y * factor) == pytest.approx(plain.score(X, y), abs=5e-3)
        assert plain.score(X, y) > 0.3


@pytest.mark.parametrize("shape", [(300, 10), (150, 400), (3000, 20)])
@pytest.mark.parametrize("family", ["huber", "quantile"])
@pytest.mark.parametrize("noise", ["cauchy", "thousandfold"])
def test_outliers_do_not_move_a_search(noise, family, shape):
    r, X, signal = table(*shape)
    y = signal + (r.standard_cauchy if noise == "cauchy" else r.standard_normal)(len(X))
    y[::10] *= 1000 if noise == "thousandfold" else 1
    search = Search(family=family).fit(X, y)
    assert np.std(search.predict(X) - signal) < (1.3 if shape[1] > 100 else 0.5)
    single = GLM(family=family, width=search.width_)
    loop = PlainLoop(single, X, y, KFold(5).split(X))
    gain, true = loop.error(0.0) - loop.error(search.tau_), loop.error(search.tau_)
    assert abs(true + search.scores_.mean(axis=1).max()) < 0.01 * gain
    assert true - min(loop.error(search.tau_ * k) for k in (0.7, 1.4)) < 0.01 * gain


@pytest.mark.parametrize("options", FAMILIES, ids=str)
@pytest.mark.parametrize("level", [0.0, 1 / 3, 7e9])
def test_equal_targets(options, level):
    _, X, signal = table(200, 6)
    constant = Search(**options).fit(X, np.full(200, level))
    assert_allclose(constant.predict(X), level, rtol=1e-8, atol=1e-20)
    mostly = level + np.maximum(signal - np.quantile(signal, 0.6), 0)
    assert Search(**options).fit(X, mostly).coef_[0] > 0.1


def test_an_extreme_quantile_of_few_rows():
    r, X, signal = table(100, 5)
    y = signal + r.normal(size=100)
    model = Search(family="quantile", quantile=0.01).fit(X, y)
    assert np.mean(y < model.predict(X)) <= 0.04 < np.mean(y < model.predict(X) + 2)


@pytest.mark.parametrize("quantile", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("noise", ["normal", "exponential", "growing"])
def test_coverage_and_the_pinball_loss(noise, quantile):
    r, X, signal = table(25_000, 5, seed=1)
    X[:, 4] = r.random(25_000)
    y = signal + getattr(r, noise, r.normal)(size=25_000) * (
        1 if noise != "growing" else 5 * X[:, 4]
    )
    model = Search(family="quantile", quantile=quantile).fit(X[:5000], y[:5000])
    assert np.mean(y[5000:] < model.predict(X[5000:])) == pytest.approx(
        quantile, abs=0.02
    )
    peer = QuantileRegressor(quantile=quantile, alpha=0, solver="highs-ipm")
    own, theirs = (
        mean_pinball_loss(y[5000:], each.predict(X[5000:]), alpha=quantile)
        for each in (model, peer.fit(X[:5000], y[:5000]))
    )
    assert own < 1.02 * theirs
    own, theirs = (np.mean(y[5000:] < each.predict(X[5000:])) for each in (model, peer))
    assert own == pytest.approx(theirs, abs=0.01)


def test_gaussian_is_least_squares_less_the_offset():
    r, X, signal = table(100, 20)
    y, offset = signal + r.normal(size=100), 1e4 * r.normal(size=100)
    path = GLM.path(
        X, y + offset, offset=offset, family="gaussian", taus=[1, 4], tol=1e-10
    )
    assert_allclose(
        path.coefs, ours.hybrid_lasso_path(X, y, taus=[1, 4]).coefs, atol=1e-6
    )


def test_whole_weights_repeat_rows_and_dask_agrees():
    r, X, signal = table(200, 6)
    y, counts = signal + r.standard_t(2, 200), r.integers(0, 4, 200)
    model = GLM(3.0, family="quantile", quantile=0.3)
    repeated = model.fit(X.repeat(counts, axis=0), y.repeat(counts)).coef_
    assert_allclose(model.fit(X, y, counts).coef_, repeated, atol=1e-3)
    lazy = da.from_array(X, (70, 6))
    assert_allclose(model.fit(lazy, y, counts).coef_, repeated, atol=5e-3)


def test_stability_keeps_its_level():
    for seed in range(5):
        r, X, signal = table(300, 20, seed)
        selector = ours.StabilitySelection(
            GLM(family="huber", standardize=True), n_pairs=10
        )
        p_values = selector.fit(X, 50 * (signal + r.standard_cauchy(300))).p_values_
        assert p_values[0] < 1e-3 and p_values[4:].min() > 0.05


def test_a_summary_points_to_outliers():
    r, X, signal = table(200, 6)
    y = signal + r.normal(size=200)
    assert not ours.HybridLassoCV().fit(X, y).summary().notes
    totals = np.vstack([X, X.sum(axis=0)]), np.append(y, y.sum())
    y[17] += 40
    for data, row in ((X, y), 17), (totals, 200):
        for model in ours.HybridLassoCV(), ours.HybridLasso(4.0), ours.Lasso(0.1):
            notes = " ".join(model.fit(*data).summary().notes)
            assert f"row {row}," in notes and 'family="huber"' in notes


@pytest.mark.parametrize(
    "options", [{"width": 0}, {"width": "wide"}, {"quantile": 1}, {"quantile": "0.5"}]
)
def test_refusals(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        GLM(family="quantile", **options).fit(*table(20, 4)[1:])


@parametrize_with_checks(
    [GLM(100.0, mu=0.01, tol=1e-12, **options) for options in FAMILIES]
    + [Search(10, cv=2, family="huber", width=1.0, tol=1e-12)],
    expected_failed_checks=lambda model: {},
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("options", FAMILIES[:2], ids=str)
@pytest.mark.parametrize("code", [999999999, -1e12, 9.97e36])
@pytest.mark.parametrize("shape", [(500, 20), (150, 300)])
def test_the_size_of_an_outlier_does_not_count(options, code, shape):
    r, X, signal = table(*shape)
    y, is_coded = signal + r.normal(size=len(X)), np.arange(len(X)) % 50 == 0
    near, far = (np.where(is_coded, each, y) for each in (np.sign(code) * 99, code))
    for model in GLM(4.0), GLM(n_nonzero_coefs=3), Search(), Search([1, 5, 50.0]):
        found = [model.set_params(**options).fit(X, y).coef_ for y in (near, far)]
        assert_allclose(*found, atol=0.1 if model.get_params().get("taus") else 0.01)
    paths = (GLM.path(X, y, taus=[1, 4], **options).coefs for y in (near, far))
    assert_allclose(*paths, atol=0.01)
    assert Search(rule="1se", **options).fit(X, far).coef_[0] > 1
    selector = ours.StabilitySelection(GLM(**options), n_pairs=5, random_state=0)
    assert selector.fit(X, far).get_support()[0]
    search = Search(scoring="neg_mean_absolute_error", **options).fit(X, far)
    assert search.scores_.mean() == pytest.approx(-abs(code) / 50, rel=1e-3)


def test_far_targets_that_a_model_can_reach_are_kept():
    r, X, _ = table(300, 5)
    X[:3, 0] = 1e3, 1e5, 1e8
    y = X[:, :4] @ [2, -1, 1, 0.5] + r.normal(size=300)
    assert_allclose(GLM(np.inf, family="huber").fit(X, y).predict(X[:3]), y[:3], atol=3)


def test_one_outlier_does_not_empty_the_cautious_model():
    r, X, signal = table(500, 20)
    y = np.append(999, (signal + r.normal(size=500))[1:])
    assert Search(family="huber", rule="1se").fit(X, y).coef_[0] > 1.5


def test_arguments_of_other_families():
    frame = pd.DataFrame({"x": np.arange(20.0), "base": 2.0})
    with pytest.warns(UserWarning, match='without family="quantile"'):
        GLM(quantile=0.9).fit(frame, frame.x)
    with pytest.raises(ValueError, match="model__offset"):
        ours.table_pipeline(GLM(family="huber"), exposure="base").fit(frame, frame.x)


def test_a_numpy_scalar_is_a_quantile_too():
    r, X, signal = table(200, 300)
    y = signal + r.normal(size=200)
    fits = (
        Search(family="quantile", quantile=q).fit(X, y) for q in (0.5, np.float64(0.5))
    )
    assert_allclose(*(each.coef_ for each in fits))


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_far_targets_that_a_column_explains_are_no_outliers(rule):
    """The first fit misses them, as two rows pull no harder than noise."""
    r = np.random.default_rng(0)
    data = np.c_[r.normal(size=(100, 3)), np.zeros((100, 3000))]
    data[[0, 99], 3] = 50
    y = data[:, :4].sum(axis=1) + 10 * data[:, 3] + r.normal(size=100)
    options = {"family": "huber", "width": 1.0}
    search = Search(cv=2, rule=rule, **options).fit(data, y)
    loop = PlainLoop(GLM(**options), data, y, KFold(2).split(y))
    assert search.coef_[3] > 10
    reported = -search.scores_.mean(axis=1)[search.taus_ == search.tau_][0]
    assert reported == pytest.approx(loop.error(search.tau_), rel=1e-3)


@pytest.mark.parametrize(
    ("n_zeros", "width"), [(3113, 0.01), (3500, "auto"), (3100, 1e-7)]
)
def test_a_quantile_on_an_atom(n_zeros, width):
    """At 3113 zeros the intercept's loss is all but flat between two counts."""
    r, m = np.random.default_rng(0), 3892
    data = r.normal(size=(m, 3))
    ranks = (data[:, 0] + r.normal(size=m)).argsort().argsort()
    y = (ranks >= n_zeros) + 1.0 * (ranks > 3700)
    options = {"family": "quantile", "quantile": 0.8, "width": width}
    empty = GLM(0, **options).fit(data, y).intercept_
    assert empty == pytest.approx(np.quantile(y, 0.8, method="inverted_cdf"), abs=0.02)
    options["quantile"] = 0.93
    found = Search(standardize=True, **options).fit(data, y).predict(data)
    best = QuantileRegressor(quantile=0.93, alpha=0, solver="highs-ipm").fit(data, y)
    own, least = (
        mean_pinball_loss(y, z, alpha=0.93) for z in (found, best.predict(data))
    )
    assert own < 1.02 * least
