"""Choosing tau by cross-validation."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ._arguments import check_choice
from ._base import SparseRegressor, one_or_all, read_names
from ._core.arrays import Floats
from ._core.solver import make_engine
from ._core.threads import serial_blas
from ._data import Design, check_sample
from ._docs import documented, public
from ._folds import cross_validate_path, split, splitter_routing
from ._inputs import check_grid
from ._lasso import hybrid_options
from ._path import hybrid_lasso_path, resolve_taus
from ._reporting import warn_if_uncertified
from ._solving import along_taus, solve_for_tau

RULES = ("min", "1se")
TIE = 1e-9  # errors that differ by less, relatively, are equal but for rounding


def error_band(errors: Floats) -> tuple[Floats, Floats]:
    """The mean over the folds, and its standard error."""
    n_folds = errors.shape[1]
    return errors.mean(axis=1), errors.std(axis=1) / np.sqrt(max(n_folds - 1, 1))


def choose(complexities: Floats, errors: Floats, rule: str) -> int:
    """The position of the simplest model that the rule counts among the best."""
    means, standard_errors = error_band(errors)
    best = means.argmin()
    limit = means[best] * (1 + TIE) + (standard_errors[best] if rule == "1se" else 0)
    return int(min(np.flatnonzero(means <= limit), key=lambda i: complexities[i]))


@public
class HybridLassoCV(SparseRegressor):
    """:class:`HybridLasso` with tau chosen by cross-validation.

    Parameters
    ----------
    {taus}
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
    {progress}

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
        """Score every tau on every fold, then fit the chosen one on all rows.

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
        folds = split(self, sample, params)
        fold_size = min(len(train) for train, _ in folds)
        grids, errors, chosen, fits, failed = [], [], [], [], []
        with serial_blas:
            design = Design(sample, options)
            for target, values in enumerate(sample.targets):
                grid = resolve_taus(design, target, requested, fold_size)
                order = np.argsort(grid, kind="stable")
                increasing, failures = cross_validate_path(
                    replace(sample, y=values),
                    folds,
                    grid[order],
                    options,
                    along_taus,
                    self.n_jobs,
                )
                grids.append(grid)
                errors.append(increasing[np.argsort(order)])
                chosen.append(float(grid[choose(grid, errors[-1], rule)]))
                regression = design.regression(target)
                engine = make_engine(regression.problem, options.solver, starts[target])
                monitor = options.monitor(sample.n_features)
                answer = solve_for_tau(engine, chosen[-1], options.tol, monitor)
                fits.append((regression, answer))
                failed += [*failures, answer]
        found: dict[str, list[Any]] = {
            "taus_": grids,
            "mse_path_": errors,
            "tau_": chosen,
        }
        self._store(design, fits, names | {k: one_or_all(v) for k, v in found.items()})
        warn_if_uncertified("HybridLassoCV", failed)
        return self

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        return splitter_routing(self)
