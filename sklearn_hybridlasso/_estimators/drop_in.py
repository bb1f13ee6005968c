"""scikit-learn's `Lasso` and `lasso_path`, on this solver."""

from typing import Any, Self

import numpy as np
from sklearn.utils import metadata_routing

from .._core.arrays import Floats
from .._core.design import Design, Regression
from .._core.drivers.curves import AlphaCurve, stack_models
from .._core.drivers.fit import Answer
from .._core.drivers.grid import alpha_grid
from .._core.engine import Outlook
from .._core.native.threads import serial_blas
from .._core.options import Options
from .._core.result import Monitor
from .._validation.arguments import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    check_options,
)
from .._validation.docs import documented, public
from .._validation.inputs import check_grid, check_sample, check_vector
from .._validation.reporting import warn_if_uncertified, with_progress
from .base import SparseRegressor

# What scikit-learn's lasso_path passes on to its solver, with the defaults.
PATH_PARAMS = {
    "tol": 1e-4,
    "max_iter": 1000,
    "sample_weight": None,
    "selection": "cyclic",
    "random_state": None,
    "check_input": True,
    "do_screening": True,
}


def _check_unused(precompute: Any, copy_X: Any, selection: Any) -> None:
    """Arguments without effect still get an error for a value that means nothing."""
    if isinstance(precompute, str):
        check_choice(precompute, "precompute, if it is a string,", ["auto"])
    check_flag(copy_X, "copy_X")
    check_choice(selection, "selection", ["cyclic", "random"])


def drop_in_options(estimator: Any) -> Options:
    """The checked options of `Lasso` or `LassoCV`."""
    _check_unused(estimator.precompute, estimator.copy_X, estimator.selection)
    return check_options(
        fit_intercept=estimator.fit_intercept,
        positive=estimator.positive,
        tol=estimator.tol,
        max_iter=estimator.max_iter,
        verbose=getattr(estimator, "verbose", 0),
        counts_passes=True,
    )


def check_alphas(alphas: Any, n_alphas: Any, eps: Any, n_features: int) -> int | Floats:
    """The number of alphas, or the alphas in decreasing order."""
    if alphas is None or (isinstance(alphas, str) and alphas == "warn"):
        alphas = 100
    requested = check_grid(alphas, "alphas", n_features)
    if not isinstance(requested, int):
        return np.sort(requested)[::-1].copy()
    if check_number(eps, "eps") == 0:
        raise ValueError("eps must be positive, got 0.")
    if n_alphas is None or (isinstance(n_alphas, str) and n_alphas == "deprecated"):
        return requested
    return check_grid(check_count(n_alphas, "n_alphas"), "n_alphas", n_features)


def resolve_alphas(regression: Regression, alphas: int | Floats, eps: float) -> Floats:
    """The given alphas, or scikit-learn's grid of that size."""
    return alpha_grid([regression], alphas, eps) if isinstance(alphas, int) else alphas


@public
def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: Any = 100,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """The Lasso for many alphas, as ``sklearn.linear_model.lasso_path``.

    It fits no intercept.

    Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
        In any form that :class:`Lasso` takes.
    y : array-like of shape (n_samples,)
        The target.
    {alphas}
    precompute, Xy, copy_X : as in scikit-learn
        Accepted, and without effect.
    coef_init : array-like of shape (n_features,), default=None
        The starting point.
    {progress}
    return_n_iter : bool, default=False
        Whether to return the numbers of passes too.
    {positive}
    **params : dict
        ``tol`` and ``max_iter`` as in :class:`Lasso`, and ``sample_weight``.
        ``selection``, ``random_state``, ``check_input`` and ``do_screening`` are
        accepted, and without effect.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The penalties, decreasing.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        The duality gaps.
    n_iters : list of int
        Only with ``return_n_iter``.
    """
    if unknown := params.keys() - PATH_PARAMS.keys():
        raise ValueError(f"Unexpected parameters in params: {sorted(unknown)}.")
    params = PATH_PARAMS | params
    _check_unused(precompute, copy_X, params["selection"])
    options = check_options(
        positive=positive,
        tol=params["tol"],
        max_iter=params["max_iter"],
        verbose=verbose,
        counts_passes=True,
    )
    sample = check_sample(X, y, params["sample_weight"], options)
    if sample.y.ndim == 2:
        raise ValueError(
            "y is 2-D. scikit-learn's lasso_path then solves the multi-task Lasso, a "
            "different problem that this package does not solve. Pass one column at a "
            "time as a vector, or use sklearn.linear_model.lasso_path."
        )
    n = sample.n_features
    requested = check_alphas(alphas, n_alphas, eps, n)
    start = None if coef_init is None else check_vector(coef_init, "coef_init", n)
    with serial_blas:
        regression = Design(sample, options).regression()
        grid = resolve_alphas(regression, requested, eps)
        steps = AlphaCurve(regression, options, start, Outlook(len(grid))).follow(
            grid.tolist()
        )
        answers = list(with_progress(steps, len(grid), "path", options.verbose))
    warn_if_uncertified("lasso_path", answers)
    gaps = np.array([answer.gap for answer in answers])
    path = grid, stack_models(regression, answers)[0], gaps
    if check_flag(return_n_iter, "return_n_iter"):
        return *path, [answer.monitor.n_passes for answer in answers]
    return path


@public
class Lasso(SparseRegressor):
    """A drop-in for ``sklearn.linear_model.Lasso``.

    With ``r = y - X @ coef - intercept``, this minimises
    ``‖r‖² / (2 n_samples) + alpha Σ |coef|``.

    Parameters
    ----------
    alpha : float, default=1.0
        The penalty. 0 gives least squares.
    {fit_intercept}
    {drop_in_accuracy}
    {warm_start}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from sklearn_hybridlasso import Lasso
    >>> Lasso(alpha=0.1).fit([[0], [1], [2]], [0, 1, 2]).coef_.round(6)
    array([0.85])
    """

    __metadata_request__fit = {"check_input": metadata_routing.UNUSED}  # noqa: RUF012
    l1_ratio = 1.0
    path = staticmethod(lasso_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.copy_X = copy_X
        self.max_iter = max_iter
        self.tol = tol
        self.warm_start = warm_start
        self.positive = positive
        self.random_state = random_state
        self.selection = selection

    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {data}
        {sample_weight}
        check_input : bool, default=True
            Accepted, and without effect: the check comes free with the first pass.

        {returns_self}
        """
        alpha, options = check_number(self.alpha, "alpha"), drop_in_options(self)

        def solve(
            design: Design, target: int, start: Floats | None, monitor: Monitor
        ) -> tuple[Regression, Answer]:
            regression = design.regression(target)
            return regression, AlphaCurve(regression, options, start).solve(
                alpha, monitor
            )

        return self._fit_targets(X, y, sample_weight, options, solve)
