"""The models of a path, which users keep and predict with."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .._core.arrays import Floats
from .._core.matrices.forms import in_memory
from .._validation.docs import documented, public
from .._validation.inputs import check_matrix
from .._validation.names import read_names
from .._validation.outcomes import check_offset
from .._validation.prediction import linear_prediction, naming_columns
from .._validation.reporting import warn

MEANS: dict[str, Any] = {
    "identity": lambda scores: scores,
    "log": np.exp,
    "logit": expit,
}


def with_offset(scores: Any, link: str, offset: Any, needs_offset: bool) -> Any:
    """The scores have a first axis for the rows."""
    if (offset := check_offset(offset, scores.shape[0], link)) is not None:
        scores = (scores.T + offset).T
    elif needs_offset:
        warn(
            "The model was fitted with an offset, but is given none, so it predicts for "
            "the offset 0: a unit of exposure. Pass offset, if only as zeros. Without "
            "metadata routing, a pipeline's score drops it; then call pipeline[-1].score("
            "pipeline[:-1].transform(X), y, offset=offset).",
            UserWarning,
        )
    return scores


@public
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LassoPath:
    """The models along a path, as :func:`hybrid_lasso_path` returns them.

    With several tasks, or three or more classes, ``coefs`` and ``intercepts`` have a
    leading axis for them.

    Attributes
    ----------
    taus, sigmas, alphas : ndarray of shape (n_taus,)
        Each model's budget, residual norm (or root of the deviance) and penalty.
    coefs : ndarray of shape (n_features, n_taus)
        The coefficients.
    intercepts, dual_gaps, n_iters : ndarray of shape (n_taus,)
        Each model's intercept, duality gap and iterations.
    feature_names : ndarray of shape (n_features,) or None
        The names of the columns, if ``X`` had any.
    classes : ndarray of shape (n_classes,) or None
        The labels, on a classifier's path.
    """

    taus: Floats
    sigmas: Floats
    alphas: Floats
    coefs: NDArray[Any]
    intercepts: NDArray[Any]
    dual_gaps: Floats
    n_iters: NDArray[Any]
    feature_names: NDArray[Any] | None = None
    classes: NDArray[Any] | None = None
    _link: str = "identity"
    _has_offset: bool = False
    _spreads: Floats | None = None  # of the columns
    _labels: NDArray[Any] | None = None  # each column's group
    _label_names: NDArray[Any] | None = None

    def _sizes(self) -> Floats:
        """Of each feature in each model, over all tasks."""
        return np.asarray(
            np.abs(self.coefs).reshape(-1, *self.coefs.shape[-2:]).max(axis=0)
        )

    @property
    def entry_order(self) -> NDArray[Any]:
        """The features that enter, first to last: their names, or else their positions.

        Of those that enter between the same two budgets, the larger comes first.
        """
        sizes = self._sizes()[:, np.argsort(self.taus, kind="stable")]
        used = np.flatnonzero(sizes.any(axis=1))
        first = (sizes[used] > 0).argmax(axis=1)
        order = used[np.lexsort((-sizes[used, first], first))]
        return order if self.feature_names is None else self.feature_names[order]

    def __repr__(self) -> str:
        counts = np.count_nonzero(self._sizes(), axis=0)
        return (
            f"LassoPath({len(self.taus)} taus from {self.taus.min():.4g} to "
            f"{self.taus.max():.4g}, {counts.min()} to {counts.max()} of "
            f"{self.coefs.shape[-2]} features)"
        )

    def decision_function(self, X: Any) -> Any:
        """Apply every linear model.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that the path takes.

        Returns
        -------
        ndarray of shape (n_samples, n_taus) or (n_samples, n_tasks, n_taus)
            The predictions of a regression, or the scores of the classes.
        """
        checked, n = check_matrix(X, for_fitting=False), self.coefs.shape[-2]
        if checked.shape[1] != n:
            raise ValueError(
                f"X has {checked.shape[1]} features, but the path has {n}."
            )
        names = read_names(X, checked).get("feature_names_in_")
        own = self.feature_names
        if names is not None and own is not None and not np.array_equal(names, own):
            raise ValueError(
                "X's feature names, or their order, differ from the path's."
            )
        coefs = np.moveaxis(self.coefs, -2, 0).reshape(n, -1)
        with naming_columns(X, checked):
            values = linear_prediction(checked, coefs, self.intercepts.ravel())
        if self.coefs.ndim == 2:
            return values
        values = in_memory(values) if np.isnan(values.shape[0]) else values
        return values.reshape(-1, *self.intercepts.shape)

    @documented
    def predict(self, X: Any, offset: Any = None) -> Any:
        """Predict with every model.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that the path takes.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, n_taus) or (n_samples, n_tasks, n_taus)
            The predictions.
        """
        values = self.decision_function(X)
        values = MEANS[self._link](
            with_offset(values, self._link, offset, self._has_offset)
        )
        if self.classes is None:
            return values
        values = np.asarray(values)
        return self.classes[
            values.argmax(axis=1) if values.ndim == 3 else 1 * (values > 0)
        ]
