"""Least squares under a one-norm budget."""

from typing import Any, Self

from .._core.arrays import Floats
from .._core.design import Design, Regression
from .._core.drivers.curves import TauCurve
from .._core.drivers.fit import Answer
from .._core.options import Options
from .._core.result import Monitor
from .._functions.path import hybrid_lasso_path
from .._validation.arguments import check_number, check_options
from .._validation.docs import documented, public
from .base import SparseRegressor


def hybrid_options(estimator: Any) -> Options:
    """The checked options of any of the three `Hybrid` estimators."""
    return check_options(
        fit_intercept=estimator.fit_intercept,
        positive=estimator.positive,
        weights=estimator.weights,
        mu=getattr(estimator, "mu", 0.0),
        solver=estimator.solver,
        tol=estimator.tol,
        max_iter=estimator.max_iter,
        verbose=estimator.verbose,
    )


@public
class HybridLasso(SparseRegressor):
    """Least squares under a one-norm budget.

    With ``r = y - X @ coef - intercept``, this minimises ``½‖r‖² + (mu/2) Σ coef²``
    subject to ``Σ weights * |coef| ≤ tau``.

    Parameters
    ----------
    tau : float, default=1.0
        The budget. 0 gives zeros, and ``inf`` least squares.
    {fit_intercept}
    {positive}
    {weights}
    {mu}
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
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.tau = tau
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.weights = weights
        self.mu = mu
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        {data}
        {sample_weight}

        {returns_self}
        """
        tau = check_number(self.tau, "tau", allow_inf=True)
        options = hybrid_options(self)

        def solve(
            design: Design, target: int, start: Floats | None, monitor: Monitor
        ) -> tuple[Regression, Answer]:
            regression = design.regression(target)
            return regression, TauCurve(regression, options, start).solve(tau, monitor)

        return self._fit_targets(X, y, sample_weight, options, solve)
