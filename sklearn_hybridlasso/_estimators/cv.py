"""Choosing tau by cross-validation."""

from typing import Any, Self

from .._core.design import Design
from .._core.search.metrics import FOR_REGRESSION, Metric
from .._functions.path import hybrid_lasso_path
from .._validation.docs import documented, public
from .base import Attributes, SparseRegressor, keep_arguments
from .searched import Searched


@public
class HybridLassoCV(SparseRegressor, Searched):
    """:class:`HybridLasso` with tau chosen by cross-validation.

    Parameters
    ----------
    {searched_taus}
    {cv}
    scoring : str or callable, default=None
        Any scikit-learn scorer; None is ``"neg_mean_squared_error"``.
    {shuffling}
    {rule}
    {fit_intercept}
    {positive}
    {weights}
    {searched}
    {standardize}
    {bounds}
    {feature_groups}
    {multi_task}
    {solver}
    {tol}
    {max_iter}
    warm_start : bool, default=False
        Whether the final fit starts from the last one. Folds always follow a path.
    {fold_progress}

    Attributes
    ----------
    taus_ : ndarray of shape (n_taus,)
        The grid.
    mse_path_ : ndarray of shape (n_taus, n_folds)
        The held-out mean squared error, weighted by ``sample_weight``. With several
        targets, this and ``taus_`` have a leading axis for them.
    scores_ : ndarray of shape (n_taus, n_folds)
        The held-out scores, by which tau was chosen. Greater is better.
    {cv_predictions}
    mu_, relax_ : float
        The chosen values, to which ``taus_`` and ``mse_path_`` belong.
    {attributes}

    Notes
    -----
    ``tau_`` is the chosen value, even if the final model does not spend all of it.
    ``tol`` certifies that model. Folds are solved only as far as ranking needs.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import HybridLassoCV
    >>> model = HybridLassoCV(rule="1se").fit(*load_diabetes(return_X_y=True))
    >>> model.mse_path_.shape
    (100, 5)
    """

    path = staticmethod(hybrid_lasso_path)
    _own_scoring = ("neg_mean_squared_error",)

    def __init__(
        self,
        taus: Any = 100,
        *,
        cv: Any = None,
        scoring: Any = None,
        shuffle: bool = False,
        random_state: Any = None,
        store_cv_predictions: bool = False,
        rule: str = "min",
        n_jobs: int | None = None,
        fit_intercept: bool = True,
        positive: bool = False,
        weights: Any = None,
        mu: Any = 0.0,
        relax: Any = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
        multi_task: bool = False,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score the taus on every fold, then fit the chosen one on all rows.

        Parameters
        ----------
        {data}
        {sample_weight}
        {split_params}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, params)

    def _error_unit(self, design: Design) -> float:
        return 2 / design.n_tasks

    def _metrics(self, names: Attributes) -> dict[str, Metric]:
        return FOR_REGRESSION
