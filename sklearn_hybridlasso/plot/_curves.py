"""Curves along a path, or along a solve."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.result import EXACT_FACE, QUASI_NEWTON, Progress
from .._core.search.choice import choose, error_band
from .._estimators.criterion import HybridLassoIC
from .._functions.models import LassoPath
from .._validation.arguments import check_number
from .._validation.docs import documented
from ._axes import TAU_LABEL, WIDE_RANGE, axes_for, fit_scale, in_order
from ._models import grid_curve, inside, own_curve, searcher, unwrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STEPS = {QUASI_NEWTON: (".", "quasi-Newton steps"), EXACT_FACE: ("x", "exact steps")}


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
    if not isinstance(path, LassoPath):
        raise TypeError(
            "path must be a LassoPath, as hybrid_lasso_path(X, y) returns; got "
            f"{type(path).__name__}. For a fitted model, see plot_cv and plot_path."
        )
    ax, order = axes_for(ax), in_order(path.taus)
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


def _plot_criterion(model: HybridLassoIC, ax: "Axes") -> "Axes":
    ax.plot(model.taus_, model.criterion_)
    ax.axvline(model.tau_, color="C1", linestyle="--", label=f"tau = {model.tau_:.4g}")
    fit_scale(ax, "tau", model.taus_, model.tau_)
    ax.set_ylabel(model.criterion.upper())
    ax.legend(framealpha=1, fontsize="small")
    return ax


@documented
def plot_cv(estimator: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cross-validated error or score, its standard error, and both rules.

    The number of features runs along the top.

    Parameters
    ----------
    estimator : a cross-validating estimator of this package
        Fitted to a single target, or to several as tasks. It may be in a pipeline or a
        search. A ``GridSearchCV`` over a tau, a sigma or an alpha gives its own curve,
        and :class:`.HybridLassoIC` its criterion.
    {axes}
    """
    if (curve := grid_curve(estimator)) is None:
        if inside(estimator, HybridLassoIC) is not None:
            return _plot_criterion(
                unwrapped(estimator, HybridLassoIC, ""), axes_for(ax)
            )
        estimator = searcher(estimator, "a GridSearchCV over tau")
    name, grid, errors = curve or own_curve(estimator)
    ax, order = axes_for(ax), in_order(grid)
    means, spread = error_band(errors[order])
    label = f"held-out {getattr(estimator, '_loss_title', 'mean squared error')}"
    own = None, *getattr(estimator, "_own_scoring", ())
    if curve or getattr(estimator, "scoring", None) not in own:
        means, label = -means, "held-out score"
    ax.plot(grid[order], means, label="mean over the folds")
    ax.fill_between(
        grid[order], means - spread, means + spread, alpha=0.25, label="standard error"
    )
    for rule, colour, style in [("min", "C1", "--"), ("1se", "C2", ":")]:
        value = grid[choose(grid if name == "tau" else -grid, errors, rule)]
        ax.axvline(
            value,
            color=colour,
            linestyle=style,
            label=f'rule "{rule}": {name} = {value:.4g}',
        )
    fit_scale(ax, name, grid[order], value)
    if means.max() > WIDE_RANGE * means.min() > 0:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(means.min() / 2, 1.5 * means.max())
    if (levels := getattr(estimator, "_path_levels", None)) is not None:
        space: Any = np.geomspace if ax.get_xscale() == "log" else np.linspace
        ticks = space(*np.clip(ax.get_xlim(), levels[0], levels[-1]), 8)
        top = ax.secondary_xaxis("top", xlabel="features")
        counts = np.interp(ticks, levels, estimator._path_counts)
        top.set_xticks(ticks, [f"{count:.0f}" for count in counts])
        top.minorticks_off()
    ax.set_ylabel(label)
    ax.legend(framealpha=1, fontsize="small")
    return ax


@documented
def plot_convergence(
    history: Iterable[Progress], *, label: str = "gap", ax: "Axes | None" = None
) -> "Axes":
    """Draw the duality gap by iteration, with the steps along faces marked by kind.

    Parameters
    ----------
    history : iterable of Progress
        What a solve passed to ``callback=history.append``.
    label : str, default="gap"
        The name of the curve, for several solves on the same axes.
    {axes}
    """
    steps = list(history) if isinstance(history, Iterable) else [history]
    if not all(isinstance(step, Progress) for step in steps):
        raise TypeError(
            "history must be what a solve passed to callback=history.append; got "
            f"{type(history).__name__}."
        )
    if not steps:
        raise ValueError("history is empty. Fill it with callback=history.append.")
    iterations = np.array([step.iteration for step in steps])
    gaps = np.array([step.gap for step in steps])
    is_shown = np.isfinite(gaps) & (gaps > 0)
    if is_shown.any():  # a logarithmic axis has no zero
        gaps = np.maximum(gaps, gaps[is_shown].min())
    ax = axes_for(ax)
    (line,) = ax.plot(iterations, gaps, linewidth=1, label=label)
    for kind, (marker, title) in STEPS.items():
        if (is_marked := np.array([step.step == kind for step in steps])).any():
            points = iterations[is_marked], gaps[is_marked]
            ax.plot(*points, marker, color=line.get_color(), label=f"{label}: {title}")
    ax.set(xlabel="iteration", ylabel="duality gap")
    ax.set_yscale("log" if is_shown.any() else "linear")
    ax.legend(frameon=False)
    return ax
