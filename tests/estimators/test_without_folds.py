"""Information criteria, stability selection, and weights on a simplex."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoLarsIC, lars_path

from sklearn_hybridlasso import (
    HybridLasso,
    HybridLassoClassifier,
    HybridLassoCox,
    HybridLassoGLM,
    HybridLassoIC,
    HybridSimplex,
    StabilitySelection,
    plot,
    table_pipeline,
)
from sklearn_hybridlasso._core import tuning
from tests.random_selections import KINDS, simulate
from tests.random_tables import draw


def table(m, n, seed=0, noise=1.0):
    generator = np.random.default_rng(seed)
    X = generator.normal(size=(m, n)) + generator.normal(size=(m, 1)) * (seed % 3)
    return X, X[:, :3] @ [2, -1.5, 1] + noise * generator.normal(size=m)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(12))
def test_on_tall_data_the_choice_is_that_of_lars(seed, criterion):
    X, y = table(60 + 20 * seed, 25, seed, noise=1 + seed % 4)
    X *= np.geomspace(1, 30 ** (seed % 2), 25)
    own, theirs = (kind(criterion).fit(X, y) for kind in (HybridLassoIC, LassoLarsIC))
    assert_allclose(own.coef_, theirs.coef_, atol=1e-5)
    assert np.count_nonzero(own.coef_) == np.count_nonzero(np.abs(theirs.coef_) > 1e-12)
    assert_allclose(own.criterion_.min(), theirs.criterion_.min(), rtol=1e-7)


def test_on_wide_data_it_stops_short_of_interpolation():
    X, y = table(80, 400)
    models = [HybridLassoIC(name).fit(X, y) for name in ("ebic", "bic", "aic")]
    counts = [np.count_nonzero(model.coef_) for model in models]
    assert counts == sorted(counts)
    assert counts[-1] <= 40
    assert np.flatnonzero(models[0].coef_).tolist() == [0, 1, 2]
    assert_array_equal(
        plot.plot_cv(models[0]).lines[0].get_ydata(), models[0].criterion_
    )
    pyplot.close("all")


@pytest.mark.parametrize(
    "options",
    [
        {"mu": 20},
        {"feature_groups": np.arange(8) // 2},
        {"bounds": (-1, 1.2), "weights": [1, 1, 1, 0, 1, 1, 1, 1]},
    ],
    ids=str,
)
def test_freedom_is_how_far_the_fit_follows_the_targets(options):
    """Under the chosen penalty, by differences of cvxpy's solutions."""
    X, y = table(20, 8)
    options |= {"fit_intercept": False}
    model = HybridLassoIC("aic", noise_variance=1, **options).fit(X, y)
    place = model.criterion_.argmin() // 3
    at = HybridLasso(model.taus_[place], **options).fit(X, y)
    freedom = (model.criterion_[place] - 20 * np.log(2 * np.pi) - at.sigma_**2) / 2
    x, target = cp.Variable(8), cp.Parameter(20)
    norm = cp.norm1(cp.multiply(options.get("weights", 1), x))
    if "feature_groups" in options:
        norm = 2**0.5 * sum(cp.norm(x[k : k + 2]) for k in range(0, 8, 2))
    objective = cp.sum_squares(X @ x - target) + at.mu * cp.sum_squares(x)
    lower, upper = options.get("bounds", (-99, 99))
    problem = cp.Problem(
        cp.Minimize(objective + 40 * at.alpha_ * norm), [x >= lower, x <= upper]
    )

    def fitted(targets):
        target.value = targets
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        return X @ x.value

    steps = 0.01 * np.linalg.qr(X)[0].T
    slopes = [step @ (fitted(y + step) - fitted(y - step)) / 2e-4 for step in steps]
    assert freedom > 1
    assert_allclose(freedom, sum(slopes), atol=0.02)


@pytest.mark.parametrize("loss", ["squares", "classes"])
def test_stability_keeps_its_promises(loss):
    kinds = [kind for kind in KINDS if loss in kind]
    found = {kind: [simulate(kind, s, n_pairs=10) for s in range(2)] for kind in kinds}
    false, is_misled, _, _ = np.mean(list(found.values()), axis=(0, 1))
    assert false <= 1
    assert not is_misled
    power = np.mean(found[f"{loss} wide independent"], axis=0)[2]
    assert power >= {"squares": 0.8, "classes": 0.2}[loss]


def test_one_pair_by_hand(monkeypatch):
    X, y = table(60, 40, noise=2)
    halves = [1.0 * (np.arange(60) % 2 == k) for k in (0, 1)]
    monkeypatch.setattr(StabilitySelection, "_halves", lambda *_: halves)
    monkeypatch.setattr("sklearn_hybridlasso._core.halves.FALL", 0.995)
    selector = StabilitySelection(HybridLasso(tol=1e-9), n_selected=6).fit(X, y)
    counts, adjusted = np.zeros(40), np.ones((2, 40))
    for k in 0, 1:
        own = lars_path(X[k::2] - X[k::2].mean(axis=0), y[k::2], method="lasso")[2] != 0
        own = np.where(own.any(axis=1), own.argmax(axis=1), np.inf).argsort()[:6]
        A, b = np.c_[X[1 - k :: 2, own], np.ones(30)], y[1 - k :: 2]
        x, (misfit,) = np.linalg.lstsq(A, b, rcond=None)[:2]
        t = x / np.sqrt(misfit / 23 * np.linalg.inv(A.T @ A).diagonal())
        counts[own] += 0.5
        adjusted[k, own] = np.minimum(12 * stats.t.sf(abs(t[:6]), 23), 1)
    best = np.minimum(2 * adjusted.min(axis=0), adjusted.max(axis=0))
    assert_array_equal(selector.frequencies_, counts)
    assert_allclose(
        selector.p_values_, np.minimum((1 + np.log(3)) * best, 1), rtol=1e-6
    )
    assert selector.p_values_.min() < 0.05
    assert selector.threshold_ == (1 + 36 / 40) / 2


@pytest.mark.parametrize(
    ("model", "family"),
    [
        (HybridLassoGLM(), "poisson"),
        (HybridLassoGLM(family="gamma"), "gamma"),
        (HybridLassoCox(), "efron"),
        (HybridLassoClassifier(), None),
    ],
)
def test_stability_in_a_pipeline_with_groups(model, family):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(generator.choice(list("abcdef"), (600, 12))).add_prefix("v")
    scores = 1.5 * (frame.v3 == "a") - 1.5 * (frame.v7 == "b")
    y = (
        draw(generator, family, scores.to_numpy())
        if family
        else np.digitize(scores + generator.normal(size=600), [-0.5, 0.5])
    )
    pipeline = table_pipeline(StabilitySelection(model, n_pairs=5), group_levels=True)
    assert pipeline.fit_transform(frame, y).shape == (600, 12)
    found = pipeline[-1].summary().to_frame()
    assert sorted(found.index) == ["v3", "v7"]
    assert found["p-value"].max() < 0.05
    assert np.count_nonzero(pipeline[-1].p_values_ < 0.05) == 12
    assert {
        t.get_text() for t in plot.plot_stability(pipeline).get_yticklabels()[:2]
    } == {"v3", "v7"}
    pyplot.close("all")


def test_stability_gives_no_number_without_its_assumptions():
    X, y = table(20, 400)
    with pytest.warns(UserWarning, match="no p-values"):
        assert np.isnan(
            StabilitySelection(n_selected=12, n_pairs=2).fit(X, y).p_values_
        ).all()
    with pytest.warns(UserWarning, match="no threshold"):
        selector = StabilitySelection(n_selected=4, n_pairs=2).fit(X[:, :10], y)
    assert np.isnan(selector.threshold_)
    assert not selector.get_support().any()
    with pytest.raises(ValueError, match="too few"):
        selector.fit(X[:7], y[:7])


@pytest.mark.parametrize("seed", range(4))
def test_halves_in_lanes_select_as_exact_ones_do(seed):
    X, y = table(120, 300, seed, noise=2)
    X *= np.geomspace(1, 100, 300)
    kind, y = (HybridLassoClassifier, y > 0) if seed % 2 else (HybridLasso, y)
    rough, tight = (
        StabilitySelection(kind(standardize=True, tol=tol), n_pairs=10, random_state=0)
        .fit(X, y)
        .frequencies_
        for tol in (1e-6, 1e-9)
    )
    assert np.abs(rough - tight).sum() <= 0.15 * tight.sum()
    assert_allclose(rough, tight, atol=0.151)


def test_stability_does_not_depend_on_jobs_or_storage():
    X, y = table(60, 100)
    one, two, stored = (
        StabilitySelection(n_pairs=4, random_state=0, n_jobs=n).fit(data, y)
        for n, data in [(1, X), (2, X), (1, sparse.csr_array(X))]
    )
    assert_array_equal(
        [one.frequencies_, one.p_values_], [two.frequencies_, two.p_values_]
    )
    assert_allclose(
        [one.frequencies_, one.p_values_], [stored.frequencies_, stored.p_values_]
    )


@pytest.mark.parametrize("seed", range(16))
def test_simplex_against_cvxpy(seed, monkeypatch):
    generator = np.random.default_rng(seed)
    X, y = table(*[(40, 10), (20, 150)][seed % 2], seed, noise=3)
    X, y, total, mu = (
        X + 100 * (seed % 5 == 0),
        y + 100 * (seed % 5 == 0),
        1 + seed % 3,
        seed // 8,
    )
    weights, has_intercept = generator.integers(0, 4, len(y)), seed % 4 > 1
    if seed % 3 == 1:  # so that columns are taken on demand
        monkeypatch.setattr(tuning, "MAX_BATCH_ENTRIES", 0)
        monkeypatch.setattr(tuning, "FIRST_SIZE", 2)
    model = HybridSimplex(total, fit_intercept=has_intercept, mu=mu)
    model.fit(sparse.csr_array(X) if seed % 3 else X, y, weights)
    x = cp.Variable(X.shape[1], nonneg=True)
    loss = weights @ (
        X @ x + has_intercept * cp.Variable() - y
    ) ** 2 + mu * cp.sum_squares(x)
    least = cp.Problem(cp.Minimize(loss / 2), [cp.sum(x) == total]).solve(cp.CLARABEL)
    residual = model.predict(X) - y
    assert_allclose(
        (weights @ residual**2 + mu * model.coef_ @ model.coef_) / 2, least, 1e-6, 1e-7
    )
    assert model.coef_.min() >= 0
    assert_allclose(model.coef_.sum(), total)
    assert model.dual_gap_ <= 1e-6 * least + 1e-7


def test_simplex_targets_on_the_hull_and_its_gap():
    X, y = table(30, 12)
    shares = np.array([np.eye(12)[4], np.full(12, 1 / 12)])
    model = HybridSimplex().fit(X, X @ shares.T)
    assert_allclose(model.coef_, shares, atol=1e-9)
    assert_allclose(model.to_sklearn().predict(X), model.predict(X))
    assert "12 of 12 features" in str(model.summary())
    X, y = table(100, 300, noise=9)
    with pytest.warns(ConvergenceWarning, match="duality gap"):
        rough = HybridSimplex(max_iter=1).fit(X, y / 30)
    gradient = X.T @ (rough.predict(X) - y / 30)
    objective = np.sum((rough.predict(X) - y / 30) ** 2) / 2
    assert_allclose(
        rough.dual_gap_, min(gradient @ rough.coef_ - gradient.min(), objective)
    )
