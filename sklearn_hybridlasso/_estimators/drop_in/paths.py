"""scikit-learn's `enet_path` and `lasso_path`."""

from typing import Any

import numpy as np

from ..._core.design import Design
from ..._core.drivers.path import Path
from ..._core.engine import Workload
from ..._core.search.folds import Penalisation
from ..._validation.arguments import check_flag, check_options, check_share
from ..._validation.docs import public
from ..._validation.inputs import check_values
from ..._validation.reporting import progress_bar, warn, warn_if_uncertified
from ..._validation.sample import check_sample, solving
from .alphas import in_their_units, tolerance_of
from .checks import (
    check_alphas,
    check_correlation,
    check_gram,
    check_unused,
    resolve_alphas,
)

# What scikit-learn's paths pass on to their solver, with the defaults.
PATH_PARAMS = {
    "tol": 1e-4,
    "max_iter": 1000,
    "sample_weight": None,
    "selection": "cyclic",
    "random_state": None,
    "do_screening": True,
}


@public
def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: bool | int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """The elastic net for many alphas, as ``sklearn.linear_model.enet_path``.

    Parameters
    ----------
    {path_data}
    {l1_ratio}
    {alphas}
    {n_alphas}
    {path_options}
    """
    if unknown := params.keys() - PATH_PARAMS.keys():
        raise ValueError(f"Unexpected parameters in params: {sorted(unknown)}.")
    params, l1_ratio = PATH_PARAMS | params, check_share(l1_ratio, "l1_ratio")
    check_unused(precompute, copy_X, params["selection"], params["random_state"])
    return_n_iter = check_flag(return_n_iter, "return_n_iter")
    options = check_options(
        tol=params["tol"],
        max_iter=params["max_iter"],
        verbose=verbose,
        multi_task=True,
        counts_passes=True,
    )
    sample = check_sample(X, y, params["sample_weight"], options, positive=positive)
    if sample.sample_weight is not None:
        warn(
            "This path minimises the weighted mean of the squared residuals, as Lasso.fit "
            "does. scikit-learn's ignores sample_weight on dense data, and on sparse data "
            "does not rescale it, so the results differ.",
            UserWarning,
        )
    shape = *sample.y.shape[1:], sample.n_features
    requested, start = check_alphas(alphas, n_alphas, eps, int(np.prod(shape))), None
    if coef_init is not None:
        if (start := check_values(coef_init, "coef_init")).shape != shape:
            raise ValueError(f"coef_init must have shape {shape}, got {start.shape}.")
        start = start.T.ravel()
    with solving(X, sample):
        design = Design(sample, options)
        check_gram(precompute, design)
        check_correlation(Xy, design)
        grid = resolve_alphas(design, requested, eps, l1_ratio)
        ridge = Penalisation(0.0, l1_ratio)
        problem = design.with_ridge(ridge.least_ridge(grid, design.total)).problem()
        path = Path(problem, options, start, Workload(len(grid)), tolerance_of(options))
        with progress_bar(len(grid), options.verbose) as report:
            fits = path.follow(ridge.targets(grid, design.total), report)
    in_their_units(design, fits, grid)
    warn_if_uncertified("lasso_path" if l1_ratio == 1 else "enet_path", [fits])
    coefs = np.moveaxis(fits.whole(design.means, design.dtype)[0], 0, -1)
    found = grid, coefs if sample.y.ndim == 2 else coefs[0], fits.gaps.copy()
    return (*found, fits.n_passes.astype(int).tolist()) if return_n_iter else found


@public
def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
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

    Parameters
    ----------
    {path_data}
    {alphas}
    {n_alphas}
    {path_options}
    """
    return enet_path(
        X,
        y,
        l1_ratio=1.0,
        eps=eps,
        n_alphas=n_alphas,
        alphas=alphas,
        precompute=precompute,
        Xy=Xy,
        copy_X=copy_X,
        coef_init=coef_init,
        verbose=verbose,
        return_n_iter=return_n_iter,
        positive=positive,
        **params,
    )
