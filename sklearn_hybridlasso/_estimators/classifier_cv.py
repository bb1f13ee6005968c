"""The classifier whose budget is cross-validated, by any scorer."""

from typing import Any, Self

import numpy as np

from .._core.design import Design
from .._core.search.metrics import FOR_CLASSES, FOR_TWO_CLASSES, Metric
from .._validation.classes import class_numbers
from .._validation.docs import documented, public
from .base import Attributes, keep_arguments
from .classifier import SparseClassifier
from .searched import Searched


@public
class HybridLassoClassifierCV(SparseClassifier, Searched):
    """:class:`HybridLassoClassifier` with tau chosen by cross-validation.

    Parameters
    ----------
    {searched_taus}
    cv : int, splitter or iterable, default=None
        The folds, as in scikit-learn. None is five stratified ones.
    scoring : str or callable, default=None
        Any scikit-learn scorer; None is ``"neg_log_loss"``. Of budgets that tie, the
        smallest wins.
    {shuffling}
    {rule}
    n_jobs : int, default=None
        The number of threads for the folds. The result does not depend on it.
    {class_weight}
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
    {warm_start}
    {fold_progress}

    Attributes
    ----------
    taus_ : ndarray of shape (n_taus,)
        The grid.
    scores_ : ndarray of shape (n_taus, n_folds)
        The held-out scores, weighted by ``sample_weight``.
    mu_, relax_ : float
        The chosen values, to which ``taus_`` and ``scores_`` belong.
    {cv_predictions}
    {class_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_hybridlasso import HybridLassoClassifierCV
    >>> model = HybridLassoClassifierCV(standardize=True).fit(*load_wine(return_X_y=True))
    >>> model.coef_.shape, model.scores_.shape
    ((3, 13), (100, 5))
    """

    _own_scoring, _loss_title = ("neg_log_loss",), "log loss"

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
        class_weight: Any = None,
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
        {labelled_data}
        {sample_weight}
        {split_params}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, params)

    def _metrics(self, names: Attributes) -> dict[str, Metric]:
        classes = names["classes_"].tolist()
        is_second_positive = len(classes) == 2 and classes[0] != 1
        return FOR_CLASSES | (FOR_TWO_CLASSES if is_second_positive else {})

    def _scored_as(
        self, design: Design, index: int, names: Attributes
    ) -> tuple[Any, Attributes]:
        classes = names["classes_"]
        # A scorer that is named takes 1 for the positive class, as in GridSearchCV.
        if isinstance(self.scoring, str) and 1 not in classes.tolist():
            classes = np.arange(len(classes))
        return classes[class_numbers(design.sample)], names | {"classes_": classes}
