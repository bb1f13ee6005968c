"""What a fit may allocate. Speed, and memory beside other solvers, are benchmarks."""

import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sklearn_hybridlasso import HybridBPDN, HybridLasso, Lasso, solve_bpdn, solve_lasso
from sklearn_hybridlasso.datasets import make_gaussian_problem
from tests.oracles import lasso_gap


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("model", [HybridLasso(2), HybridBPDN(), Lasso(0.1)], ids=repr)
def test_no_features_by_features_array(model):
    X = np.random.default_rng(0).normal(size=(20, 100_000))
    assert peak_bytes(lambda: model.fit(X, X[:, :2].sum(axis=1))) < 2 * X.nbytes


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_wide_data_is_not_copied(order, dtype):
    X = np.random.default_rng(0).normal(size=(400, 10_000)).astype(dtype, order=order)
    y, rows = X[:, :10].sum(axis=1), 1.0 + np.arange(400) % 2
    assert peak_bytes(lambda: HybridLasso(8).fit(X, y, rows)) < X.nbytes / 4


@pytest.mark.parametrize("order", "CF")
def test_a_large_support_is_not_gathered(order):
    A, b, x0 = make_gaussian_problem(1024, 2048, 300, random_state=0)
    X, model = np.asarray(A, order=order), HybridLasso(0.99 * np.abs(x0).sum())
    assert peak_bytes(lambda: model.fit(X, b)) < X.nbytes / 4
    assert np.count_nonzero(model.coef_) > 400


@pytest.mark.parametrize("order", "CF")
def test_a_large_support_in_float32_is_sketched_instead(order):
    A, b, x0 = make_gaussian_problem(1024, 2048, 300, random_state=0)
    X, tau = np.asarray(A, "f", order=order), 0.99 * np.abs(x0).sum()
    assert peak_bytes(lambda: solve_lasso(X, b, tau)) < X.nbytes / 2
    # x is rounded to float32, so its own gap cannot be small. That of its twin can.
    found, twin = solve_lasso(X, b, tau), solve_lasso(X.astype(float), b, tau).x
    objective, gap = lasso_gap(X.astype(float), b, twin, tau)
    assert gap <= 1e-6 * objective
    assert found.objective == pytest.approx(objective, rel=1e-6)
    assert found.x.dtype == np.float32
    assert found.x == pytest.approx(twin, abs=1e-6)


def test_sparse_data_stays_sparse():
    generator = np.random.default_rng(0)
    rows, columns = generator.integers(0, 50_000, (2, 200_000))
    X = sparse.coo_array((generator.random(200_000), (rows, columns)))
    y = X.tocsc()[:, :50].sum(axis=1)
    assert peak_bytes(lambda: HybridLasso(20).fit(X, y)) < 30e6


def test_an_operator_needs_at_most_80_vectors(solver):
    n = 20_000

    def smooth(x):
        return np.convolve(x, [0.2, 1, 0.2], "same")

    A = LinearOperator((n, n), smooth, smooth)
    b = np.random.default_rng(0).normal(size=n)
    assert peak_bytes(lambda: solve_bpdn(A, b, 1.0, solver=solver)) < 80 * 8 * n


ENDLESS_FIT = """
import numpy as np
from sklearn_hybridlasso import HybridLasso
X = np.random.default_rng(0).normal(size=(200, 400)).cumsum(axis=1).cumsum(axis=1)
model = HybridLasso(np.inf, solver="spg", tol=0, max_iter=10**9)
try:
    print("fitting", flush=True)
    model.fit(X, np.arange(200.0) % 7)
except KeyboardInterrupt:
    print(model.set_params(tau=1e-3, solver="auto").fit(X, X[:, -1]).coef_.argmax())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_ctrl_c_ends_a_fit():
    command = [
        sys.executable,
        "-c",
        "import signal as s; s.signal(2, s.default_int_handler)" + ENDLESS_FIT,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "fitting\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "399\n"
        finally:
            child.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_ctrl_c_ends_the_threads_of_a_search():
    code = ENDLESS_FIT.replace("import HybridLasso", "import HybridLassoCV")
    code = code.replace("HybridLasso(np.inf,", "HybridLassoCV([np.inf], n_jobs=2,")
    code = code[: code.index("    print(model.set")] + "    print('ended')"
    code = "import signal as s; s.signal(2, s.default_int_handler)" + code
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "fitting\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "ended\n"
        finally:
            child.kill()


@pytest.mark.slow
def test_optional_packages_are_not_imported():
    code = (
        "import sys, sklearn_hybridlasso as s;"
        "s.HybridLassoCV(cv=2).fit([[0], [1]] * 2, range(4));"
        "print(*{'dask', 'distributed', 'matplotlib', 'tqdm'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    )
