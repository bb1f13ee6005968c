"""Grids for `GridSearchCV`."""

from math import sqrt
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ._arguments import check_count, check_path_size
from ._bpdn import HybridBPDN
from ._core.arrays import Floats
from ._core.grid import default_grid
from ._core.threads import serial_blas
from ._data import Design, check_sample
from ._docs import public
from ._drop_in import Lasso, drop_in_options
from ._lasso import HybridLasso, hybrid_options
from ._solving import alpha_grid

ALPHA_RANGE = 1e-3  # as in LassoCV


def _spread(values: Floats, count: int) -> list[float]:
    """Up to `count` distinct values, increasing, that cover the grids of all targets."""
    ranks = np.linspace(values.size - 1, 0, count).round().astype(int)
    spread: list[float] = np.unique(np.sort(values, axis=None)[ranks]).tolist()
    return spread


@public
def param_grid(
    estimator: Any, X: Any, y: Any, *, n_values: int = 20, sample_weight: Any = None
) -> dict[str, list[Any]]:
    """A grid of tau, sigma or alpha that suits this data, for ``GridSearchCV``.

    Parameters
    ----------
    estimator : HybridLasso, HybridBPDN, Lasso, or a Pipeline that ends in one
        Its options are taken into account. It is not changed: a copy of the
        pipeline's earlier steps transforms the data.
    {data}
    n_values : int, default=20
        The number of values.
    {sample_weight}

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
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        if len(estimator) > 1:
            X = clone(estimator[:-1]).fit_transform(X, y)
        grid = param_grid(last, X, y, n_values=count, sample_weight=sample_weight)
        return {f"{name}__{key}": values for key, values in grid.items()}
    if not isinstance(estimator, HybridLasso | HybridBPDN | Lasso):
        raise TypeError(
            "estimator must be a HybridLasso, a HybridBPDN, this package's Lasso or a "
            f"Pipeline that ends in one, got {type(estimator)}."
        )

    is_drop_in = isinstance(estimator, Lasso)
    options = (drop_in_options if is_drop_in else hybrid_options)(estimator)
    sample = check_sample(X, y, sample_weight, options)
    with serial_blas:
        design = Design(sample, options)
        targets = range(len(sample.targets))
        regressions = [design.regression(each, precondition=True) for each in targets]
        if is_drop_in:
            return {"alpha": alpha_grid(regressions, count, ALPHA_RANGE).tolist()}
        problems = [regression.problem for regression in regressions]
        curves = np.array(
            [default_grid(each, count, sample.is_wide) for each in problems]
        )
    if isinstance(estimator, HybridLasso):
        return {"tau": _spread(curves[:, 0], count)}
    at_zero = np.array([[sqrt(each.misfit_at_zero) or 1.0] for each in problems])
    return {"sigma": _spread(curves[:, 1] / at_zero, count)[::-1], "relative": [True]}
