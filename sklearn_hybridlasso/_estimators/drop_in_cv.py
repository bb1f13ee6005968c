"""scikit-learn's `LassoCV`, on this solver."""

from dataclasses import replace
from typing import Any, Self

from sklearn.utils import column_or_1d

from .._core.design import Design
from .._core.drivers.curves import AlphaCurve
from .._core.native.threads import serial_blas
from .._validation.docs import documented, public
from .._validation.inputs import check_sample
from .._validation.names import read_names
from .._validation.reporting import warn_if_uncertified
from .base import SparseRegressor
from .drop_in import check_alphas, drop_in_options, lasso_path, resolve_alphas
from .folds import CrossValidation, split, splitter_routing


@public
class LassoCV(SparseRegressor):
    """A drop-in for ``sklearn.linear_model.LassoCV``.

    Parameters
    ----------
    {alphas}
    {fit_intercept}
    {drop_in_accuracy}
    {cv}
    {fold_progress}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    alphas_ : ndarray of shape (n_alphas,)
        The grid, decreasing. ``alpha_`` is the chosen value.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The held-out mean squared error. As in scikit-learn, axes of length one are
        dropped.
    {attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import LassoCV
    >>> round(LassoCV().fit(*load_diabetes(return_X_y=True)).alpha_, 5)
    0.00375
    """

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps = eps
        self.n_alphas = n_alphas
        self.alphas = alphas
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.max_iter = max_iter
        self.tol = tol
        self.copy_X = copy_X
        self.cv = cv
        self.verbose = verbose
        self.n_jobs = n_jobs
        self.positive = positive
        self.random_state = random_state
        self.selection = selection

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score every alpha on every fold, then fit the best one on all rows.

        Parameters
        ----------
        {data}
        {sample_weight}
        {split_params}

        {returns_self}
        """
        options = drop_in_options(self)
        sample = check_sample(X, y, sample_weight, options)
        if len(sample.targets) > 1:
            raise ValueError(
                "y has several targets. For multi-task outputs, use MultiTaskLassoCV "
                "from scikit-learn."
            )
        if sample.y.ndim == 2:
            sample = replace(sample, y=column_or_1d(sample.y, warn=True))
        requested = check_alphas(
            self.alphas, self.n_alphas, self.eps, sample.n_features
        )
        names, splits = read_names(X, sample.X), split(self, sample, params)
        with serial_blas:
            design = Design(sample.for_many_solves(options), options)
            regression = design.regression()
            grid = resolve_alphas(regression, requested, self.eps)
            folds = CrossValidation(design, 0, splits, self.n_jobs)
            errors = folds.score(AlphaCurve, grid).errors
            alpha = float(grid[errors.mean(axis=1).argmin()])
            monitor = options.monitor(sample.n_features)
            answer = AlphaCurve(regression, options).solve(alpha, monitor)
        found = {"alphas_": grid, "mse_path_": errors.squeeze(), "alpha_": alpha}
        self._store(design, [(regression, answer)], names | found)
        warn_if_uncertified("LassoCV", [*folds.failures, answer])
        return self

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        return splitter_routing(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags
