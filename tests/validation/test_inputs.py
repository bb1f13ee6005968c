"""Every form of the data gives the same answer, or a clear refusal."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import Lasso as ReferenceLasso

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoCV,
    Lasso,
    LassoCV,
    hybrid_lasso_path,
    lasso_path,
    param_grid,
    solve_bpdn,
    solve_lasso,
)
from sklearn_hybridlasso._validation.inputs import check_matrix
from tests.forms import DOORS, estimators
from tests.oracles import regression

X = regression(30, 8, density=0.6)[0].round()
y = (X[:, :3] @ [3, -2, 2] + np.arange(30) % 3).round()
NAMES = list("abcdefgh")


def messy_csc(X):
    """Unsorted, with each entry split in two, and with stored zeros."""
    m, n = X.shape
    rows = np.tile(np.r_[np.arange(m)[::-1], np.arange(m)], n)
    data = np.vstack([X[::-1] * 3, X * -2]).ravel("F")
    return sparse.csc_matrix((data, rows, 2 * m * np.arange(n + 1)), shape=X.shape)


def wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def frame(X):
    return pd.DataFrame(X, columns=NAMES)


FORMS = {
    "list": np.ndarray.tolist,
    "integers": lambda X: X.astype(np.int16),
    "objects": lambda X: X.astype(object),
    "big-endian": lambda X: X.astype(">f8"),
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "pandas": frame,
    "nullable": lambda X: frame(X).astype("Int64"),
    "arrow": lambda X: frame(X).astype("float64[pyarrow]"),
    "sparse columns": lambda X: frame(X).astype(pd.SparseDtype(float, 0)),
    "filled columns": lambda X: frame(X).astype(pd.SparseDtype(float, 1)),
    "mixed columns": lambda X: frame(X).astype({"a": pd.SparseDtype(float, 0)}),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES).cast({"a": pl.Int32}),
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "lil": sparse.lil_matrix,
    "dok": sparse.dok_array,
    "bsr": lambda X: sparse.bsr_array(X, blocksize=(3, 2)),
    "sparse integers": lambda X: sparse.csr_array(X.astype(np.int8)),
    "int64 indices": wide_indices,
    "messy": messy_csc,
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_answer_of_a_float_array(form, door):
    expected = DOORS[door](X, y)
    assert expected.any()
    assert_allclose(DOORS[door](FORMS[form](X), y.tolist()), expected, atol=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_predict_and_feature_names(form):
    given = FORMS[form](X)
    model = HybridLasso(4).fit(given, pd.Series(y))
    assert_allclose(model.predict(given), X @ model.coef_ + model.intercept_)
    assert list(getattr(model, "feature_names_in_", [])) == NAMES * hasattr(
        given, "columns"
    )


@pytest.mark.parametrize("door", DOORS)
def test_booleans_and_read_only_maps(door, tmp_path):
    np.save(tmp_path / "X.npy", X)
    np.save(tmp_path / "y.npy", y)
    maps = [np.load(tmp_path / name, mmap_mode="r") for name in ("X.npy", "y.npy")]
    assert_array_equal(DOORS[door](*maps), DOORS[door](X, y))
    signs, target = X > 0, 10.0 * (X[:, 0] > 0) - 5 * (X[:, 1] > 0)
    assert_array_equal(DOORS[door](signs, target), DOORS[door](signs * 1.0, target))


@pytest.mark.parametrize("model", estimators(), ids=repr)
def test_sparse_with_an_intercept_and_zero_weights(model):
    weights = np.arange(30) % 3
    expected = clone(model).fit(X, y, weights)
    model.fit(sparse.csr_array(X), y, weights)
    assert_allclose(model.coef_, expected.coef_, atol=1e-9)
    assert_allclose(model.intercept_, expected.intercept_)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csc_array, frame])
@pytest.mark.parametrize("model", estimators(), ids=repr)
def test_float32_with_a_tolerance_beyond_it(model, storage):
    single = storage(X.astype(np.float32))
    expected = clone(model).fit(X, y).coef_
    model = clone(model).set_params(tol=1e-12).fit(single, y.astype(np.float32))
    assert model.coef_.dtype == model.predict(single).dtype == np.float32
    assert_allclose(model.coef_, expected, atol=1e-6)


@pytest.mark.parametrize("model", [*estimators()[:4], HybridBPDN()], ids=repr)
@pytest.mark.parametrize("n_features", [1, 8])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("targets", [y, y[:, None], np.c_[y, -2 * y]], ids=np.ndim)
def test_shapes_are_those_of_scikit_learn(model, n_features, fit_intercept, targets):
    model = clone(model).set_params(fit_intercept=fit_intercept)
    if getattr(model, "relative", False):
        model.set_params(sigma=0.99)
    data = X[:, :n_features]
    reference = ReferenceLasso(fit_intercept=fit_intercept).fit(data, targets)
    model.fit(data, targets)
    for name in "coef_", "intercept_", "dual_gap_", "n_iter_":
        assert np.shape(getattr(model, name)) == np.shape(getattr(reference, name))
    assert model.predict(data).shape == reference.predict(data).shape
    assert type(model.sparse_coef_) is type(reference.sparse_coef_)
    assert_array_equal(model.sparse_coef_.toarray(), np.atleast_2d(model.coef_))
    last = clone(model).fit(data, targets.reshape(30, -1)[:, -1])
    assert_allclose(np.atleast_2d(model.coef_)[-1], last.coef_, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The least error is at the largest")
@pytest.mark.parametrize("storage", [np.array, messy_csc])
def test_nothing_of_the_users_is_changed(solver, storage):
    data, rows, columns = storage(X), np.arange(30.0) % 3, np.arange(8.0)
    target, start, taus = y.copy(), np.full(8, 9.0), np.array([2.0, 1.0])
    arrays = [target, rows, columns, start, taus]
    arrays += (
        [data.data, data.indices, data.indptr] if sparse.issparse(data) else [data]
    )
    before = [array.tobytes() for array in arrays]
    options = {"weights": columns, "solver": solver}
    for model in (
        HybridLasso(**options),
        HybridBPDN(**options),
        HybridLassoCV(taus, **options),
    ):
        model.fit(data, target, rows).predict(data)
    Lasso(copy_X=False).fit(data, target, rows)
    LassoCV(alphas=taus, copy_X=False).fit(data, target, rows)
    lasso_path(data, target, alphas=taus, coef_init=start)
    solve_lasso(data, target, 1, x0=start, c=start, **options)
    solve_bpdn(data, target, 20, x0=start, **options)
    assert [array.tobytes() for array in arrays] == before


def spoiled(array, value):
    array = array.astype(type(value))
    array.flat[3] = value
    return array


def out_of_range(container, attribute, value):
    matrix = container(X)
    getattr(matrix, attribute)[2] = value
    return matrix


BAD_DATA = {
    "NaN": (spoiled(X, np.nan), y, "NaN"),
    "infinity": (spoiled(X, np.inf), y, "infinity"),
    "sparse NaN": (sparse.csr_array(spoiled(X, np.nan)), y, "NaN"),
    "missing": (frame(spoiled(X, np.nan)).astype("Float64"), y, "NaN"),
    "null": (pl.DataFrame(spoiled(X, np.nan)).fill_nan(None), y, "NaN"),
    "masked": (np.ma.masked_equal(X, 0), y, "masked"),
    "NaN in y": (X, spoiled(y, np.nan), "[yb] contains NaN"),
    "infinity in y": (X, spoiled(y, np.inf), "[yb] contains infinity"),
    "huge": (X * 1e200, y, "too large"),
    "tiny": (X * 1e-200, y, "too small"),
    "tiny y": (X, y * 1e-200, "large or small"),
    "lengths": (X, y[1:], "30 rows and [yb] has 29"),
    "vector": (X[:, 0], y, "2D"),
    "no rows": (X[:0], y[:0], "0 sample"),
    "text": (frame(X).assign(c="02139"), y, "'c' holds text"),
    "polars text": (pl.DataFrame({"c": ["1"] * 30}), y, "'c' holds text"),
    "dates": (frame(X).assign(c=pd.Timestamp(0)), y, "'c' holds text or dates"),
    "strings": (X.astype(str), y, "text"),
    "complex": (spoiled(X, 1j), y, "Complex"),
    "complex list": (spoiled(X, 1j).tolist(), y, "Complex"),
    "complex frame": (frame(spoiled(X, 1j)), y, "Complex"),
    "complex sparse": (sparse.csr_array(spoiled(X, 1j)), y, "Complex"),
    "complex y": (X, spoiled(y, 1j), "Complex"),
    "csc index": (out_of_range(sparse.csc_array, "indices", 30), y, "malformed"),
    "csr index": (out_of_range(sparse.csr_array, "indices", -1), y, "malformed"),
    "csr pointer": (out_of_range(sparse.csr_array, "indptr", 10**6), y, "malformed"),
    "coo index": (out_of_range(sparse.coo_array, "col", 10**6), y, "malformed"),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("case", BAD_DATA)
def test_bad_data_is_refused(case, door):
    data, target, cause = BAD_DATA[case]
    if cause == "Complex" and door.startswith("solve_") and "frame" not in case:
        assert DOORS[door](data, target).dtype == complex
        return
    with pytest.raises(ValueError, match=cause):
        DOORS[door](data, target)


@pytest.mark.parametrize("case", ["NaN", "sparse NaN", "complex", "csr index", "text"])
def test_bad_data_is_refused_by_predict(case):
    for fitted in HybridLasso().fit(X, y), hybrid_lasso_path(X, y, taus=3):
        with pytest.raises(ValueError, match=BAD_DATA[case][2]):
            fitted.predict(BAD_DATA[case][0])


@pytest.mark.parametrize("model", estimators(), ids=repr)
@pytest.mark.parametrize(
    "weights", [np.zeros(30), -np.ones(30), np.ones(29), spoiled(y**2, np.nan)]
)
def test_bad_sample_weights_are_refused(model, weights):
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(X, y, weights)


BAD_ARGUMENTS = {
    "tau": [-1, np.nan, "1", None],
    "sigma": [-1, np.nan, "guess"],
    "alpha": [-1, np.nan, np.inf],
    "mu": [-1, np.nan, np.inf],
    "tol": [-1, np.nan],
    "weights": [[-1] * 8, [np.nan] * 8, [1] * 7],
    "max_iter": [0, 1.5],
    "solver": ["newton"],
    "rule": ["2se"],
    "positive": ["yes"],
    "relative": [None],
    "warm_start": ["no"],
    "taus": [0, [], [-1.0], [np.nan], 2.5, 10**9],
    "alphas": [0, [-1.0], 10**9],
    "eps": [0, -1],
    "selection": ["greedy"],
    "verbose": [-1],
}


@pytest.mark.parametrize(
    ("name", "value"), [(k, v) for k, values in BAD_ARGUMENTS.items() for v in values]
)
def test_bad_arguments_are_refused_by_name(name, value):
    takers = [model for model in estimators() if name in model.get_params()]
    assert takers
    for model in takers:
        with pytest.raises((ValueError, TypeError), match=name):
            model.set_params(**{name: value}).fit(X, y)
        assert not hasattr(model, "n_features_in_")


def test_request_that_cannot_fit_names_the_limit():
    with pytest.raises(ValueError, match="limit is 100,000 points"):
        hybrid_lasso_path(X, y, taus=10**9)
    with pytest.raises(ValueError, match="limit is 100,000 points"):
        param_grid(HybridLasso(), X, y, n_values=10**9)


@pytest.mark.parametrize("twice", range(6))
def test_one_repeated_sparse_entry_is_found_among_empty_columns(twice):
    rows, columns = [0, 2, 2, 1, 2, 3], [1, 1, 3, 4, 4, 4]
    rows.insert(twice, rows[twice])
    columns.insert(twice, columns[twice])
    pointers = np.searchsorted(columns, np.arange(7))
    X = sparse.csc_array((np.arange(1.0, 8), rows, pointers), shape=(4, 6))
    assert check_matrix(X).nnz == 6
    assert_allclose(check_matrix(X).toarray(), X.toarray())
    assert X.nnz == 7
    summed = sparse.csc_array(X.toarray())
    assert np.shares_memory(check_matrix(summed).data, summed.data)
