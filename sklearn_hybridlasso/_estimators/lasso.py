"""Least squares under a one-norm budget."""

from typing import Any, Self

from .._functions.path import hybrid_lasso_path
from .._validation.docs import documented, public
from .base import SparseRegressor, keep_arguments
from .budget import Budgeted


@public
class HybridLasso(SparseRegressor, Budgeted):
    """Least squares under a one-norm budget.

    With ``r = y - X @ coef - intercept``, this minimises ``½‖r‖² + (mu/2) Σ coef²``
    subject to ``Σ weights * |coef| ≤ tau``.

    Parameters
    ----------
    tau : float, default=1.0
        The budget. 0 gives zeros, and ``inf`` least squares. The default is only a
        placeholder: set ``n_nonzero_coefs``, or use :class:`HybridLassoCV`.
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
    {attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import HybridLasso
    >>> model = HybridLasso(tau=3, fit_intercept=False).fit(np.eye(3), [3, -2, 0.5])
    >>> model.coef_.round(6)
    array([ 2., -1.,  0.])
    """

    path = staticmethod(hybrid_lasso_path)

    def __init__(
        self,
        tau: float = 1.0,
        *,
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
        {data}
        {sample_weight}

        {returns_self}
        """
        return self._fit(X, y, sample_weight)
