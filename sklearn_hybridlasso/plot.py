"""Pictures of paths, cross-validation and convergence. They need matplotlib."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._core.arrays import Floats
from ._core.drivers.search import choose, error_band
from ._core.result import PROJECTED_GRADIENT, Progress
from ._estimators.cv import HybridLassoCV
from ._estimators.drop_in.cv import LassoCV
from ._functions.path import LassoPath
from ._validation.arguments import check_count, check_number
from ._validation.docs import documented

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_convergence", "plot_cv", "plot_pareto", "plot_path"]

TAU_LABEL = "one-norm budget tau"
WIDE_RANGE = 30  # values that span more than this factor get a logarithmic axis


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plotting needs matplotlib, which comes with the 'plot' extra. Run "
            "pip install '.[plot]' in a clone of sklearn-hybridlasso, or pip install "
            "matplotlib."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def _in_order(taus: Floats) -> Any:
    """The positions of the finite budgets, increasing."""
    order = np.argsort(taus)
    return order[np.isfinite(taus[order])]


@documented
def plot_path(
    path: LassoPath,
    *,
    feature_names: Sequence[str] | None = None,
    max_labels: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each coefficient against tau.

    Parameters
    ----------
    path : LassoPath
        From :func:`~sklearn_hybridlasso.hybrid_lasso_path`.
    feature_names : sequence of str, default=None
        None takes the names that the path was fitted with, or x0, x1 and so on.
    max_labels : int, default=10
        How many of the largest coefficients to name. The others are grey.
    {axes}
    """
    names: Any = path.feature_names if feature_names is None else list(feature_names)
    if names is not None and len(names) != len(path.coefs):
        raise ValueError(
            f"feature_names has {len(names)} names for {len(path.coefs)} features."
        )
    n_named = check_count(max_labels, "max_labels", least=0)
    ax, order = _axes(ax), _in_order(path.taus)
    taus, coefs = path.taus[order], path.coefs[:, order]
    sizes = np.abs(coefs).mean(axis=1)
    ranked = np.argsort(-sizes)[: np.count_nonzero(sizes)]
    if len(ranked) > n_named:
        ax.plot(taus, coefs[ranked[n_named:]].T, color="0.8", linewidth=0.7)
    for j in sorted(ranked[:n_named], key=lambda j: -coefs[j, -1]):
        ax.plot(taus, coefs[j], label=f"x{j}" if names is None else str(names[j]))
    if len(ranked[:n_named]):
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    ax.set(xlabel=TAU_LABEL, ylabel="coefficient")
    return ax


@documented
def plot_pareto(
    path: LassoPath,
    *,
    sigma: float | None = None,
    tau: float | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the Pareto curve: the norm of the residual against tau.

    Parameters
    ----------
    path : LassoPath
        From :func:`~sklearn_hybridlasso.hybrid_lasso_path`.
    sigma, tau : float, default=None
        A value to mark, together with the point where it meets the curve.
    {axes}
    """
    ax, order = _axes(ax), _in_order(path.taus)
    taus, sigmas = path.taus[order], path.sigmas[order]
    ax.plot(taus, sigmas, label="Pareto curve")
    if sigma is not None:
        sigma = check_number(sigma, "sigma")
        ax.axhline(sigma, color="C1", linestyle="--", label=f"sigma = {sigma:.4g}")
        met = np.interp(-sigma, -sigmas, taus, left=np.nan, right=np.nan)
        ax.plot(met, sigma, "o", color="C1")
    if tau is not None:
        tau = check_number(tau, "tau")
        ax.axvline(tau, color="C2", linestyle=":", label=f"tau = {tau:.4g}")
        ax.plot(tau, np.interp(tau, taus, sigmas, np.nan, np.nan), "o", color="C2")
    ax.set(xlabel=TAU_LABEL, ylabel="residual norm sigma")
    ax.legend(frameon=False)
    return ax


@documented
def plot_cv(estimator: HybridLassoCV | LassoCV, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cross-validated error, its standard error, and both rules' choices.

    Parameters
    ----------
    estimator : HybridLassoCV or LassoCV
        Fitted to a single target.
    {axes}
    """
    if not isinstance(estimator, HybridLassoCV | LassoCV):
        raise TypeError(
            f"estimator must be a HybridLassoCV or a LassoCV, got {estimator!r}."
        )
    check_is_fitted(estimator)
    name = "tau" if isinstance(estimator, HybridLassoCV) else "alpha"
    grid = getattr(estimator, f"{name}s_")
    if grid.ndim > 1:
        raise ValueError("estimator was fitted to several targets; plot_cv draws one.")
    errors = np.reshape(estimator.mse_path_, (len(grid), -1))
    ax, order = _axes(ax), _in_order(grid)
    means, spread = error_band(errors[order])
    ax.plot(grid[order], means, label="mean over the folds")
    ax.fill_between(
        grid[order], means - spread, means + spread, alpha=0.25, label="standard error"
    )
    for rule, colour, style in [("min", "C1", "--"), ("1se", "C2", ":")]:
        value = grid[choose(grid if name == "tau" else -grid, errors, rule)]
        label = f'rule "{rule}": {name} = {value:.4g}'
        ax.axvline(value, color=colour, linestyle=style, label=label)
    if name == "alpha" and grid.min() > 0:
        ax.set_xscale("log")
    if means.max() > WIDE_RANGE * means.min() > 0:
        ax.set_yscale("log")
    ax.set(xlabel=TAU_LABEL if name == "tau" else name, ylabel="held-out squared error")
    ax.legend(framealpha=1)
    return ax


@documented
def plot_convergence(
    history: Iterable[Progress], *, label: str = "gap", ax: "Axes | None" = None
) -> "Axes":
    """Draw the duality gap by iteration, with the quasi-Newton steps marked.

    Parameters
    ----------
    history : iterable of Progress
        What a solve passed to ``callback=history.append``.
    label : str, default="gap"
        The name of the curve, for several solves on the same axes.
    {axes}
    """
    steps = list(history)
    if not steps:
        raise ValueError("history is empty. Fill it with callback=history.append.")
    iterations = np.array([step.iteration for step in steps])
    gaps = np.array([step.gap for step in steps])
    is_marked = np.array([step.step != PROJECTED_GRADIENT for step in steps])
    is_shown = np.isfinite(gaps) & (gaps > 0)
    if is_shown.any():  # a logarithmic axis has no zero
        gaps = np.maximum(gaps, gaps[is_shown].min())
    ax = _axes(ax)
    (line,) = ax.plot(iterations, gaps, linewidth=1, label=label)
    if is_marked.any():
        ax.plot(
            iterations[is_marked],
            gaps[is_marked],
            ".",
            color=line.get_color(),
            label=f"{label}: quasi-Newton steps",
        )
    ax.set(xlabel="iteration", ylabel="duality gap")
    ax.set_yscale("log" if is_shown.any() else "linear")
    ax.legend(frameon=False)
    return ax
