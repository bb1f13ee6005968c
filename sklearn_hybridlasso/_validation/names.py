"""The names of the columns."""

from traceback import walk_stack
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.matrices.forms import is_dask_frame
from .._core.problem import UserNorm
from .._tables.layout import layout_of


def header(X: Any, checked: Any) -> Any:
    """Something with the column names and the width of X, that is cheap to inspect."""
    if is_dask_frame(X):
        import pandas  # which Dask's data frames need

        return pandas.DataFrame(columns=X.columns)
    return X if hasattr(X, "columns") else np.empty((0, checked.shape[1]))


class _Names(BaseEstimator):  # type: ignore[misc]
    """Learns the column names, so that a fit that fails leaves the estimator as it was."""


def read_names(X: Any, checked: Any) -> dict[str, Any]:
    """`n_features_in_`, and `feature_names_in_` if there are names."""
    if layout := layout_of(X):
        names = {"feature_names_in_": np.array(layout.names, dtype=object)}
        # SelectFromModel would copy them, and then warn that the same matrix has none.
        callers = (frame.f_code.co_qualname for frame, _ in walk_stack(None))
        is_lent = "SelectFromModel.fit" in callers and not hasattr(X, "columns")
        return ({} if is_lent else names) | {
            "n_features_in_": len(layout.names),
            "_layout": layout,  # which is not to be stored
            "_labels": layout.sources,
            "_label_names": np.array(layout.variables, dtype=object),
        }
    if type(X) is np.ndarray or sparse.issparse(X):
        return {"n_features_in_": checked.shape[1]}
    validate_data(learnt := _Names(), header(X, checked), skip_check_array=True)
    return dict(vars(learnt))


def check_names(model: Any, X: Any, checked: Any) -> None:
    """Against those that the estimator was fitted with."""
    if (layout := layout_of(X)) and layout.absent and hasattr(model, "coef_"):
        used = layout.needs(abs(np.atleast_2d(model.coef_)).sum(axis=0) > 0)
        if lacks := used.intersection(layout.absent):
            raise ValueError(f"X lacks columns that the model uses: {sorted(lacks)}.")
    if layout is None or layout.names != list(getattr(model, "feature_names_in_", ())):
        validate_data(model, header(X, checked), skip_check_array=True, reset=False)


def group_attributes(norm: UserNorm) -> dict[str, Any]:
    """Each column's group, and each group's name, if there are groups."""
    if norm.labels is None:
        return {}
    return {"_labels": norm.labels, "_label_names": np.array(norm.names, dtype=object)}
