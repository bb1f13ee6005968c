"""Searches of tall families, against a plain loop; in memory and on Dask."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit, TimeSeriesSplit

import sklearn_hybridlasso as ours
from sklearn_hybridlasso import HybridLassoClassifier as Classifier
from sklearn_hybridlasso import HybridLassoCox as Cox
from sklearn_hybridlasso import HybridLassoGLM as GLM
from sklearn_hybridlasso._core import tuning
from sklearn_hybridlasso._core.search.driven import DrivenFolds
from sklearn_hybridlasso._core.search.knots import Table
from sklearn_hybridlasso._core.search.one_path import OnePathFolds
from sklearn_hybridlasso._core.tall import newton
from tests.plain_loop import PlainLoop
from tests.random_searches import search_for
from tests.random_tables import draw

M, N, R = 1500, 12, np.random.default_rng(0)
X = R.normal(size=(M, N)) * R.uniform(0.3, 3, N) * (R.random((M, N)) < 0.5)
X[:, -1] = np.arange(M) < 4  # a level that one fold holds whole
SIGNAL, ROWS, OFFSET = X[:, :4] @ [0.4, -0.3, 0.2, 0.1], R.uniform(0, 2, M), R.random(M)
TWO = 1 * (R.logistic(size=M) + 1 < SIGNAL)
THREE, TIMES = TWO + (X[:, 5] > R.logistic(size=M)), draw(R, "efron", SIGNAL)
COUNTS, GROUPS = draw(R, "poisson", SIGNAL + OFFSET), np.arange(N) // 3
CASES = {
    "plain": (Classifier(), TWO, None),
    "balanced": (Classifier(class_weight="balanced", standardize=True), TWO, None),
    "bounds": (Classifier(bounds=(-0.1, 0.2), fit_intercept=False), TWO, None),
    "relaxed": (Classifier(relax=0.5), TWO, None),
    "classes": (Classifier(mu=3.0, standardize=True), THREE, None),
    "tasks": (Classifier(multi_task=True), THREE, None),
    "offset": (GLM(weights=np.r_[0, np.inf, np.ones(N - 2)]), COUNTS, OFFSET),
    "groups": (GLM(family="gamma", feature_groups=GROUPS), COUNTS + 0.5, None),
    "strata": (Cox(standardize=True), np.ceil(TIMES * [4, 1]), np.arange(M) % 3),
}
ON_DASK = [name for name in CASES if name != "strata"]


def never(*_):
    raise AssertionError("This way was not to be asked.")


@pytest.fixture
def one_path_only(monkeypatch):
    monkeypatch.setattr(DrivenFolds, "_solve", never)
    monkeypatch.setattr(
        "sklearn_hybridlasso._core.search.plan.TracedFolds._solve", never
    )


def agrees(search, loop):
    """At the choice, which is as good as its rivals."""
    reported = -search.scores_.mean(axis=1).max()
    assert reported == pytest.approx(loop.error(search.tau_), rel=3e-4)
    rivals = (loop.error(search.tau_ * step) for step in (0.5, 0.8, 1.25, 2))
    assert reported < 1.003 * min(rivals)
    assert search.coef_.any()


def loop_for(name, X=X, cv=None):
    single, y, more = CASES[name]
    return PlainLoop(single, X, y, (cv or KFold(4)).split(X), ROWS, more)


def fitted(model, X, loop):
    return model.fit(X, loop.y, loop.rows, *[loop.more] * (loop.more is not None))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("name", CASES)
def test_it_serves_every_option(name, store, one_path_only):
    loop = loop_for(name, store(X))
    search = fitted(search_for(loop, 100), loop.X, loop)
    agrees(search, loop)
    assert search.n_iter_ == 0  # the final fit only had to be certified


@pytest.mark.parametrize(
    "cv", [RepeatedKFold(n_splits=3, n_repeats=2), ShuffleSplit(2)]
)
def test_folds_that_overlap_or_leave_rows_out(cv, one_path_only):
    cv.random_state = 0
    loop = loop_for("offset", cv=cv)
    agrees(fitted(search_for(loop, 100), X, loop), loop)


def test_other_splitters_go_another_way(monkeypatch):
    monkeypatch.setattr(OnePathFolds, "descend", never)
    loop = loop_for("plain", cv=TimeSeriesSplit(3))
    agrees(fitted(search_for(loop, 100), X, loop), loop)


@pytest.mark.parametrize(
    "hindrance", [(newton, "MAX_PASSES", 0), (tuning, "TALL_STEP", 9)]
)
def test_steps_that_fail_or_mislead_are_caught(hindrance, monkeypatch):
    monkeypatch.setattr(*hindrance)
    y = 1 * (np.random.default_rng(1).logistic(size=M) < 20 * SIGNAL)
    loop = PlainLoop(Classifier(), X, y, KFold(4).split(X))
    agrees(fitted(search_for(loop, 100), X, loop), loop)


def test_parts_in_single_precision_and_threads(monkeypatch, one_path_only):
    monkeypatch.setattr(tuning, "ROUGH_ENTRIES", 100)
    monkeypatch.setattr(tuning, "PART_ENTRIES", 3400)
    monkeypatch.setattr(tuning, "THREAD_WORK", 10)
    loop = loop_for("plain", 1e9 * X[:, :-1] + 1e12)
    one, two = (
        fitted(search_for(loop, 100).set_params(n_jobs=n), loop.X, loop) for n in (1, 2)
    )
    agrees(one, loop)
    assert (one.scores_ == two.scores_).all()


@pytest.fixture
def counted():
    """A Dask array of X, and a function that gives the passes over it so far."""
    reads = []
    lazy = da.from_array(X, (500, N)).map_blocks(
        lambda block: reads.append(1) or block, meta=np.empty((0, 0))
    )
    with dask.config.set(scheduler="synchronous"):
        yield lazy, lambda: len(reads) / 3


@pytest.mark.parametrize("name", ON_DASK)
def test_a_fit_on_dask(name, counted):
    loop, (lazy, passes) = loop_for(name), counted
    model = clone(loop.single).set_params(tau=0.7, relax=0)
    there, here = fitted(clone(model), lazy, loop), fitted(model, X, loop)
    # A free column takes a fit of its own, to see whether it separates the rows.
    assert passes() <= (15 if model.weights is None else 25)
    assert there.dual_gap_ <= 1e-6 * M
    assert_allclose(there.coef_, here.coef_, atol=1e-4)
    assert_allclose(there.intercept_, here.intercept_, atol=1e-4)


@pytest.mark.parametrize("name", ON_DASK)
def test_a_search_on_dask(name, counted, one_path_only):
    loop, (lazy, passes) = loop_for(name), counted
    agrees(fitted(search_for(loop, 100), lazy, loop), loop)
    assert passes() <= 60 or name == "relaxed"


def test_large_means_on_dask(counted, one_path_only):
    lazy, loop = counted[0] + 1e8, loop_for("offset")
    agrees(fitted(search_for(loop, 100), lazy, loop), loop)


def test_a_column_that_all_but_vanishes_in_a_fold():
    faint = X.copy()
    faint[: 3 * M // 4, 7] *= 1e-9
    loop = PlainLoop(Cox(standardize=True), faint, TIMES, KFold(4).split(X))
    agrees(fitted(search_for(loop, 100), faint, loop), loop)


def test_a_pair_that_differs_in_the_sixth_digit():
    twins = np.c_[X, X[:, 7] + 1e-5 * OFFSET]
    y = draw(np.random.default_rng(2), "poisson", SIGNAL + 3 * OFFSET)
    assert ours.HybridLassoGLMCV().fit(twins, y).scores_.mean(axis=1).max() > -1.2


def test_a_dask_frame_with_a_path_and_with_the_encoder():
    lazy = dd.from_pandas(pd.DataFrame(X).add_prefix("x"), npartitions=3)
    path = Classifier.path(X, THREE, taus=3)
    with dask.config.set(scheduler="synchronous"):
        assert_allclose(path.predict(lazy), path.predict(X))
    with pytest.raises(TypeError, match="Dask frame"):
        ours.table_pipeline().fit(lazy, COUNTS)


@pytest.mark.parametrize("method", ["tasks", "disk"])
def test_a_shuffled_frame_keeps_its_rows_together(method):
    frame = pd.DataFrame(X).add_prefix("x").assign(y=COUNTS, offset=OFFSET)
    lazy = dd.from_pandas(frame, npartitions=3).shuffle("x0", shuffle_method=method)
    data = [
        (each[list(frame)[:N]], each.y, None, each["offset"]) for each in (lazy, frame)
    ]
    with dask.config.set(scheduler="synchronous"):
        there, here = (GLM(0.7).fit(*each) for each in data)
        assert not np.array_equal(lazy.y.compute(), COUNTS)
        assert there.score(*data[0]) == pytest.approx(here.score(*data[1]))
        labels = lazy.y.astype(bool).astype(str)
        score = Classifier().fit(data[0][0], labels).score(data[0][0], labels)
    assert_allclose(there.coef_, here.coef_, atol=1e-5)
    assert score == Classifier().fit(X, COUNTS > 0).score(X, COUNTS > 0)


def test_separable_classes_on_dask_warn(counted):
    with pytest.warns(ConvergenceWarning, match="separ"):
        Classifier(np.inf).fit(counted[0], SIGNAL > 0.1)
    assert counted[1]() < 100


@pytest.mark.parametrize(
    ("model", "shape", "y", "cause"),
    [
        (Cox(), (M, N), TIMES, "risk sets"),
        (ours.HybridLassoGLMCV(), (5000, 4097), np.ones(5000), "4,096 columns"),
        (Classifier(), (M, 1400), THREE, "times the classes"),
        (Classifier(), (M, M + 1), TWO, "no more than rows"),
    ],
)
def test_what_dask_cannot_do_is_refused(model, shape, y, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit(da.zeros(shape), y)


def test_folds_that_nearly_coincide_are_solved_at_their_own_points(one_path_only):
    r = np.random.default_rng(0)
    tall = r.normal(size=(100_000, 30))
    y = draw(r, "efron", tall[:, :4].sum(axis=1) / 2)
    assert_allclose(ours.HybridLassoCoxCV().fit(tall, y).coef_[:4], 0.5, atol=0.03)


@pytest.mark.parametrize("shape", [(3000, 20), (900, 60)])
@pytest.mark.parametrize("is_skewed", [False, True])
def test_far_rows_do_not_hide_a_column(shape, is_skewed):
    """They hold its curvature and its spread, until they are fitted with certainty."""
    r = np.random.default_rng(0)
    data = np.exp(3 * r.normal(size=shape)) if is_skewed else r.normal(size=shape)
    y = 1 * (3 * data[:, 0] - is_skewed > r.logistic(size=len(data)))
    data[y.argmax(), 0] = 99999
    loop = PlainLoop(Classifier(standardize=True), data, y, KFold(4).split(data))
    reported = -search_for(loop, 100).fit(data, y).scores_.mean(axis=1).max()
    assert reported < 1.01 * loop.error(1e6)


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
@pytest.mark.parametrize("weights", [None, ROWS * (ROWS > 0.2)])
def test_rows_of_exposure_zero_are_not_held_out(scoring, weights):
    is_kept, taus = X[:, 0] < 1, [0.1, 0.5, 50]
    y, offset = COUNTS * is_kept, np.where(is_kept, OFFSET - 3, -np.inf)
    folds = list(KFold(3).split(X))
    kept = [(train[is_kept[train]], test[is_kept[test]]) for train, test in folds]
    found, expected = (
        ours.HybridLassoGLMCV(taus, cv=cv, scoring=scoring).fit(X, y, weights, own)
        for cv, own in [(folds, offset), (kept, OFFSET - 3)]
    )
    assert_allclose(found.scores_, expected.scores_, rtol=1e-3)


@pytest.mark.parametrize("seed", [80, 83])
def test_far_rows_do_not_hide_a_column_behind_far_residuals(seed):
    r = np.random.default_rng(seed)
    data = np.exp(2 * r.normal(size=(4000, 150)))
    y = r.poisson(np.exp(1 - data[:, 0]))
    data[y.argmin(), 0] = 99999
    search = ours.HybridLassoGLMCV(standardize=True, cv=KFold(4)).fit(data, y)
    assert search.coef_[0] < -0.5


def test_skewed_columns_of_noise_do_not_prolong_a_search(monkeypatch):
    r, add, norms = np.random.default_rng(0), Table.add, []
    data = r.normal(size=(2000, 300))
    y = 1 * (data[:, 0] > r.logistic(size=len(data)))
    data[:, 1:20] **= 5
    monkeypatch.setattr(Table, "add", lambda t, *a: (add(t, *a), norms.append(t.norms)))
    ours.HybridLassoClassifierCV(standardize=True).fit(data, y)
    assert norms[-1].max() < 15  # the path ends at over 20
