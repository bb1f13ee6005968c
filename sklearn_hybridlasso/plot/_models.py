"""What the pictures read from an estimator, however it is wrapped."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._estimators.base import SparseModel
from .._estimators.drop_in.base import SearchedAlpha
from .._estimators.searched import Searched

INNER = "best_estimator_", "regressor_", "estimator_"
LEVELS = "tau", "alpha", "sigma"


def unwrapped(outer: Any, kind: Any, wanted: str) -> Any:
    """The fitted estimator of this kind, with any names that a pipeline gives."""
    if (model := inside(outer, kind)) is None:
        if hasattr(outer, "fit") and not isinstance(outer, type):
            check_is_fitted(outer)
        raise TypeError(
            f"This plot needs {wanted}, fitted, by itself or in a pipeline or a search; "
            f"got {type(outer).__name__}."
        )
    check_is_fitted(model)
    return model


def inside(outer: Any, kind: Any) -> Any:
    if isinstance(outer, kind):
        return outer
    if not isinstance(outer, Pipeline):
        names = (name for name in INNER if name in getattr(outer, "__dict__", ()))
        return next((inside(getattr(outer, name), kind) for name in names), None)
    for place in reversed(range(len(outer))):
        if (model := inside(outer[place], kind)) is None:
            continue
        check_is_fitted(model)
        if place and not hasattr(model, "feature_names_in_"):
            try:
                model, names = copy(model), outer[:place].get_feature_names_out()
                model.feature_names_in_ = names
            except (AttributeError, ValueError):  # a step does not name its columns
                pass
        return model
    return None


def searcher(outer: Any, other: str) -> Any:
    """A cross-validating estimator. `other` is what else the plot would have taken."""
    wanted = f"{other} or a cross-validating estimator such as HybridLassoCV"
    model = unwrapped(outer, Searched | SearchedAlpha, wanted)
    if np.ndim(model.tau_):
        raise ValueError(
            "The estimator was fitted to several targets; a plot shows one."
        )
    return model


def own_curve(model: Any) -> tuple[str, Floats, Floats]:
    """The name of what it chose, its grid, and the errors."""
    name = "tau" if isinstance(model, Searched) else "alpha"
    grid = getattr(model, f"{name}s_")
    errors = -model.scores_ if hasattr(model, "scores_") else model.mse_path_
    if np.size(ratios := getattr(model, "l1_ratio", 1)) > 1:
        row = list(np.ravel(ratios)).index(model.l1_ratio_)
        grid, errors = grid[row] if grid.ndim > 1 else grid, errors[row]
    return name, grid, np.reshape(errors, (len(grid), -1))


def grid_curve(search: Any) -> tuple[str, Floats, Floats] | None:
    """The same for a grid search over one of ours, at the best of its other arguments."""
    best = getattr(search, "best_params_", {})
    key = next((key for key in best if key.rpartition("__")[2] in LEVELS), None)
    if key is None or (
        hasattr(search, "best_estimator_") and not inside(search, SparseModel)
    ):
        return None
    results = search.cv_results_
    rows = [
        row
        for row, own in enumerate(results["params"])
        if key in own and repr(own | {key: 0}) == repr(best | {key: 0})
    ]
    metric = search.refit if search.multimetric_ else "score"
    scores = [results[f"split{k}_test_{metric}"][rows] for k in range(search.n_splits_)]
    grid = np.array([results["params"][row][key] for row in rows], dtype=float)
    return key.rpartition("__")[2], grid, -np.transpose(scores)
