import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.testing import assert_array_equal
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from sklearn_hybridlasso import HybridLasso, solve_lasso
from sklearn_hybridlasso._core.native import threads
from tests.oracles import regression


def blas_threads():
    return [
        lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
    ]


def limit_to_one():
    with threadpool_limits(1, user_api="blas"):
        return blas_threads()


def test_concurrent_fits_give_the_serial_bits_and_restore_the_settings():
    data = [regression(300, 900, seed) for seed in range(6)]

    def fit(sample):
        return HybridLasso(8).fit(*sample).coef_

    before, serial = blas_threads(), list(map(fit, data))
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(fit, data)), serial)
        assert blas_threads() == before
        assert set(pool.submit(limit_to_one).result()) <= {1}


def test_bits_do_not_depend_on_the_number_of_threads():
    X, y = regression(30_000, 150)
    answers = []
    for count in 1, 2:
        with threadpool_limits(count, user_api="blas"):
            answers.append(HybridLasso(9).fit(X, y).coef_)
    assert_array_equal(*answers)


def test_settings_are_restored_after_an_error():
    def fail(_):
        raise KeyError

    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        with np.testing.assert_raises(KeyError):
            solve_lasso(np.eye(3), [3, -2, 1], 1, callback=fail)
        assert blas_threads() == before


def test_without_a_blas_to_limit(monkeypatch):
    """As with Accelerate: the libraries are looked for once, and the cores are used."""
    scans = []

    def scan():
        scans.append(ThreadpoolController().select(user_api="none"))
        return scans[-1]

    monkeypatch.setattr(threads, "ThreadpoolController", scan)
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    blas = type(threads.serial_blas)()
    with blas:
        assert blas.share_of_cores() == 6
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "2")
    with blas:
        assert blas.share_of_cores() == 2
    assert len(scans) == 1
