"""On a real cluster of two worker processes."""

import os

import cloudpickle
import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, ShuffleSplit

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoClassifier,
    HybridLassoClassifierCV,
    HybridLassoCV,
    Lasso,
    LassoCV,
    hybrid_lasso_path,
    param_grid,
    solve_lasso,
)
from sklearn_hybridlasso._core.matrices.dask import DaskMatrix
from tests.oracles import regression

pytestmark = pytest.mark.xdist_group("cluster")
TALL, WIDE = regression(400, 12, density=0.5), regression(40, 150, density=0.5)
SHAPES = [
    pytest.param(TALL, id="tall"),
    pytest.param(WIDE, id="wide", marks=pytest.mark.slow),
]


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        # This long after a worker stops, the cluster closes it for good if it is absent.
        # The default, 15 s, can fall while it restarts from a later test's stop.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "24h"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def chunked(X, chunks, storage=np.asarray):
    return da.from_array(X, chunks=chunks).map_blocks(storage, dtype=X.dtype)


def watched(X, chunks, log, trap=None):
    """An array that logs who makes each block. The 6th block can stop its worker."""

    def load(block):
        with open(log, "a") as file:
            print(os.getpid(), file=file)
        if trap is not None and len(log.read_text().split()) >= 6 and not trap.exists():
            trap.touch()
            os._exit(1)
        return block

    return da.from_array(X, chunks=chunks).map_blocks(load, meta=np.empty((0, 0)))


@pytest.mark.parametrize("data", SHAPES)
@pytest.mark.parametrize(
    "split", [(3, 1), (1, 3), (2, 2)], ids=["rows", "columns", "both"]
)
@pytest.mark.parametrize(
    "storage", [np.asarray, sparse.csr_matrix], ids=["dense", "sparse"]
)
def test_gives_the_in_memory_answer(data, split, storage):
    X, y = data
    lazy = chunked(X, tuple(np.floor_divide(X.shape, split) + 1), storage)
    rows = np.arange(len(y)) % 3 * (np.arange(len(y)) < 0.6 * len(y))
    expected = HybridLasso(6).fit(X, y, rows)
    model = HybridLasso(6).fit(lazy, da.from_array(y, 7), da.from_array(rows, 11))
    assert_allclose(model.coef_, expected.coef_, atol=1e-9)
    predictions = model.predict(lazy)
    assert isinstance(predictions, da.Array)
    assert_allclose(predictions.compute(), expected.predict(X), atol=1e-9)


@pytest.mark.parametrize("data", SHAPES)
@pytest.mark.filterwarnings("ignore:The least error is at the largest")
def test_other_estimators_paths_and_grids(data):
    X, y = data
    lazy = chunked(X, (len(y) // 2, 100))
    targets = np.c_[y, X[:, 7]]
    for model in HybridBPDN(0.5, relative=True), Lasso(0.3):
        expected = clone(model).fit(X, targets).predict(X)
        assert_allclose(model.fit(lazy, targets).predict(lazy), expected, atol=1e-8)
    shuffled = ShuffleSplit(2, random_state=0)
    for model in HybridLassoCV([1, 3, 5], cv=2), LassoCV(alphas=[1, 0.5], cv=shuffled):
        assert_allclose(model.fit(lazy, y).mse_path_, clone(model).fit(X, y).mse_path_)
    paths = [hybrid_lasso_path(each, y, taus=6) for each in (lazy, X)]
    assert_allclose(paths[0].predict(lazy), paths[1].predict(X), atol=1e-7)
    assert_allclose(*(param_grid(Lasso(), each, y)["alpha"] for each in (lazy, X)))


def test_published_solver_and_float32():
    X, y = regression(60, 3)
    model = HybridLasso(2, solver="spg").fit(chunked(X.astype(np.float32), 30), y)
    assert model.coef_.dtype == np.float32
    assert_allclose(model.coef_, HybridLasso(2).fit(X, y).coef_, atol=1e-4)


def test_data_frame_and_unknown_chunk_sizes():
    X, y = TALL
    frame = pd.DataFrame(X).add_prefix("x").assign(y=y)
    lazy = dd.from_pandas(frame, npartitions=4).query("x0 > 0")
    frame = frame.query("x0 > 0")
    expected = HybridLasso(5).fit(frame.drop(columns="y"), frame.y)
    model = HybridLasso(5).fit(lazy.drop(columns="y"), lazy.y)
    assert_array_equal(model.feature_names_in_, expected.feature_names_in_)
    predictions = model.predict(lazy.drop(columns="y")).compute()
    assert_allclose(predictions, expected.predict(frame.drop(columns="y")))

    array, kept = chunked(X, 100), np.arange(400) >= 150
    unknown = array[da.from_array(kept, 100)]
    assert_allclose(
        Lasso(0.1).fit(unknown, y[kept]).coef_, Lasso(0.1).fit(X[kept], y[kept]).coef_
    )
    assert np.isnan(unknown.shape[0])


def test_refusals():
    X, y = TALL
    spoiled = X.copy()
    spoiled[333, 5] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        HybridLasso().fit(chunked(spoiled, 100), y)
    with pytest.raises(ValueError, match="NaN"):
        HybridLasso().fit(chunked(spoiled, 100), y, np.arange(400) != 333)
    with pytest.raises(ValueError, match="400 rows and y has 399"):
        HybridLasso().fit(chunked(X, 100), y[1:])
    with pytest.raises(ValueError, match="'name' holds text"):
        HybridLasso().fit(dd.from_pandas(pd.DataFrame({"name": ["a"] * 400}), 2), y)
    with pytest.raises(ValueError, match="needs the columns"):
        solve_lasso(chunked(X, 100), y, 1, line_search="arc_first")


@pytest.mark.parametrize(
    ("fit", "passes"),
    [
        (HybridLasso(6).fit, 2),
        (Lasso(0.1).fit, 2),
        (lambda X, y: hybrid_lasso_path(X, y), 1),
        (HybridLassoCV(cv=3).fit, 3),
        (HybridLassoCV(cv=10).fit, 3),
        (LassoCV(cv=ShuffleSplit(7, random_state=0)).fit, 3),
    ],
)
def test_passes_over_tall_data_none_on_the_client(tmp_path, fit, passes):
    log = tmp_path / "log"
    fit(watched(TALL[0], (100, 12), log), TALL[1])
    readers = log.read_text().split()
    assert len(readers) == 4 * passes
    assert str(os.getpid()) not in readers


@pytest.mark.parametrize("data", [TALL, WIDE], ids=["tall", "wide"])
@pytest.mark.parametrize(
    "storage", [np.asarray, sparse.csr_matrix], ids=["dense", "sparse"]
)
@pytest.mark.slow
def test_a_worker_may_stop(client, tmp_path, data, storage):
    X, y = data
    lazy = watched(X, (len(y) // 4, -1), tmp_path / "log", tmp_path / "trap")
    model = HybridLasso(6).fit(lazy.map_blocks(storage, meta=np.empty((0, 0))), y)
    assert (tmp_path / "trap").exists()
    assert_allclose(model.coef_, HybridLasso(6).fit(X, y).coef_, atol=1e-9)
    client.wait_for_workers(2, timeout=120)


@pytest.mark.slow
def test_a_worker_may_stop_under_a_classifier(client, tmp_path):
    X, y = TALL[0], TALL[1] > np.median(TALL[1])
    lazy = watched(X, (100, 5), log := tmp_path / "log", tmp_path / "trap")
    model = HybridLassoClassifierCV().fit(lazy, y)
    assert (tmp_path / "trap").exists()
    assert str(os.getpid()) not in log.read_text().split()
    assert_allclose(
        model.coef_, HybridLassoClassifier(model.tau_).fit(X, y).coef_, 1e-3
    )
    client.wait_for_workers(2, timeout=120)


@pytest.mark.parametrize(
    "model",
    [
        HybridLassoCV(10, n_jobs=2, max_iter=10**5),  # which is solved fold by fold
        HybridLassoCV(10, n_jobs=2, max_iter=10**5, verbose=1),
        GridSearchCV(HybridLasso(), {"tau": [1, 5]}, n_jobs=2),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_joblib_spreads_folds_over_the_cluster(client, model):
    expected = clone(model).set_params(n_jobs=1).fit(*WIDE).predict(WIDE[0])
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        model.fit(*WIDE)
    assert stream.data
    assert_allclose(model.predict(WIDE[0]), expected)


def test_a_task_carries_nothing_for_the_rows_of_other_blocks(monkeypatch):
    (X, y), sizes, over_panels = regression(20_000, 6), [], DaskMatrix.over_panels

    def weighed(self, work, add):
        sizes.append(len(cloudpickle.dumps(work(slice(0, 10)))))
        return over_panels(self, work, add)

    monkeypatch.setattr(DaskMatrix, "over_panels", weighed)
    HybridLassoClassifierCV().fit(chunked(X, (10_000, 6)), y > np.median(y))
    assert 0 < max(sizes) < len(y)
