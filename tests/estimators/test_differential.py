"""Changing the import changes nothing but the time."""

import inspect
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model

import sklearn_hybridlasso as ours
from tests.oracles import regression

SINGLE = ["Lasso", "ElasticNet", "MultiTaskLasso", "MultiTaskElasticNet"]
NAMES = SINGLE + [f"{name}CV" for name in SINGLE]
GOOD = {
    "alpha": [0.05, 1, np.float32(0.5)],
    "l1_ratio": [0.1, 0.5, 1],
    "fit_intercept": [True, np.False_],
    "positive": [False, np.True_],
    "precompute": [False, True],
    "alphas": [6, [0.1, 1.0, 0.3]],
    "eps": [0.1, 0.01],
    "cv": [None, 3],
}
BAD = {"alpha": -1, "l1_ratio": 2, "tol": "x", "max_iter": 0, "fit_intercept": "yes"}
BAD |= {
    "selection": "x",
    "eps": 0,
    "cv": "x",
    "n_jobs": "x",
    "precompute": "x",
    "random_state": "x",
}
IS_CURRENT = "n_alphas" not in inspect.signature(linear_model.LassoCV).parameters
pytestmark = pytest.mark.skipif(
    not IS_CURRENT, reason="older releases differ among themselves"
)


def run(call):
    """The result, or the kinds of error; and the kinds of warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except Exception as error:
            result = isinstance(error, ValueError), isinstance(error, TypeError)
    return result, {each.category for each in caught}


def generate(name, seed):
    generator = np.random.default_rng(seed)

    def pick(values):
        return values[generator.integers(len(values))]

    known = inspect.signature(getattr(linear_model, name)).parameters
    params = {key: pick(values) for key, values in GOOD.items() if key in known}
    params |= {"tol": 1e-10, "max_iter": 10**5}
    if name.endswith("NetCV") and seed % 2:
        params["l1_ratio"] = [0.2, 0.9]
    if seed % 4 == 3 and (key := pick(list(BAD))) in known:
        params[key] = BAD[key]
    if params.get("eps") == 0:  # it is checked where it is used
        params["alphas"] = 6
    X, y = regression(40, pick([1, 8]), seed, density=0.7)
    y = pick(
        [y, y, y[:, None], np.c_[y, X[:, 0] - y]][
            2 * ("Multi" in name and seed % 5 > 0) :
        ]
    )
    X = pick([X, X.astype("f4"), sparse.csc_array(X)])
    if X.dtype == "f4" and params["tol"] == 1e-10:
        params["tol"] = 1e-5
    return params, X, y.astype(X.dtype), pick([None, 1.0 + np.arange(40) % 3])


def assert_alike(value, expected, label, tolerance):
    assert type(value) is type(expected), label
    assert getattr(value, "dtype", None) == getattr(expected, "dtype", None), label
    assert np.shape(value) == np.shape(expected), label
    if label not in ("n_iter_", "dual_gap_"):
        assert_allclose(value, expected, rtol=tolerance, atol=tolerance, err_msg=label)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("name", NAMES)
def test_estimators(name, seed):
    params, X, y, rows = generate(name, seed)
    (model, warned), (expected, expected_warned) = (
        run(lambda module=module: getattr(module, name)(**params).fit(X, y, rows))
        for module in (ours, linear_model)
    )
    assert warned == expected_warned
    if isinstance(expected, tuple):
        assert model == expected
        return
    assert isinstance(model, type(expected))
    tolerance = 1e-2 if X.dtype == "f4" else 1e-4
    for label, value in vars(expected).items():
        if label.endswith("_"):
            assert_alike(getattr(model, label), value, label, tolerance)
    assert_alike(model.predict(X), expected.predict(X), "predict", tolerance)
    assert type(model.to_sklearn()) is type(expected)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
def test_paths(name, seed):
    X, y = regression(30, [8, 50][seed % 2], seed)
    y = np.c_[y, X[:, 2]] if seed % 3 == 0 else y
    params = {
        "alphas": 7,
        "eps": 0.02,
        "tol": 1e-12,
        "max_iter": 10**6,
        "positive": seed % 4 == 0,
    }
    (found, _), (expected, _) = (
        run(lambda module=module: getattr(module, name)(X, y, **params))
        for module in (ours, linear_model)
    )
    if isinstance(expected[0], bool):
        assert found[0] is True
        return
    for label, *pair in zip(
        ["alphas", "coefs", "dual_gap_"], found, expected, strict=True
    ):
        assert_alike(*pair, label, 1e-5)


@pytest.mark.parametrize("name", [*NAMES, "lasso_path", "enet_path"])
def test_signatures(name):
    own, theirs = (
        inspect.signature(getattr(m, name)).parameters for m in (ours, linear_model)
    )
    assert {key: own[key].default for key in theirs} == {
        key: each.default for key, each in theirs.items()
    }
