"""Counts, amounts and shares under a one-norm budget."""

from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.base import RegressorMixin

from .._core.design import Design, FamilyDesign, Sample
from .._core.losses.family import at_zero
from .._core.matrices.base import Rows
from .._core.matrices.forms import in_memory
from .._core.options import Options
from .._functions.models import MEANS, with_offset
from .._functions.path import glm_path
from .._tables.layout import carried
from .._validation.docs import documented, public
from .._validation.inputs import check_sample_weight, check_vector
from .._validation.names import read_names
from .._validation.norms import NORM_ARGUMENTS
from .._validation.outcomes import (
    FAMILY_ARGUMENTS,
    LINKS,
    check_amounts,
    check_family,
    without_unexposed,
)
from .._validation.pairing import paired
from .base import Attributes, SparseModel, keep_arguments
from .budget import Budgeted
from .searched import Searched


class OneScore(SparseModel):
    """A family with one score for each row."""

    _design = FamilyDesign
    _loss_title = "mean deviance"

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        fitted.pop("_losses", None)
        del fitted["sigma_"]
        return fitted | {name: fitted[name][0] for name in ("coef_", "intercept_")}

    def _error_unit(self, design: Design) -> float:
        return 2 * design.sample.family.unit


class SparseGLM(RegressorMixin, OneScore):  # type: ignore[misc]
    """Its attributes have the shapes of scikit-learn's PoissonRegressor."""

    path = staticmethod(glm_path)

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, options: Options, offset: Any = None
    ) -> tuple[Sample, Attributes]:
        given = self._arguments([*NORM_ARGUMENTS, *FAMILY_ARGUMENTS])
        offset = carried(X, "offset", offset)
        sample = check_amounts(X, y, sample_weight, options, offset=offset, **given)
        own: Attributes = {
            "_has_offset": offset is not None,
            "_link": LINKS[self.family],
        }
        if self.family in ("huber", "quantile"):
            own["width_"] = sample.family.scale
        return sample, read_names(X, sample.X) | own

    def _ratio_title(self) -> str:
        titles = {"log": "mean ratio", "logit": "odds ratio", "identity": ""}
        return "rate ratio" if self.family == "poisson" else titles[self._link]

    def _twin(self) -> Any:
        if self.family == "binomial":
            raise ValueError("scikit-learn has no regressor for family='binomial'.")
        if self._link == "identity":
            return linear_model.LinearRegression(fit_intercept=self.fit_intercept)
        twin = {
            "poisson": linear_model.PoissonRegressor(),
            "gamma": linear_model.GammaRegressor(),
        }.get(self.family, linear_model.TweedieRegressor(power=self.power, link="log"))
        # Only a fit sets up its link.
        twin.set_params(alpha=0, fit_intercept=self.fit_intercept)
        return twin.fit(np.zeros((2, 1)), np.ones(2))

    @documented
    def predict(self, X: Any, offset: Any = None) -> Any:
        """Predict the mean, or the quantile.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            A model that was fitted with an offset warns if it gets none.
        """
        X, offset = paired(X, carried(X, "offset", offset))
        linear, link = in_memory(self._linear(X)), self._link
        return MEANS[link](with_offset(linear, link, offset, self._has_offset))

    @documented
    def score(
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> float:
        """Give D², the share of the constant model's loss that the model explains.

        Parameters
        ----------
        X, y, sample_weight, offset : as in ``fit``
            The data to score on.

        Returns
        -------
        float
            At most 1, and 0 for the best intercept beside the offset.
        """
        X, y, sample_weight, offset = paired(X, y, sample_weight, offset)
        linear, offset = in_memory(self._linear(X)), carried(X, "offset", offset)
        y = check_vector(np.ravel(in_memory(y)), "y", m := len(linear)).astype(float)
        weights = check_sample_weight(sample_weight, m)
        offset, weights = without_unexposed(offset, y, weights, self._link)
        scores, y = with_offset(linear, self._link, offset, self._has_offset), y[None]
        family = check_family(
            y, self.family, self.power, self.quantile, vars(self).get("width_")
        )
        own, empty = (
            at_zero(family.kernel(family, y, Rows(m, weights, centred), each)).value
            for centred, each in [(False, scores.astype(float)), (True, offset)]
        )
        size = float(np.median(abs(y))) / 100 if family.is_location else 1.0
        rounding = 1e-25 * size**2 * (m if weights is None else weights.sum())
        return 1 - own / empty if empty > rounding else float(own <= rounding)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = LINKS.get(str(self.family)) != "identity"
        return tags


@public
class HybridLassoGLM(SparseGLM, Budgeted):
    """Counts, amounts, shares, quantiles or a robust mean, under a one-norm budget.

    This minimises the family's weighted loss, or half its deviance, plus
    ``(mu/2) Σ coef²``, subject to ``Σ weights * |coef| ≤ tau``.

    Parameters
    ----------
    {placeholder_tau}
    {family}
    {fit_intercept}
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
    {width}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import HybridLassoGLM
    >>> model = HybridLassoGLM(tau=np.inf).fit([[0], [0], [1], [1]], [1, 3, 5, 7])
    >>> model.predict([[0], [1]]).round(3)
    array([2., 6.])
    """

    def __init__(
        self,
        tau: float = 1.0,
        *,
        family: str = "poisson",
        power: float = 1.5,
        quantile: float = 0.5,
        width: float | str = "auto",
        fit_intercept: bool = True,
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
        self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {amount_data}
        {sample_weight}
        {offset}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, offset=offset)


@public
class HybridLassoGLMCV(SparseGLM, Searched):
    """:class:`HybridLassoGLM` with tau chosen by cross-validation.

    Parameters
    ----------
    {searched_taus}
    {family}
    {cv}
    {deviance_scoring}
    {shuffling}
    {rule}
    {fit_intercept}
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
    {width}
    """

    def __init__(
        self,
        taus: Any = 100,
        *,
        family: str = "poisson",
        power: float = 1.5,
        quantile: float = 0.5,
        width: float | str = "auto",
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
        offset: Any = None,
        **params: Any,
    ) -> Self:
        """Score the taus on every fold, then fit the chosen one on all rows.

        Parameters
        ----------
        {amount_data}
        {sample_weight}
        {offset}
        {split_params}

        {returns_self}
        """
        return self._fit(X, y, sample_weight, params, offset=offset)
