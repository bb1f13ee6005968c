"""Inputs that could give a wrong answer in silence, or a crash."""

import subprocess
import sys
from types import SimpleNamespace

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_hybridlasso import HybridLasso, Lasso, solve_lasso
from tests.forms import DOORS
from tests.oracles import regression

X, y = regression(60, 6, density=0.6)
EXPECTED = HybridLasso(4.0).fit(X, y)


def in_new_process(code):
    head = "import numpy as np\nfrom sklearn_hybridlasso import *\n"
    head += (
        "X = np.random.default_rng(0).normal(size=(300, 900)); y = X[:, :9].sum(1)\n"
    )
    run = subprocess.run(
        [sys.executable, "-c", head + code], capture_output=True, text=True, timeout=100
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("door", DOORS)
def test_repeated_boolean_entries(door):
    rows, columns = np.nonzero(X > 0)
    places = np.r_[rows, rows[:9]], np.r_[columns, columns[:9]]
    stored = sparse.coo_array((np.ones(len(places[0]), bool), places), X.shape)
    target = (X > 0) @ np.arange(6.0)
    assert_allclose(DOORS[door](stored, target), DOORS[door](X > 0, target), atol=1e-4)
    assert stored.nnz == len(rows) + 9


def mixed_sparse_frame():
    values = np.column_stack([X[:, :4].astype("f4"), X[:, 4].round(), X[:, 5] > 0])
    dtypes = ["f8", "f4", "f8", "f4", "i8", "bool"]
    columns = {
        j: pd.arrays.SparseArray(values[:, j].astype(t), fill_value=np.zeros(1, t)[0])
        for j, t in enumerate(dtypes)
    }
    return pd.DataFrame(columns), values


def csc_with_junk():
    stored = sparse.csc_array(X)
    stored.data = np.r_[stored.data, np.nan]
    stored.indices = np.append(stored.indices, np.int32(-7))
    return stored, X


@pytest.mark.parametrize("make", [mixed_sparse_frame, csc_with_junk])
def test_odd_sparse_forms(make):
    stored, values = make()
    expected = HybridLasso(4.0).fit(values, y).predict(values)
    assert_allclose(
        HybridLasso(4.0).fit(stored, y).predict(stored), expected, atol=1e-6
    )


def test_operator_that_declares_no_dtype_and_returns_float32():
    A = X.astype("f4")
    operator = SimpleNamespace(
        shape=X.shape,
        matvec=lambda x: A @ x.astype("f4"),
        rmatvec=lambda r: r.astype("f4") @ A,
    )
    result = solve_lasso(operator, y, 4.0)
    assert result.success
    assert result.x.dtype == np.float32


def test_tiny_sample_weights():
    one_tiny = np.r_[1e-290, np.ones(59)]
    lone = np.column_stack([X, np.eye(60)[0]])
    assert_allclose(
        HybridLasso(4.0).fit(lone, y, one_tiny).coef_[:6],
        HybridLasso(4.0).fit(X[1:], y[1:]).coef_,
    )
    with pytest.raises(ValueError, match=r"^sample_weight"):
        HybridLasso().fit(X, y, np.full(60, 1e-290))
    assert_allclose(
        Lasso(0.1).fit(X, y, np.full(60, 1e-290)).coef_, Lasso(0.1).fit(X, y).coef_
    )


def test_errors_name_the_column():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    spoiled = frame.assign(d=frame.d.where(frame.index != 5))
    model = Lasso().fit(frame, y)
    for call in lambda: model.predict(spoiled), lambda: model.fit(spoiled, y):
        with pytest.raises(ValueError, match="olumn 'd'"):
            call()
    with pytest.raises(ValueError, match=r"'d' .*categorical"):
        model.fit(
            dd.from_pandas(frame.assign(d=pd.Categorical(np.arange(60) % 2)), 2), y
        )


def merged_frame():
    left = pd.DataFrame(X).add_prefix("c").assign(key=np.arange(60))
    right = pd.DataFrame({"key": np.arange(60), "y": y, "w": 1.0}).sample(
        frac=1, random_state=0
    )
    merged = dd.from_pandas(left, 5).merge(
        dd.from_pandas(right, 4), on="key", broadcast=False
    )
    # A shuffle may do this by chance; here it does so every time.
    generator = np.random.default_rng(0)
    return merged.map_partitions(
        lambda part: part.sample(frac=1, random_state=generator), meta=merged._meta
    )


def test_rows_of_a_shuffled_frame_stay_paired():
    frame = merged_frame()
    data = frame[[f"c{j}" for j in range(6)]], frame["y"], frame["w"]
    model = HybridLasso(4.0).fit(*data)
    assert_allclose(model.coef_, EXPECTED.coef_, atol=1e-6)
    assert_allclose(model.score(*data), EXPECTED.score(X, y), rtol=1e-6)


def test_arrays_from_separate_shuffles_are_refused():
    left = dd.from_pandas(pd.DataFrame(X).add_prefix("c").assign(key=np.arange(60)), 5)
    frame = left.merge(
        dd.from_pandas(pd.DataFrame({"key": np.arange(60), "y": y}), 4),
        on="key",
        broadcast=False,
    )
    with pytest.raises(ValueError, match="might not pair"):
        HybridLasso().fit(
            frame[["c0", "c1"]].to_dask_array(), frame["y"].to_dask_array()
        )


@pytest.mark.parametrize("shape", [(40, 6), (20, 6), (30, 7)])
def test_block_of_another_shape_than_declared(shape):
    wrong = da.from_delayed(dask.delayed(np.ones)(shape), (30, 6), dtype=float)
    with pytest.raises(ValueError, match="chunks declare"):
        HybridLasso().fit(da.concatenate([da.from_array(X[:30]), wrong]), y)


@pytest.mark.parametrize("kind", ["scipy", "pydata", "mixed", "empty chunk"])
def test_kinds_of_block(kind):
    convert = (
        pytest.importorskip("sparse").COO if kind == "pydata" else sparse.csr_array
    )
    data = da.from_array(X, ((25, 0, 35), (4, 0, 2)))
    if kind != "empty chunk":

        def block_of(block):
            return block if kind == "mixed" and len(block) == 25 else convert(block)

        data = da.from_array(X, (25, 4)).map_blocks(block_of, meta=X[:0, :0])
    model = HybridLasso(4.0).fit(data, y)
    assert_allclose(model.predict(data).compute(), EXPECTED.predict(X), atol=1e-6)


@pytest.mark.slow
def test_dask_fit_leaves_its_settings_alone():
    in_new_process("""
import copy, dask, dask.array as da
before = copy.deepcopy(dask.config.config)
model = HybridLasso(3).fit(da.from_array(X), y)
assert model.score(da.from_array(X), da.from_array(y)) > 0.3
assert dask.config.config == before
""")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.slow
def test_overlapping_limits_and_forks():
    in_new_process("""
import os, threading
from threadpoolctl import threadpool_info, threadpool_limits
def counts():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
threadpool_limits(2, "blas").__enter__()
before, inside, go_on = counts(), threading.Event(), threading.Event()
def pause(_):
    inside.set(); go_on.wait()
worker = threading.Thread(target=lambda: solve_lasso(X, y, 3, callback=pause))
with threadpool_limits(1, "blas"):
    worker.start(); inside.wait()
if (child := os.fork()) == 0:
    os._exit(not (solve_lasso(X, y, 3).success and counts() == before))
assert os.waitpid(child, 0)[1] == 0
go_on.set(); worker.join()
assert counts() == before
""")


@pytest.mark.slow
def test_default_integers_of_32_bits():
    """As on Windows with NumPy 1.26, where only the default type differs."""
    in_new_process("""
import sys
class Narrow:
    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in ("arange", "array", "full"):
            return function
        def narrowed(*arguments, **options):
            result = function(*arguments, **options)
            is_typed = "dtype" in options or any(a is np.intp for a in arguments)
            return result.astype("i4") if result.dtype == "i8" and not is_typed else result
        return narrowed
for name, module in list(sys.modules.items()):
    if name.startswith("sklearn_hybridlasso") and hasattr(module, "np"):
        module.np = Narrow()
from scipy import sparse
for data in X, np.tile(X, 5), X[:, :20].astype("f4"), sparse.csr_array(X):
    published, net = HybridLasso(3, solver="hybrid"), ElasticNet(0.1, l1_ratio=0.1)
    for model in HybridLassoCV(5), HybridBPDN(), published, net:
        assert model.fit(data, y).coef_.any()
    groups = np.arange(data.shape[1]) // 2
    assert HybridLassoClassifier(feature_groups=groups).fit(data, y.round() % 3).coef_.any()
""")
