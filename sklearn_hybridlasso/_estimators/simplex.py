"""Least squares with weights that are not negative and have a given sum."""

from typing import Any, Self

import numpy as np
from sklearn.linear_model import LinearRegression

from .._core.design import Design
from .._core.drivers.simplex import on_simplex
from .._validation.arguments import InvalidArgument, check_number
from .._validation.docs import documented, public
from .._validation.reporting import warn
from .._validation.sample import solving
from .base import SparseRegressor, keep_arguments, one_or_all, replace_fit


@public
class HybridSimplex(SparseRegressor):
    """Least squares with coefficients that are not negative and sum to ``total``.

    This serves for synthetic controls, stacking, index tracking and unmixing.

    Parameters
    ----------
    total : float, default=1.0
        The sum, which must be positive.
    fit_intercept : bool, default=False
        Whether to fit an intercept, which is never constrained.
    {mu}
    {tol}
    {max_iter}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The weights, exactly zero off the support.
    intercept_, dual_gap_, n_iter_ : float, or ndarray of shape (n_targets,)
        The intercept; how far the objective can be above its least value on the simplex;
        and the number of iterations.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import HybridSimplex
    >>> HybridSimplex().fit(np.eye(3), [1, 0.5, -1]).coef_.round(6)
    array([0.75, 0.25, 0.  ])
    """

    def __init__(
        self,
        total: float = 1.0,
        *,
        fit_intercept: bool = False,
        mu: float = 0.0,
        tol: float = 1e-6,
        max_iter: int | None = None,
    ) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        {data}
        {sample_weight}

        {returns_self}
        """
        if (total := check_number(self.total, "total")) == 0:
            raise InvalidArgument("total must be positive.")
        options = self._options()
        sample, names = self._check_data(X, y, sample_weight, options)
        with solving(X, sample):
            design = Design(sample.for_many_solves(options), options)
            found = [on_simplex(design, k, total) for k in range(design.n_problems)]
        coefs, gaps = np.array([each.x for each in found]), [each.gap for each in found]
        names |= {
            "coef_": coefs.astype(design.dtype),
            "intercept_": (design.y_means - coefs @ design.means).astype(design.dtype),
            "dual_gap_": one_or_all(gaps),
            "n_iter_": one_or_all([each.n_iter for each in found]),
            "_spreads": design.spreads()[coefs.any(axis=0)],
        }
        replace_fit(self, self._shaped(design, names))
        if not all(each.is_proven for each in found):
            warn(
                f"Objective did not converge. HybridSimplex reached a duality gap of "
                f"{max(gaps):.4g}. Raise max_iter or tol, or give mu a small value."
            )
        return self

    def _twin(self) -> Any:
        return LinearRegression(fit_intercept=self.fit_intercept, positive=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags
