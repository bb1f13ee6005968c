"""Pictures of paths, models, cross-validation and convergence. They need matplotlib."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import isotonic_regression
from sklearn.utils.validation import check_is_fitted

from ._core.arrays import Floats
from ._core.result import EXACT_FACE, QUASI_NEWTON, Progress
from ._core.search.budgets import choose, error_band
from ._estimators.base import SparseModel
from ._estimators.drop_in.base import PenalisedCV
from ._estimators.searched import Searched
from ._functions.path import LassoPath
from ._validation.arguments import check_count, check_number
from ._validation.docs import documented

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_coef", "plot_convergence", "plot_cv", "plot_pareto", "plot_path"]

TAU_LABEL = "one-norm budget tau"
WIDE_RANGE = 6  # values that span more than this factor get a logarithmic axis
LABEL_HEIGHT = 0.06  # of the axes
STEPS = {QUASI_NEWTON: (".", "quasi-Newton steps"), EXACT_FACE: ("x", "exact steps")}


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


def _search_of(estimator: Any, argument: str) -> tuple[str, Floats, Floats]:
    """The name of what a CV estimator chose, its grid, and the errors."""
    if not isinstance(estimator, Searched | PenalisedCV):
        raise TypeError(
            f"{argument} must be one of this package's cross-validating estimators, such "
            f"as HybridLassoCV or LassoCV; got {estimator!r}."
        )
    check_is_fitted(estimator)
    name = "tau" if isinstance(estimator, Searched) else "alpha"
    grid = getattr(estimator, f"{name}s_")
    errors = (
        -estimator.scores_ if hasattr(estimator, "scores_") else estimator.mse_path_
    )
    if np.size(ratios := getattr(estimator, "l1_ratio", 1)) > 1:
        row = list(np.ravel(ratios)).index(estimator.l1_ratio_)
        grid, errors = grid[row] if grid.ndim > 1 else grid, errors[row]
    if grid.ndim > 1:
        raise ValueError(f"{argument} was fitted to several targets; a plot shows one.")
    return name, grid, np.reshape(errors, (len(grid), -1))


def _fit_scale(ax: "Axes", name: str, levels: Floats, of_interest: float) -> None:
    """Logarithmic if a linear axis would squeeze the level of interest into a corner."""
    positive = levels[levels > 0]
    if len(positive) > 1 and (
        name == "alpha" or 0 < WIDE_RANGE * of_interest < levels.max()
    ):
        ax.set_xscale("log", nonpositive="mask")
        ax.set_xlim(positive.min(), positive.max())
    ax.set_xlabel(TAU_LABEL if name == "tau" else name)
    if name == "alpha":
        ax.invert_xaxis()


def _label_ends(ax: "Axes", lines: list[Any]) -> None:
    """Name lines at the right of the axes, moved apart as far as they have to be."""
    (low, high), gap = ax.get_ylim(), min(LABEL_HEIGHT, 1 / max(len(lines), 1))
    lines = sorted(lines, key=lambda line: line.get_ydata()[-1])
    ends = np.array([(line.get_ydata()[-1] - low) / (high - low) for line in lines])
    steps = gap * np.arange(len(lines))
    heights = np.clip(isotonic_regression(ends - steps).x, 0, 1 - steps[-1]) + steps
    for line, height in zip(lines, heights, strict=True):
        ax.annotate(
            line.get_label(),
            line.get_xydata()[-1],
            (1.03, height),
            textcoords="axes fraction",
            color=line.get_color(),
            va="center",
            annotation_clip=False,
            arrowprops={
                "arrowstyle": "-",
                "color": line.get_color(),
                "lw": 0.5,
                "relpos": (0, 0.5),
            },
        )


@documented
def plot_path(
    path: Any,
    *,
    feature_names: Sequence[str] | None = None,
    max_labels: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each coefficient along a path; of several tasks or classes, their norm.

    Parameters
    ----------
    path : LassoPath, or a fitted cross-validating estimator
        For an estimator, the mean path of its first five folds is drawn, for up to 100
        leading features, with the chosen value marked.
    feature_names : sequence of str, default=None
        None takes the names that the path was fitted with, or x0, x1 and so on.
    max_labels : int, default=10
        How many of the leading features to name. The others are grey.
    {axes}
    """
    name, chosen, n_named = "tau", None, check_count(max_labels, "max_labels", least=0)
    if isinstance(path, LassoPath):
        order, names, n = _in_order(path.taus), path.feature_names, path.coefs.shape[-2]
        levels = path.taus[order]
        coefs = path.coefs[..., order]
        is_joint = path.coefs.ndim > 2
        coefs = np.linalg.norm(coefs, axis=0) if is_joint else coefs
        sizes = np.abs(coefs).mean(axis=1)
        features = np.argsort(-sizes)[: np.count_nonzero(sizes)]
        coefs = coefs[features]
        of_interest = levels[len(levels) // 2] if len(levels) else 0
    else:
        name = _search_of(path, "path, if not a LassoPath,")[0]
        names = getattr(path, "feature_names_in_", None)
        n = path.n_features_in_
        if getattr(path, "_path_levels", None) is None:
            raise ValueError(
                "This estimator holds no path. Fit it again, on several values."
            )
        levels = path._path_levels
        features = path._path_features
        coefs = path._path_sizes
        of_interest = chosen = getattr(path, f"{name}_")
        is_joint = len(np.atleast_2d(path.coef_)) > 1
        order = np.argsort(
            ~np.atleast_2d(path.coef_)[:, features].any(axis=0), kind="stable"
        )
        features, coefs = features[order], coefs[order]  # the selected ones lead
    names = names if feature_names is None else np.array(list(feature_names))
    if names is not None and len(names) != n:
        raise ValueError(f"feature_names has {len(names)} names for {n} features.")
    if name == "alpha":
        levels, coefs = levels[::-1], coefs[:, ::-1]

    ax = _axes(ax)
    if len(features) > n_named:
        ax.plot(levels, coefs[n_named:].T, color="0.8", linewidth=0.7)
    lines = [
        ax.plot(levels, row, label=f"x{j}" if names is None else str(names[j]))[0]
        for j, row in zip(features[:n_named], coefs, strict=False)
    ]
    if chosen is not None:
        ax.axvline(chosen, color="0.3", linestyle="--", linewidth=1)
        ax.set_title(
            f"mean of the folds; dashed: {name} = {chosen:.4g}", fontsize="medium"
        )
    ax.margins(x=0)
    _fit_scale(ax, name, levels, of_interest)
    ax.set_ylabel("norm of the coefficients" if is_joint else "coefficient")
    if lines:
        _label_ends(ax, lines)
    return ax


@documented
def plot_coef(
    estimator: Any, *, max_features: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """Draw the selected coefficients as bars, largest effect first.

    Parameters
    ----------
    estimator : any fitted estimator of this package
        Each target or class gets its own colour.
    max_features : int, default=20
        How many to draw.
    {axes}
    """
    if not isinstance(estimator, SparseModel):
        raise TypeError(f"estimator must be one of this package's, got {estimator!r}.")
    summary, count = estimator.summary(), check_count(max_features, "max_features")
    ax, coefs = _axes(ax), summary.coefs[:count]
    places, height = np.arange(len(coefs)), 0.8 / len(summary.columns)
    for k, title in enumerate(summary.columns):
        ax.barh(places - 0.4 + (k + 0.5) * height, coefs[:, k], height, label=title)
    ax.axvline(0, color="0.3", linewidth=1)
    ax.set_yticks(places, list(summary.features[:count]))
    ax.set(xlabel="coefficient", ylim=(len(coefs) - 0.4, -0.6))
    ax.set_title(
        f"{len(coefs)} of {len(summary.features)} selected features", fontsize="medium"
    )
    if len(summary.columns) > 1:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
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
def plot_cv(estimator: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cross-validated error or score, its standard error, and both rules.

    The number of features, as a mean over folds, runs along the top.

    Parameters
    ----------
    estimator : a cross-validating estimator of this package
        Fitted to a single target, or to several as tasks.
    {axes}
    """
    name, grid, errors = _search_of(estimator, "estimator")
    ax, order, label = _axes(ax), _in_order(grid), "held-out squared error"
    means, spread = error_band(errors[order])
    if getattr(estimator, "scoring", None) not in (
        None,
        *getattr(estimator, "_own_scoring", ()),
    ):
        means, label = -means, "held-out score"
    elif hasattr(estimator, "classes_"):
        label = "held-out log loss"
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
    _fit_scale(ax, name, grid[order], value)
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
    steps = list(history)
    if not steps:
        raise ValueError("history is empty. Fill it with callback=history.append.")
    iterations = np.array([step.iteration for step in steps])
    gaps = np.array([step.gap for step in steps])
    is_shown = np.isfinite(gaps) & (gaps > 0)
    if is_shown.any():  # a logarithmic axis has no zero
        gaps = np.maximum(gaps, gaps[is_shown].min())
    ax = _axes(ax)
    (line,) = ax.plot(iterations, gaps, linewidth=1, label=label)
    for kind, (marker, title) in STEPS.items():
        if (is_marked := np.array([step.step == kind for step in steps])).any():
            points = iterations[is_marked], gaps[is_marked]
            ax.plot(*points, marker, color=line.get_color(), label=f"{label}: {title}")
    ax.set(xlabel="iteration", ylabel="duality gap")
    ax.set_yscale("log" if is_shown.any() else "linear")
    ax.legend(frameon=False)
    return ax
