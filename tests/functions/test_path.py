import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path
from sklearn.linear_model import lasso_path as reference_path

from sklearn_hybridlasso import HybridLasso, hybrid_lasso_path
from tests.oracles import centred, regression


@pytest.mark.parametrize("shape", [(60, 12), (30, 200)])
def test_equals_lars_at_its_knots(solver, shape):
    X, y = regression(*shape)
    alphas, _, knots = lars_path(*centred(X, y), method="lasso", max_iter=25)
    path = hybrid_lasso_path(
        X, y, taus=np.abs(knots).sum(axis=0), solver=solver, tol=1e-10
    )
    assert_allclose(path.coefs, knots, atol=1e-9 if solver == "auto" else 1e-6)
    assert_allclose(path.alphas, alphas, atol=1e-6)
    assert_allclose(np.linalg.norm(path.predict(X) - y[:, None], axis=0), path.sigmas)


@pytest.mark.parametrize("shape", [(60, 12), (30, 200)])
def test_given_taus_keep_their_order_and_every_option(shape):
    X, y = regression(*shape)
    taus, rows = [3, 0, 7, 3, np.inf, 1], np.arange(len(y)) % 3
    options = {"weights": 1 + np.arange(shape[1]) % 2, "positive": True, "mu": 0.5}
    path = HybridLasso.path(X, y, taus=taus, sample_weight=rows, tol=1e-12, **options)
    assert_array_equal(path.taus, taus)
    for index, tau in enumerate(taus):
        model = HybridLasso(tau, tol=1e-12, **options).fit(X, y, rows)
        assert_allclose(path.coefs[:, index], model.coef_, atol=1e-6)
        assert_allclose(path.intercepts[index], model.intercept_, atol=1e-6)
        assert_allclose(path.sigmas[index], model.sigma_, atol=1e-6)


def spectra():
    generator = np.random.default_rng(0)
    peaks = np.exp(-((np.linspace(0, 1, 80) - generator.random((25, 1))) ** 2) / 0.02)
    amounts = generator.random((1100, 25))
    X = amounts @ peaks + 1e-5 * generator.normal(size=(1100, 80))
    return X, amounts[:, :3].sum(axis=1) + 0.2 * generator.normal(size=1100)


KINDS = {
    "tall": lambda: regression(1100, 40, noise=3),
    "strong signal": lambda: regression(1100, 70, noise=1e-3),
    "wide": lambda: regression(1100, 400, noise=2),
    "sparse": lambda: regression(1100, 300, density=0.1),
    "collinear": spectra,
}


@pytest.mark.parametrize("kind", KINDS)
def test_default_grid_holds_a_near_best_model(kind):
    X, y = KINDS[kind]()
    stored = sparse.csr_array(X[:100]) if kind == "sparse" else X[:100]
    path = hybrid_lasso_path(stored, y[:100])
    assert len(path.taus) == 100
    assert path.taus[0] == 0
    assert (np.diff(path.taus) > 0).all()
    knots = lars_path(*centred(X[:100], y[:100]), method="lasso", max_iter=80)[2]
    best = (X[100:] - X[:100].mean(axis=0)) @ knots + y[:100].mean()
    errors = [
        ((predictions - y[100:, None]) ** 2).mean(axis=0).min()
        for predictions in (path.predict(X[100:]), best)
    ]
    assert errors[0] <= 1.03 * errors[1]


def test_default_grid_ends_near_least_squares_or_interpolation():
    X, y = regression(60, 12)
    rows, weights = np.arange(60) % 3, 1.0 + np.arange(12)
    path = hybrid_lasso_path(X, y, sample_weight=rows, weights=weights, positive=True)
    assert_allclose(path.taus[-1], weights @ nnls(*centred(X, y, rows))[0], rtol=0.01)
    wide = hybrid_lasso_path(*regression(30, 200, noise=3))
    assert wide.sigmas[-1] <= 0.03 * wide.sigmas[0]


def test_one_state_makes_each_point_cheap():
    X, y = regression(60, 500, noise=2)
    assert hybrid_lasso_path(X, y).n_iters.mean() < 4
    assert_allclose(
        hybrid_lasso_path(X, y, taus=[0], fit_intercept=False).alphas,
        reference_path(X, y, eps=0.9)[0][0],
    )


def test_one_warning_for_the_whole_path():
    with pytest.warns(ConvergenceWarning, match="solves") as caught:
        hybrid_lasso_path(*regression(), taus=[3, 6, 9], max_iter=1, solver="spg")
    assert len(caught) == 1


def test_refusals():
    X, y = regression(20, 3)
    with pytest.raises(ValueError, match="several targets"):
        hybrid_lasso_path(X, np.c_[y, y])
    frame = pd.DataFrame(X, columns=list("abc"))
    path = hybrid_lasso_path(frame, y, taus=3)
    with pytest.raises(ValueError, match="2 features, but the path has 3"):
        path.predict(X[:, :2])
    with pytest.raises(ValueError, match="feature names"):
        path.predict(frame[list("cba")])


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_progress(capsys, monkeypatch, has_tqdm):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    hybrid_lasso_path(*regression(), taus=30)
    assert capsys.readouterr().err == ""
    hybrid_lasso_path(*regression(), taus=30, verbose=1)
    shown = capsys.readouterr().err
    assert "30/30" in shown
    assert ("100%" in shown) == has_tqdm
