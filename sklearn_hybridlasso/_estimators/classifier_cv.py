"""The classifier whose budget is cross-validated, by any scorer."""

from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.metrics import check_scoring

from .._core.arrays import Floats, Indices
from .._core.design import ClassDesign, Sample
from .._core.drivers.splits import Split
from .._core.matrices.forms import is_in_memory
from .._validation.classes import class_numbers, refuse_absent_class
from .._validation.docs import documented, public
from .._validation.inputs import check_sample_weight
from .._validation.sample import solving
from .base import Attributes
from .budget import Searched
from .classifier import HybridLassoClassifier, SparseClassifier
from .folds import check_split_arguments, split


@dataclass(frozen=True)
class _Scoring:
    """Judges a fold's model by a scorer; without one, by the log loss."""

    scorer: Any
    model: HybridLassoClassifier  # with all that is fitted but its coefficients
    X: Any
    numbers: Indices
    weights: Floats | None

    def __call__(self, fold: Split) -> Any:
        """The error of a model on this fold, from its coefficients and intercepts."""
        X = self.X.iloc[fold.test] if hasattr(self.X, "iloc") else self.X[fold.test]
        numbers = self.numbers[fold.test]
        weights = None if self.weights is None else self.weights[fold.test]
        extra = {} if weights is None else {"sample_weight": weights}

        def error(coefs: Floats, intercepts: Floats) -> float:
            model = copy(self.model)
            model.coef_, model.intercept_ = coefs, intercepts
            if self.scorer is None:
                own = model.predict_log_proba(X)[np.arange(len(numbers)), numbers]
                return -float(np.average(own, weights=weights))
            score = float(self.scorer(model, X, model.classes_[numbers], **extra))
            if not np.isfinite(score):
                raise ValueError(
                    f"scoring gave {score} on a fold. Does it lack a class?"
                )
            return -score

        return error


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
        smallest wins. The range of the grid always follows the log loss.
    {rule}
    n_jobs : int, default=None
        The number of folds to fit at a time. The result does not depend on it.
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
    {class_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_hybridlasso import HybridLassoClassifierCV
    >>> model = HybridLassoClassifierCV(standardize=True).fit(*load_wine(return_X_y=True))
    >>> model.coef_.shape, model.scores_.shape
    ((3, 13), (100, 5))
    """

    def __init__(
        self,
        taus: Any = 100,
        *,
        cv: Any = None,
        scoring: Any = None,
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
        self.taus = taus
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.n_jobs = n_jobs
        self.class_weight = class_weight
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.weights = weights
        self.mu = mu
        self.relax = relax
        self.standardize = standardize
        self.bounds = bounds
        self.feature_groups = feature_groups
        self.multi_task = multi_task
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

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
        check_split_arguments(self, params)
        options = self._options()
        sample, names = self._check_data(X, y, sample_weight, options)
        sample, numbers = sample.for_many_solves(options), class_numbers(sample)
        splits = split(self, sample, params, numbers)
        for index, fold in enumerate(splits):
            where = f" among the training rows of fold {index} of cv"
            refuse_absent_class(
                numbers, fold.weights(sample)[0], names["classes_"], where
            )
        judge = self._judge(X, sample, sample_weight, names)
        with solving(X, sample):
            self._search(ClassDesign(sample, options), splits, names, judge)
        return self

    def _judge(
        self, X: Any, sample: Sample, weights: Any, names: Attributes
    ) -> _Scoring | None:
        """None if the score is the loss that the folds minimise."""
        is_log_loss = self.scoring is None or self.scoring == "neg_log_loss"
        if is_log_loss and self.class_weight is None:
            return None
        if not is_in_memory(sample.X):
            raise ValueError(
                "scoring and class_weight need the rows of X, and this operator is too "
                "large to read. Leave both at None."
            )
        model = HybridLassoClassifier()
        for name, value in names.items():
            setattr(model, name, value)
        scorer = None if is_log_loss else check_scoring(model, self.scoring)
        weights = check_sample_weight(weights, len(sample.y))
        rows = X if hasattr(X, "columns") else sample.X
        return _Scoring(scorer, model, rows, class_numbers(sample), weights)
