"""Choosing tau by cross-validation."""

from typing import Any, Self

import numpy as np

from .._core.arrays import Floats
from .._core.design import Design
from .._core.drivers.curves import TauCurve
from .._core.drivers.search import choose
from .._core.native.threads import serial_blas
from .._functions.path import hybrid_lasso_path
from .._validation.arguments import check_choice
from .._validation.docs import documented, public
from .._validation.inputs import check_grid, check_sample
from .._validation.names import read_names
from .._validation.reporting import warn, warn_if_uncertified
from .base import SparseRegressor, one_or_all
from .folds import CrossValidation, split, splitter_routing
from .lasso import hybrid_options

RULES = ("min", "1se")


def _score(folds: CrossValidation, taus: int | Floats) -> tuple[Floats, Floats, bool]:
    """The grid, its errors, and whether a budget beyond it might be better."""
    if isinstance(taus, int):
        return *folds.search(taus), False
    order = np.argsort(taus, kind="stable")
    errors, multipliers = folds.score(TauCurve, taus[order])
    is_last_best = taus[order[choose(taus[order], errors, "min")]] == taus.max()
    return taus, errors[order.argsort()], is_last_best and multipliers[-1].any()


@public
class HybridLassoCV(SparseRegressor):
    """:class:`HybridLasso` with tau chosen by cross-validation.

    Parameters
    ----------
    taus : int or array-like, default=100
        The number of budgets, whose range then follows the held-out error: it goes
        clearly past the least, and no further. Or the budgets, which are all solved.
    {cv}
    rule : {"min", "1se"}, default="min"
        Choose the tau with the least mean error, or the smallest tau within one
        standard error of it.
    {fit_intercept}
    {positive}
    {weights}
    {mu}
    {solver}
    {tol}
    {max_iter}
    warm_start : bool, default=False
        Whether the final fit starts from the last one. Folds always follow a path.
    {fold_progress}

    Attributes
    ----------
    taus_ : ndarray of shape (n_taus,)
        The grid.
    mse_path_ : ndarray of shape (n_taus, n_folds)
        The held-out mean squared error, weighted by ``sample_weight``. With several
        targets, this and ``taus_`` have a leading axis for them.
    {attributes}

    Notes
    -----
    ``tau_`` is the chosen value, even if the final model does not spend all of it.
    ``tol`` certifies that model. Folds are solved only as far as ranking needs.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import HybridLassoCV
    >>> model = HybridLassoCV(rule="1se").fit(*load_diabetes(return_X_y=True))
    >>> model.mse_path_.shape
    (100, 5)
    """

    path = staticmethod(hybrid_lasso_path)

    def __init__(
        self,
        taus: Any = 100,
        *,
        cv: Any = None,
        rule: str = "min",
        n_jobs: int | None = None,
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
        self.taus = taus
        self.cv = cv
        self.rule = rule
        self.n_jobs = n_jobs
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
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score the taus on every fold, then fit the chosen one on all rows.

        Parameters
        ----------
        {data}
        {sample_weight}
        {split_params}

        {returns_self}
        """
        rule, options = check_choice(self.rule, "rule", RULES), hybrid_options(self)
        sample = check_sample(X, y, sample_weight, options)
        requested = check_grid(self.taus, "taus", sample.n_features, allow_inf=True)
        names, starts = read_names(X, sample.X), self._starts(sample)
        splits = split(self, sample, params)
        grids, errors, chosen, fits, failed, too_short = [], [], [], [], [], False
        with serial_blas:
            design = Design(sample.for_many_solves(options), options)
            for target, start in enumerate(starts):
                folds = CrossValidation(design, target, splits, self.n_jobs)
                grid, held_out, may_go_on = _score(folds, requested)
                failed += folds.failures
                del folds  # and their memory
                grids.append(grid)
                errors.append(held_out)
                chosen.append(float(grid[choose(grid, held_out, rule)]))
                regression = design.regression(target)
                monitor = options.monitor(sample.n_features)
                answer = TauCurve(regression, options, start).solve(chosen[-1], monitor)
                fits.append((regression, answer))
                failed.append(answer)
                too_short |= may_go_on and answer.multiplier > 0
        found: dict[str, list[Any]] = {
            "taus_": grids,
            "mse_path_": errors,
            "tau_": chosen,
        }
        self._store(design, fits, names | {k: one_or_all(v) for k, v in found.items()})
        warn_if_uncertified("HybridLassoCV", failed)
        if too_short:
            warn(
                f"The least error is at the largest of the given taus, {grid.max():.6g}, "
                "and that budget still binds, so a larger one may predict better. Extend "
                "taus, or give their number to let the error set the range."
            )
        return self

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        return splitter_routing(self)
