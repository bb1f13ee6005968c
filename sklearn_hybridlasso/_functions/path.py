"""The path over tau, for each loss."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.design import Design, FamilyDesign, Sample
from .._core.drivers.fits import Fits
from .._core.drivers.grid import default_grid
from .._core.drivers.outliers import despite_outliers
from .._core.drivers.path import Path
from .._core.drivers.relax import relaxed
from .._core.duality import budgets
from .._core.engine import Workload
from .._core.families.gaussian import Gaussian
from .._core.options import Options
from .._validation.arguments import check_options, check_share
from .._validation.classes import check_classes
from .._validation.docs import documented, public
from .._validation.inputs import check_grid
from .._validation.names import group_attributes, read_names
from .._validation.norms import NORM_ARGUMENTS
from .._validation.outcomes import LINKS, check_amounts, check_survival
from .._validation.reporting import progress_bar, warn_if_uncertified
from .._validation.sample import check_sample, solving
from .models import LassoPath


def _follow(
    X: Any,
    sample: Sample,
    options: Options,
    taus: Any,
    relax: Any,
    **fields: Any,
) -> LassoPath:
    n, share = sample.n_features, check_share(relax, "relax")
    asked = check_grid(taus, "taus", n * len(sample.targets), allow_inf=True)
    names, grid = read_names(X, sample.X), np.empty(0)

    def solve(design: Design) -> Fits:
        nonlocal grid
        grid = default_grid(design, 0, asked)[0] if isinstance(asked, int) else asked
        problem, order = design.problem(), np.argsort(grid, kind="stable")
        path = Path(problem, options, None, Workload(len(grid)))
        with progress_bar(len(grid), options.verbose) as report:
            fits = path.follow(budgets(grid[order], options.mu), report)
        return relaxed(problem, options, fits, share)[order.argsort()]

    with solving(X, sample):
        kind = Design if isinstance(sample.family, Gaussian) else FamilyDesign
        design = kind(sample.for_many_solves(options), options)
        fits = despite_outliers(design, solve)
    warn_if_uncertified("hybrid_lasso_path", [fits])
    coefs, intercepts = fits.whole(design.means, design.dtype)
    intercepts = (intercepts + design.y_means).astype(coefs.dtype)
    tasks = 0 if len(sample.targets) == 1 else slice(None)
    return LassoPath(
        taus=grid,
        sigmas=np.sqrt(fits.misfits),
        alphas=design.alphas(fits.multipliers),
        coefs=np.moveaxis(coefs, 0, -1)[tasks],
        intercepts=intercepts.T[tasks],
        dual_gaps=fits.gaps.copy(),
        n_iters=fits.n_iters.astype(int),
        feature_names=names.get("feature_names_in_"),
        **fields,
        _spreads=design.spreads(),
        **group_attributes(sample.norm),
    )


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
    standardize: bool = False,
    bounds: Any = None,
    relax: float = 0.0,
    feature_groups: Any = None,
    multi_task: bool = False,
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
    {standardize}
    {bounds}
    {relax}
    {feature_groups}
    {multi_task}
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
        mu=mu,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        verbose=verbose,
        standardize=standardize,
        multi_task=multi_task,
    )
    norm = {"weights": weights, "positive": positive, "bounds": bounds}
    sample = check_sample(
        X, y, sample_weight, options, feature_groups=feature_groups, **norm
    )
    if len(sample.targets) > 1 and not options.multi_task:
        raise ValueError(
            "y has several targets, but a path takes one. Pass each in turn, or set "
            "multi_task=True."
        )
    return _follow(X, sample, options, taus, relax)


@documented
def classifier_path(
    X: Any,
    y: Any,
    *,
    taus: Any = 100,
    sample_weight: Any = None,
    class_weight: Any = None,
    relax: float = 0.0,
    **options: Any,
) -> LassoPath:
    """Fit :class:`HybridLassoClassifier` for many budgets, with one solver state.

    Parameters
    ----------
    X : matrix of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        The labels.
    {taus}
    {sample_weight}
    {class_weight}
    {relax}
    {other_options}
    """
    norm, checked = _split_options(options)
    sample, classes = check_classes(X, y, sample_weight, class_weight, checked, **norm)
    return _follow(X, sample, checked, taus, relax, classes=classes)


def _split_options(options: dict[str, Any]) -> tuple[dict[str, Any], Options]:
    norm = {name: options.pop(name) for name in NORM_ARGUMENTS if name in options}
    defaults = {"fit_intercept": True, "tol": 1e-6, "max_iter": None}
    return norm, check_options(**defaults | options)


@documented
def glm_path(
    X: Any,
    y: Any,
    *,
    taus: Any = 100,
    sample_weight: Any = None,
    offset: Any = None,
    family: str = "poisson",
    power: float = 1.5,
    quantile: float = 0.5,
    width: float | str = "auto",
    relax: float = 0.0,
    **options: Any,
) -> LassoPath:
    """Fit :class:`HybridLassoGLM` for many budgets, with one solver state.

    Parameters
    ----------
    {amount_data}
    {taus}
    {sample_weight}
    {offset}
    {family}
    {relax}
    {other_options}
    """
    norm, checked = _split_options(options)
    own = {"family": family, "power": power, "quantile": quantile, "width": width}
    sample = check_amounts(X, y, sample_weight, checked, offset=offset, **own, **norm)
    link = LINKS[family]
    return _follow(
        X, sample, checked, taus, relax, _link=link, _has_offset=offset is not None
    )


@documented
def cox_path(
    X: Any,
    y: Any,
    *,
    taus: Any = 100,
    sample_weight: Any = None,
    strata: Any = None,
    ties: str = "efron",
    relax: float = 0.0,
    **options: Any,
) -> LassoPath:
    """Fit :class:`HybridLassoCox` for many budgets, with one solver state.

    Parameters
    ----------
    {survival_data}
    {taus}
    {sample_weight}
    {strata}
    {ties}
    {relax}
    {other_options}
    """
    if "fit_intercept" in options:
        raise TypeError("fit_intercept is not supported: Cox's model has no intercept.")
    norm, checked = _split_options(options)
    sample = check_survival(
        X, y, sample_weight, checked, ties=ties, strata=strata, **norm
    )[0]
    path = _follow(X, sample, checked, taus, relax)
    return replace(path, intercepts=np.zeros_like(path.intercepts))
