"""The log loss under a one-norm budget."""

from inspect import signature
from math import inf
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.linear_model import LogisticRegression

from .._core.arrays import Indices
from .._core.design import Design, FamilyDesign, Sample
from .._core.matrices.forms import in_memory
from .._core.options import Options
from .._functions.path import classifier_path
from .._validation.classes import check_classes, class_numbers
from .._validation.docs import documented, public
from .._validation.names import read_names
from .._validation.norms import NORM_ARGUMENTS
from .._validation.pairing import paired
from .base import Attributes, SparseModel, keep_arguments
from .budget import Budgeted


class SparseClassifier(ClassifierMixin, SparseModel):  # type: ignore[misc]
    """Its attributes have the shapes of scikit-learn's LogisticRegression."""

    _design = FamilyDesign
    path = staticmethod(classifier_path)

    classes_: NDArray[Any]
    C_: float

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, options: Options
    ) -> tuple[Sample, Attributes]:
        norm = self._arguments(NORM_ARGUMENTS)
        sample, classes = check_classes(
            X, y, sample_weight, self.class_weight, options, **norm
        )
        return sample, read_names(X, sample.X) | {"classes_": classes}

    def _kinds(self, sample: Sample) -> Indices:
        return class_numbers(sample)

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        penalty = fitted["alpha_"] * design.rows.total
        fitted["C_"] = 1 / penalty if penalty else inf
        if len(intercepts := fitted["intercept_"]) > 1:
            intercepts -= intercepts.mean(
                where=design.rows.weights @ design.sample.y > 0
            )
        fitted.pop("_losses", None)
        del fitted["sigma_"]
        return fitted

    def _describe(self) -> list[str]:
        first, *_, last = self.classes_.tolist()
        scale = f"Coefficients are log odds of {last!r} against {first!r}"
        return super()._describe() + [scale] * (len(self.classes_) == 2)

    def _ratio_title(self) -> str:
        return "odds ratio" * (len(self.classes_) == 2)

    def _twin(self) -> Any:
        # In scikit-learn 1.8 l1_ratio came to name the norm, and in 1.10 alpha replaced C.
        known = signature(LogisticRegression).parameters
        has_penalty = known["l1_ratio"].default is None
        norm = {"penalty": "l1"} if has_penalty else {"l1_ratio": 1.0}
        level = {"alpha": 1 / self.C_} if "alpha" in known else {"C": self.C_}
        return LogisticRegression(
            solver="saga", fit_intercept=self.fit_intercept, **norm, **level
        )

    def decision_function(self, X: Any) -> Any:
        """Score the classes.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            Of two classes, the log odds of the second.
        """
        scores = in_memory(self._linear(X))
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict_log_proba(self, X: Any) -> Any:
        """Give the logarithms of the probabilities.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return -np.logaddexp(0, np.column_stack([scores, -scores]))
        return log_softmax(scores, axis=1)

    def predict_proba(self, X: Any) -> Any:
        """Give the probability of each class.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            In the order of ``classes_``.
        """
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Any:
        """Give the most probable class.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        scores = self.decision_function(X)
        places = 1 * (scores > 0) if scores.ndim == 1 else scores.argmax(axis=1)
        return self.classes_[places]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the share of the rows whose class is predicted.

        Parameters
        ----------
        X, y, sample_weight : as in ``fit``
            The data to score on.

        Returns
        -------
        float
            The accuracy.
        """
        X, *rows = paired(X, y, sample_weight)
        return float(super().score(X, *map(in_memory, rows)))


@public
class HybridLassoClassifier(SparseClassifier, Budgeted):
    """Logistic regression under a one-norm budget.

    This minimises the weighted sum of the log losses, plus ``(mu/2) Σ coef²``, subject
    to ``Σ weights * |coef| ≤ tau``. Three or more classes have the multinomial loss, and
    one budget over all of them.

    Parameters
    ----------
    tau : float, default=1.0
        The budget. The default is only a placeholder: set ``n_nonzero_coefs``, or use
        :class:`HybridLassoClassifierCV`.
    {class_weight}
    {fit_intercept}
    {positive}
    {weights}
    {mu}
    {standardize}
    {bounds}
    {feature_groups}
    {multi_task}
    {n_nonzero_coefs}
    {relax}
    {solver}
    {tol}
    {max_iter}
    {warm_start}
    {verbose}

    Attributes
    ----------
    {class_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_hybridlasso import HybridLassoClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = HybridLassoClassifier(tau=5, standardize=True).fit(X, y)
    >>> round(model.score(X, y), 2)
    0.97
    """

    def __init__(
        self,
        tau: float = 1.0,
        *,
        class_weight: Any = None,
        fit_intercept: bool = True,
        positive: bool = False,
        weights: Any = None,
        mu: float = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
        multi_task: bool = False,
        n_nonzero_coefs: int | None = None,
        relax: float = 0.0,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        {labelled_data}
        {sample_weight}

        {returns_self}
        """
        return self._fit(X, y, sample_weight)
