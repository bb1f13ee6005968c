"""Survival times under a one-norm budget."""

from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from .._core.arrays import Floats, Indices
from .._core.design import Design, Sample
from .._core.families.cox import Cox
from .._core.matrices.forms import in_memory
from .._core.options import Options
from .._functions.path import cox_path
from .._tables.layout import carried
from .._validation.docs import documented, public
from .._validation.inputs import check_sample_weight, check_values
from .._validation.names import read_names
from .._validation.norms import NORM_ARGUMENTS
from .._validation.outcomes import (
    check_strata,
    check_survival,
    cox_family,
    split_survival,
)
from .base import Attributes, keep_arguments
from .budget import Budgeted
from .glm import OneScore
from .searched import Searched


class SparseCox(OneScore):
    """It has no intercept, but its columns are centred, which changes no risk set."""

    path = staticmethod(cox_path)

    def _options(self) -> Options:
        return replace(super()._options(), fit_intercept=True)

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, options: Options, strata: Any = None
    ) -> tuple[Sample, Attributes]:
        given = self._arguments([*NORM_ARGUMENTS, "ties"])
        given["strata"] = carried(X, "strata", strata)
        sample, labels = check_survival(X, y, sample_weight, options, **given)
        return sample, read_names(X, sample.X) | {"_stratum_labels": labels}

    def _kinds(self, sample: Sample) -> Indices:
        return sample.y.astype(np.intp)

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        fitted = super()._shaped(design, fitted) | {"intercept_": 0.0}
        coef, roots = fitted["coef_"].astype(float), design.rows.roots
        scores = design.A.matvec(coef) / np.where(roots > 0, roots, np.inf)
        scores += design.means @ coef
        baseline = cast(Cox, design.sample.family).baseline(scores, design.rows.weights)
        return fitted | {"_baseline": np.array(baseline)}

    def _ratio_title(self) -> str:
        return "hazard ratio"

    def _twin(self) -> Any:
        raise ValueError("scikit-learn has no Cox model to convert to.")

    def predict(self, X: Any) -> Any:
        """Predict the logarithm of the relative risk.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            ``X @ coef_``. Higher means an earlier event.
        """
        return in_memory(self._linear(X))

    @documented
    def predict_survival(self, X: Any, times: Any, strata: Any = None) -> Floats:
        """Predict the chance that no event has come by each time.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.
        times : array-like of shape (n_times,)
            In any order. Past the last event in training, the chance stays as it is.
        {strata}

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            From the baseline hazard that goes with ``ties``.
        """
        scores, known = self.predict(X), self._stratum_labels
        times = check_values(np.atleast_1d(times), "times", allow_inf=True).ravel()
        strata = carried(X, "strata", strata)
        if (strata is None) != (known is None):
            raise ValueError("Pass strata, or their column, exactly if fit had them.")
        labels, places = check_strata(strata, len(scores))
        numbers = [0]
        if labels is not None:
            by_label = {label: number for number, label in enumerate(known.tolist())}
            if new := [each for each in labels.tolist() if each not in by_label]:
                raise ValueError(f"strata has labels that training lacked: {new[:5]}")
            numbers = [by_label[label] for label in labels.tolist()]
        owners, steps, hazards = self._baseline
        logs = np.empty((len(numbers), len(times)))
        for row, number in zip(logs, numbers, strict=True):
            own = slice(*owners.searchsorted([number, number + 1]))
            reached = steps[own].searchsorted(times, "right")
            row[:] = np.append(-np.inf, hazards[own])[reached]
        risks = np.exp(np.minimum(logs[places] + scores[:, None], 700))
        return np.asarray(np.exp(-risks))

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, strata: Any = None
    ) -> float:
        """Give Harrell's concordance: how often the earlier event had the higher risk.

        Parameters
        ----------
        X, y, sample_weight, strata : as in ``fit``
            The data to score on. With ``strata``, only pairs within one are compared.

        Returns
        -------
        float
            0.5 by chance, and at most 1. NaN if no pair can be compared.
        """
        scores, (times, events) = self.predict(X), split_survival(y)
        if len(events) != (m := len(scores)):
            raise ValueError(f"X has {m} rows, but y has {len(events)}.")
        weights = check_sample_weight(sample_weight, m)
        strata = carried(X, "strata", strata)
        family = cox_family(times, events, check_strata(strata, m)[1], is_efron=False)
        return family.concordance(scores, np.ones(m) if weights is None else weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


@public
class HybridLassoCox(SparseCox, Budgeted):
    """Cox's proportional hazards under a one-norm budget.

    This minimises the negative log partial likelihood, plus ``(mu/2) Σ coef²``, subject to
    ``Σ weights * |coef| ≤ tau``. There is no intercept.

    Parameters
    ----------
    {placeholder_tau}
    {ties}
    {positive}
    {weights}
    {mu}
    {standardize}
    {bounds}
    {feature_groups}
    {n_nonzero_coefs}
    {relax}
    {solver}
    {tol}
    {max_iter}
    {warm_start}
    {verbose}

    Attributes
    ----------
    {family_attributes}

    Examples
    --------
    >>> from sklearn_hybridlasso import HybridLassoCox
    >>> X, y = [[2], [0], [1], [0]], [[1, 1], [2, 1], [3, 1], [4, 0]]
    >>> HybridLassoCox(tau=0.5).fit(X, y).coef_.round(3)
    array([0.5])
    """

    def __init__(
        self,
        tau: float = 1.0,
        *,
        ties: str = "efron",
        positive: bool = False,
        weights: Any = None,
        mu: float = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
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
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, strata: Any = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {survival_data}
        {sample_weight}
        {strata}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, strata=strata)


@public
class HybridLassoCoxCV(SparseCox, Searched):
    """:class:`HybridLassoCox` with tau chosen by cross-validation.

    A fold's deviance is that of all rows less that of its training rows, over its own
    weight. ``scoring="concordance"`` scores its rows by :meth:`score` instead.

    Parameters
    ----------
    {searched_taus}
    {ties}
    {cv}
    {deviance_scoring}
    {shuffling}
    {rule}
    {positive}
    {weights}
    {searched}
    {standardize}
    {bounds}
    {feature_groups}
    {solver}
    {tol}
    {max_iter}
    {warm_start}
    {fold_progress}

    Attributes
    ----------
    {searched_deviance}
    {cv_predictions}
    {family_attributes}
    """

    _score_name = "concordance"

    def __init__(
        self,
        taus: Any = 100,
        *,
        ties: str = "efron",
        cv: Any = None,
        scoring: Any = None,
        shuffle: bool = False,
        random_state: Any = None,
        store_cv_predictions: bool = False,
        rule: str = "min",
        n_jobs: int | None = None,
        positive: bool = False,
        weights: Any = None,
        mu: Any = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
        relax: Any = 0.0,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> Self:
        """Score the taus on every fold, then fit the chosen one on all rows.

        Parameters
        ----------
        {survival_data}
        {sample_weight}
        {strata}
        {split_params}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, params, strata=strata)

    def _scored_as(
        self, design: Design, index: int, names: Attributes
    ) -> tuple[Any, Attributes]:
        return cast(Cox, design.sample.family).outcomes(), names

    def _of_rows(self, design: Design) -> Attributes:
        return {"strata": cast(Cox, design.sample.family).strata}
