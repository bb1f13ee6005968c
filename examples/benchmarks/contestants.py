"""Every solver of the race, as a function of a row and a tolerance.

Each returns the coefficients for the row's alphas. A tolerance of None is its default.
A solver that cannot take a row raises NotImplementedError.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn import linear_model

import sklearn_hybridlasso as ours

PATIENCE = 10**6  # iterations, so that only the tolerance ends a solve


class Clocked(NamedTuple):
    """The coefficients of a solver that has timed itself."""

    seconds: float
    coefs: np.ndarray


def centred(row):
    """For the paths that fit no intercept: X, and what they need if it is sparse."""
    if not row.intercept:
        return row.X, {}
    means = np.ravel(np.asarray(row.X.mean(axis=0)))
    if sparse.issparse(row.X):
        return row.X.tocsc(), {"X_offset": means, "X_scale": np.ones(len(means))}
    return np.subtract(row.X, means, order="F"), {}


def given(tol, **patience):
    return {} if tol is None else {"tol": tol, **patience}


def is_tall(row):
    return row.X.shape[0] > row.X.shape[1] and not sparse.issparse(row.X)


def fit(model, row):
    model.fit_intercept = row.intercept
    return model.fit(row.X, row.y).coef_


def hybrid_lasso(row, tol):
    if len(row.taus) == 1:
        return fit(ours.HybridLasso(row.taus[0], **given(tol)), row)
    options = {"taus": row.taus, "fit_intercept": row.intercept, **given(tol)}
    return ours.hybrid_lasso_path(row.X, row.y, **options).coefs


def drop_in(row, tol):
    if len(row.alphas) == 1:
        return fit(ours.Lasso(row.alpha, **given(tol)), row)
    X, offsets = centred(row)
    if offsets:
        raise NotImplementedError
    return ours.lasso_path(X, row.y, alphas=row.alphas, **given(tol))[1]


def scikit_learn(row, tol):
    options = given(tol, max_iter=PATIENCE)
    if len(row.alphas) > 1:
        X, offsets = centred(row)
        return linear_model.lasso_path(
            X, row.y, alphas=row.alphas, **options, **offsets
        )[1]
    precompute = is_tall(row) and tol is not None
    return fit(linear_model.Lasso(row.alpha, precompute=precompute, **options), row)


def lars(row, tol):
    if sparse.issparse(row.X):
        raise NotImplementedError
    if len(row.alphas) == 1:
        return fit(
            linear_model.LassoLars(row.alpha, max_iter=20_000, fit_path=False), row
        )
    knots, _, coefs = linear_model.lars_path(
        centred(row)[0],
        row.y,
        Gram="auto" if is_tall(row) else None,
        method="lasso",
        alpha_min=row.alpha,
        max_iter=20_000,
    )
    place = np.interp(-row.alphas, -knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    return coefs[:, left] + (place - left) * (coefs[:, left + 1] - coefs[:, left])


def celer(row, tol):
    import celer

    options = given(tol, max_iter=1000)
    if len(row.alphas) == 1:
        return fit(celer.Lasso(row.alpha, **options), row)
    X, offsets = centred(row)
    path = celer.celer_path(X, row.y, "lasso", alphas=row.alphas, **options, **offsets)
    return path[1]


def skglm(row, tol):
    import skglm

    model = skglm.Lasso(
        row.alpha, fit_intercept=row.intercept, **given(tol, max_iter=1000)
    )
    if len(row.alphas) == 1:
        return fit(model, row)
    X = row.X.tocsc() if sparse.issparse(row.X) else np.asfortranarray(row.X)
    return model.path(X, row.y, row.alphas)[1][: row.X.shape[1]]


def warm_sequence(row):
    """The alphas; a single one gets a short sequence that leads down to it."""
    if len(row.alphas) > 1:
        return row.alphas
    return np.geomspace(row.alpha_max, row.alpha, 10)


def adelie(row, tol):
    import adelie

    X = adelie.matrix.sparse(row.X.tocsc()) if sparse.issparse(row.X) else row.X
    state = adelie.grpnet(
        X,
        adelie.glm.gaussian(row.y),
        lmda_path=warm_sequence(row),
        intercept=row.intercept,
        early_exit=False,
        progress_bar=False,
        **given(tol, max_iters=10 * PATIENCE),
    )
    return state.betas[-len(row.alphas) :].toarray().T


def glmnet(row, tol):
    import glmnet

    model = glmnet.ElasticNet(
        lambda_path=warm_sequence(row),
        standardize=False,
        fit_intercept=row.intercept,
        n_splits=0,
        **given(tol, max_iter=10 * PATIENCE),
    )
    return model.fit(row.X, row.y).coef_path_[:, -len(row.alphas) :]


def spgl1(row, tol):
    import spgl1

    if len(row.alphas) > 1 or row.intercept:
        raise NotImplementedError
    options = {} if tol is None else {"opt_tol": tol, "iter_lim": PATIENCE}
    return spgl1.spg_lasso(row.X, row.y, row.taus[0], **options)[0]


OURS = {"HybridLasso": hybrid_lasso, "Lasso": drop_in}
PEERS = {
    "scikit-learn": scikit_learn,
    "LARS": lars,
    "celer": celer,
    "skglm": skglm,
    "adelie": adelie,
    "glmnet": glmnet,
    "spgl1": spgl1,
}
