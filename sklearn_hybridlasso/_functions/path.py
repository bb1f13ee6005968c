"""The path over tau."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats
from .._core.design import Design
from .._core.drivers.curves import TauCurve, stack_models
from .._core.drivers.grid import default_grid
from .._core.engine import Outlook
from .._core.native.threads import serial_blas
from .._validation.arguments import check_options
from .._validation.docs import public
from .._validation.inputs import check_grid, check_matrix, check_sample
from .._validation.names import read_names
from .._validation.prediction import linear_prediction
from .._validation.reporting import warn_if_uncertified, with_progress


@public
@dataclass(frozen=True, kw_only=True, eq=False)
class LassoPath:
    """The models along a path, as :func:`hybrid_lasso_path` returns them.

    Attributes
    ----------
    taus, sigmas, alphas : ndarray of shape (n_taus,)
        Each model's budget, residual norm and penalty.
    coefs : ndarray of shape (n_features, n_taus)
        The coefficients.
    intercepts, dual_gaps, n_iters : ndarray of shape (n_taus,)
        Each model's intercept, duality gap and iterations.
    feature_names : ndarray of shape (n_features,) or None
        The names of the columns, if ``X`` had any.
    """

    taus: Floats
    sigmas: Floats
    alphas: Floats
    coefs: NDArray[Any]
    intercepts: NDArray[Any]
    dual_gaps: Floats
    n_iters: NDArray[Any]
    feature_names: NDArray[Any] | None = None

    def predict(self, X: Any) -> Any:
        """Predict with every model.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that the path takes.

        Returns
        -------
        ndarray of shape (n_samples, n_taus)
            The predictions.
        """
        checked = check_matrix(X, for_fitting=False)
        if checked.shape[1] != len(self.coefs):
            raise ValueError(
                f"X has {checked.shape[1]} features, but the path has {len(self.coefs)}."
            )
        names = read_names(X, checked).get("feature_names_in_")
        has_names = names is not None and self.feature_names is not None
        if has_names and not np.array_equal(
            np.asarray(names), np.asarray(self.feature_names)
        ):
            raise ValueError(
                "X's feature names, or their order, differ from the path's."
            )
        return linear_prediction(checked, self.coefs, self.intercepts)


@public
def hybrid_lasso_path(
    X: Any,
    y: Any,
    *,
    taus: Any = 100,
    sample_weight: Any = None,
    fit_intercept: bool = True,
    positive: bool = False,
    weights: Any = None,
    mu: float = 0.0,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    verbose: int = 0,
) -> LassoPath:
    """Fit :class:`HybridLasso` for many budgets, with one solver state.

    Parameters
    ----------
    {data}
    {taus}
    {sample_weight}
    {fit_intercept}
    {positive}
    {weights}
    {mu}
    {solver}
    {tol}
    {max_iter}
    {progress}

    Returns
    -------
    LassoPath
        A model for each budget.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import hybrid_lasso_path
    >>> path = hybrid_lasso_path(*load_diabetes(return_X_y=True), taus=[0, 1000, 4000])
    >>> (path.coefs != 0).sum(axis=0).tolist()
    [0, 4, 10]
    """
    options = check_options(
        fit_intercept=fit_intercept,
        positive=positive,
        weights=weights,
        mu=mu,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        verbose=verbose,
    )
    sample = check_sample(X, y, sample_weight, options)
    if len(sample.targets) > 1:
        raise ValueError(
            "y has several targets, but a path takes one. Pass each in turn."
        )
    grid = check_grid(taus, "taus", sample.n_features, allow_inf=True)
    names = read_names(X, sample.X)
    with serial_blas:
        design = Design(sample.for_many_solves(options), options)
        if isinstance(grid, int):
            grid = default_grid(design.regression(precondition=True).problem, grid)[0]
        regression = design.regression()
        order = np.argsort(grid, kind="stable")
        curve = TauCurve(regression, options, outlook=Outlook(len(grid)))
        steps = curve.follow(grid[order].tolist())
        increasing = list(with_progress(steps, len(grid), "path", options.verbose))
    answers = [increasing[rank] for rank in np.argsort(order)]
    warn_if_uncertified("hybrid_lasso_path", answers)
    coefs, intercepts = stack_models(regression, answers)
    return LassoPath(
        taus=grid,
        sigmas=np.array([answer.residual_norm for answer in answers]),
        alphas=np.array([each.multiplier for each in answers])
        / regression.total_weight,
        coefs=coefs,
        intercepts=intercepts,
        dual_gaps=np.array([answer.gap for answer in answers]),
        n_iters=np.array([answer.monitor.n_iter for answer in answers]),
        feature_names=names.get("feature_names_in_"),
    )
