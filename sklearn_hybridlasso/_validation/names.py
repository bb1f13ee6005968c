"""The names of the columns."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.matrices.forms import is_dask_frame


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
    if type(X) is np.ndarray or sparse.issparse(X):
        return {"n_features_in_": checked.shape[1]}
    names = _Names()
    validate_data(names, header(X, checked), skip_check_array=True)
    return dict(vars(names))
