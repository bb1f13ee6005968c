"""Choosing tau by an information criterion."""

from dataclasses import replace
from math import inf, log
from typing import Any, Self

import numpy as np
from sklearn.utils import column_or_1d

from .._core.design import Design
from .._core.drivers.criteria import Information, effective_rows, n_dependent
from .._core.drivers.path import Path
from .._core.duality import Budget
from .._functions.path import hybrid_lasso_path
from .._validation.arguments import (
    InvalidArgument,
    check_choice,
    check_number,
    check_share,
)
from .._validation.docs import documented, public
from .._validation.reporting import warn_if_uncertified
from .._validation.sample import solving
from .base import SparseRegressor, keep_arguments
from .budget import each_relaxed

AS_REPEATS = (
    "Whole numbers in sample_weight count as repeated rows, which lets in more features. "
    "If they are survey weights, use HybridLassoCV."
)


@public
class HybridLassoIC(SparseRegressor):
    """:class:`HybridLasso` with tau chosen along one path, by an information criterion.

    With more rows than columns, the noise variance is that of least squares, and the choice
    is ``LassoLarsIC``'s. Otherwise each model has its own variance, and may have at most
    half as many degrees of freedom as there are rows.

    Parameters
    ----------
    criterion : {"bic", "aic", "ebic"}, default="bic"
        ``"aic"`` keeps the most features. ``"ebic"`` keeps the fewest, and suits wide data:
        to BIC it adds twice the logarithm of the number of models of that size.
    noise_variance : float, default=None
        That of a row of mean weight, if it is known.
    {fit_intercept}
    {positive}
    {weights}
    {mu}
    {standardize}
    {bounds}
    {feature_groups}
    {multi_task}
    {relax}
    {solver}
    {tol}
    {max_iter}
    {verbose}

    Attributes
    ----------
    taus_, criterion_ : ndarray of shape (n_taus,)
        The budgets that were tried, increasing, and the criterion at each.
    {attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import HybridLassoIC
    >>> int((HybridLassoIC().fit(*load_diabetes(return_X_y=True)).coef_ != 0).sum())
    7
    """

    path = staticmethod(hybrid_lasso_path)

    def __init__(
        self,
        criterion: str = "bic",
        *,
        noise_variance: float | None = None,
        fit_intercept: bool = True,
        positive: bool = False,
        weights: Any = None,
        mu: float = 0.0,
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
        multi_task: bool = False,
        relax: float = 0.0,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        verbose: int = 0,
    ) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Follow the path, and fit its best point.

        Parameters
        ----------
        {data}
        {sample_weight}

        {returns_self}
        """
        name = check_choice(self.criterion, "criterion", ("bic", "aic", "ebic"))
        share, options = check_share(self.relax, "relax"), self._options()
        variance = self.noise_variance
        if variance is not None and check_number(variance, "noise_variance") == 0:
            raise InvalidArgument("noise_variance must be positive.")
        sample, names = self._check_data(X, y, sample_weight, options)
        if len(sample.targets) > 1 and not options.multi_task:
            raise ValueError(
                "y has several targets. Fit each in turn, or set multi_task=True."
            )
        if sample.y.ndim == 2 and not options.multi_task:
            sample = replace(sample, y=column_or_1d(sample.y, warn=True))
        with solving(X, sample):
            design = Design(sample.for_many_solves(options), options)
            problem = design.problem(precondition=True)
            n_rows = effective_rows(design.rows.weights)
            n, weight = n_rows * design.n_tasks, design.total / n_rows
            n_columns = np.count_nonzero(problem.norm.to_columns(problem.magnitudes))
            spare, end = n - n_columns - options.fit_intercept * design.n_tasks, None
            variance = None if variance is None else variance * weight
            if spare >= 1:
                spare += n_dependent(problem)
                end = _least_squares(design, options.mu)
                plain = _least_squares(design, 0.0) if options.mu else end
                variance = variance or float(plain.misfits[0]) / spare
            prices = 2.0 if name == "aic" else log(n), name == "ebic"
            most = n / 2 if end is None else inf
            curve = Information(problem, n, *prices, weight, variance, most).curve(
                options, end
            )
            best = min(curve, key=lambda at: at.value).fit
            start = best.whole(design.means, np.dtype(np.float64))[0][0].T.ravel()
            path = Path(design.problem(), options, start)
            fits = path.solve(Budget(float(best.norms[0]), options.mu), path.monitor())
            fits = each_relaxed(design, fits, share)
        taus, values = np.transpose([(at.fit.norms[0], at.value) for at in curve])
        names["n_iter_"] = int(sum(at.fit.n_iters[0] for at in curve) + fits.n_iters[0])
        order = taus.argsort(kind="stable")
        names |= {"taus_": taus[order], "criterion_": values[order]}
        names["_notes"] = [AS_REPEATS] * (n_rows > 2 * design.rows.count)
        self._store(design, fits, names)
        warn_if_uncertified(type(self).__name__, [fits])
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = bool(self.multi_task)
        return tags


def _least_squares(design: Design, mu: float) -> Any:
    design = design.with_ridge(mu)
    path = Path(design.problem(precondition=True), design.options)
    return path.solve(Budget(inf, mu), path.monitor())
