"""scikit-learn's `enet_path` and `lasso_path`."""

from typing import Any

import numpy as np

from ..._core.design import Design
from ..._core.drivers.curves import net_path, stack_models
from ..._core.engine import Outlook
from ..._validation.arguments import check_flag, check_options, check_share
from ..._validation.docs import public
from ..._validation.inputs import check_values
from ..._validation.reporting import warn, warn_if_uncertified, with_progress
from ..._validation.sample import check_sample, solving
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
        regression = design.regression()
        grid = resolve_alphas(regression, requested, eps, l1_ratio)
        curve = net_path(l1_ratio)(regression, options, start, Outlook(len(grid)))
        steps = curve.follow(grid.tolist())
        answers = list(with_progress(steps, len(grid), "path", options.verbose))
    warn_if_uncertified("lasso_path" if l1_ratio == 1 else "enet_path", answers)
    coefs = np.moveaxis(stack_models(design, answers)[0], 0, -1)
    path = (
        grid,
        coefs if sample.y.ndim == 2 else coefs[0],
        np.array([a.gap for a in answers]),
    )
    return (*path, [a.monitor.n_passes for a in answers]) if return_n_iter else path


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
