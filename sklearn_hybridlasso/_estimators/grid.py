"""Grids for `GridSearchCV`."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import Pipeline

from .._core.arrays import Floats
from .._core.drivers.grid import alpha_grid, default_grid, least_sigmas
from .._core.search.splits import Split
from .._validation.arguments import check_count, check_path_size, check_share
from .._validation.docs import public
from .._validation.sample import solving
from .bpdn import HybridBPDN, _SoftSigma
from .budget import Budgeted
from .drop_in.base import OneAlpha
from .folds import splits_of

ALPHA_RANGE = 1e-3  # as in LassoCV
USUAL_FOLDS = (3, 5)
FINE = 20  # sigmas to choose each value from, once those out of reach are gone


def _spread(values: Floats, count: int) -> list[float]:
    """Up to `count` distinct values, increasing, that cover the grids of all targets."""
    ranks = np.linspace(values.size - 1, 0, count).round().astype(int)
    spread: list[float] = np.unique(np.sort(values, axis=None)[ranks]).tolist()
    return spread


@public
def param_grid(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_values: int = 20,
    sample_weight: Any = None,
    cv: Any = None,
    **rows: Any,
) -> dict[str, list[Any]]:
    """A grid of tau, sigma or alpha that suits this data, for ``GridSearchCV``.

    Parameters
    ----------
    estimator : any of this package that has a tau, a sigma or an alpha
        Its options are taken into account. It may lie inside pipelines, a
        ``TransformedTargetRegressor`` or a ``SelectFromModel``; of several, the last is
        tuned. Nothing is changed: copies of the earlier steps transform the data.
    {data}
    n_values : int, default=20
        The number of values.
    {sample_weight}
    cv : int, splitter or iterable, default=None
        The folds of the search. A grid of sigmas ends at the least that any of them
        can reach; the others then give least squares, without a warning. None serves
        three and five folds without shuffling.
    **rows : dict
        The ``offset``, ``strata`` or ``groups`` that ``fit`` will get.

    Returns
    -------
    dict
        The values by name. For ``HybridBPDN`` they are relative sigmas, and the grid
        sets ``relative``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_hybridlasso import HybridLasso, param_grid
    >>> X, y = load_diabetes(return_X_y=True)
    >>> search = GridSearchCV(HybridLasso(), param_grid(HybridLasso(), X, y)).fit(X, y)
    >>> round(float(search.best_score_), 2)
    0.48
    """
    count = check_count(n_values, "n_values")
    check_path_size(count, "n_values", 1)
    found = _locate(estimator)
    if found is None:
        raise TypeError(
            "estimator must be one of this package's that has a tau, a sigma or an alpha "
            "(HybridLasso, HybridBPDN, Lasso and so on), by "
            "itself or in a Pipeline, a TransformedTargetRegressor or a SelectFromModel; "
            f"got {estimator!r}."
        )
    skip = 0  # the empty model, as the step after a selector needs a feature
    for name in found:
        X, y = _inner_data(estimator, name, X, y)
        skip |= isinstance(estimator, SelectFromModel)
        estimator = estimator.get_params()[name]
    grid = _own_grid(estimator, X, y, sample_weight, count + skip, cv, rows)
    return {"__".join([*found, key]): own[skip:] or own for key, own in grid.items()}


def _locate(estimator: Any) -> list[str] | None:
    """The names that lead to the estimator to tune."""
    if isinstance(estimator, Budgeted | HybridBPDN | OneAlpha):
        return []
    parts = []
    if isinstance(estimator, Pipeline):
        parts = estimator.steps
    elif isinstance(estimator, TransformedTargetRegressor):
        parts = [("regressor", estimator.regressor)]
    elif isinstance(estimator, SelectFromModel):
        parts = [("estimator", estimator.estimator)]
    for name, part in reversed(parts):
        if (inside := _locate(part)) is not None:
            return [name, *inside]
    return None


def _inner_data(outer: Any, name: str, X: Any, y: Any) -> tuple[Any, Any]:
    """The data that this part of a composite estimator is fitted to."""
    if isinstance(outer, Pipeline):
        position = list(outer.named_steps).index(name)
        X = clone(outer[:position]).fit_transform(X, y) if position else X
    elif isinstance(outer, TransformedTargetRegressor):
        fitted = clone(outer).set_params(regressor=DummyRegressor()).fit(X, y)
        targets = np.asarray(y, dtype=np.float64)
        y = np.asarray(fitted.transformer_.transform(targets.reshape(len(targets), -1)))
    return X, y


def _own_grid(
    estimator: Any, X: Any, y: Any, sample_weight: Any, count: int, cv: Any, rows: Any
) -> dict[str, list[Any]]:
    options, groups = estimator._options(), rows.pop("groups", None)
    sample, _ = estimator._check_data(X, y, sample_weight, options, **rows)
    with solving(X, sample):
        design = estimator._design(sample.for_many_solves(options), options)
        indices = range(design.n_problems)
        if isinstance(estimator, OneAlpha):
            l1_ratio = check_share(estimator.l1_ratio, "l1_ratio") or ALPHA_RANGE
            return {"alpha": alpha_grid(design, count, ALPHA_RANGE, l1_ratio).tolist()}
        if isinstance(estimator, Budgeted):
            taus = np.array([default_grid(design, k, count)[0] for k in indices])
            unset = ["n_nonzero_coefs"] * (estimator.n_nonzero_coefs is not None)
            return {"tau": _spread(taus, count), **{name: [None] for name in unset}}
        at_zero = np.sqrt([design.problem(k).origin.misfit for k in indices])
        sigmas = np.array([default_grid(design, k, FINE * count)[1] for k in indices])
        sigmas /= np.where(at_zero > 0, at_zero, 1)[:, None]
        splits: list[Split] = []
        for own in USUAL_FOLDS if cv is None else [cv]:
            with suppress(*[ValueError] * (cv is None)):  # too few rows for so many
                splits += splits_of(own, sample, {"groups": groups})
        folds = (split.weights(sample)[0] for split in splits)
        leasts = list(least_sigmas(design, folds, sigmas.min() / 4))
    # Each fold's best sigma is just above its least, so the best of all may be among these.
    lowest, highest = min(leasts), max(*leasts, sigmas.min())
    n_low = count // 4 if max(leasts) > lowest else 0
    sigmas = np.append(np.minimum(sigmas[sigmas > highest], 1.0), highest)
    low = np.linspace(lowest, highest, n_low, endpoint=False)
    values = map(_SoftSigma, [*low, *_spread(sigmas, count - n_low)][::-1])
    return {"sigma": list(values), "relative": [True]}
