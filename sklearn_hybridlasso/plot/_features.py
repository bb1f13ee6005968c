"""Pictures that name the features."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Floats
from .._estimators.base import SparseModel
from .._estimators.stability import StabilitySelection
from .._functions.models import LassoPath
from .._validation.arguments import check_count
from .._validation.docs import documented
from ._axes import as_label, axes_for, fit_scale, in_order, label_ends
from ._models import own_curve, searcher, unwrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNLIKE = 5  # the factor between spreads from which effects are drawn
EFFECT = "effect: coefficient × standard deviation"
BAR_INCHES = 0.22


def _are_unlike(spreads: Floats | None) -> bool:
    return spreads is not None and bool(
        spreads.max(initial=0) > UNLIKE * spreads.min(initial=np.inf)
    )


def _by_group(values: Floats, groups: Any) -> tuple[list[Any], Floats]:
    """The groups in order of appearance, and the norms of their rows; or a lone row."""
    names = list(dict.fromkeys(groups.tolist()))
    rows = (values[groups == name] for name in names)
    norms = [own[0] if len(own) == 1 else np.linalg.norm(own, axis=0) for own in rows]
    return names, np.reshape(norms, (len(names), values.shape[1]))


def _of_path(path: LassoPath) -> tuple[Floats, Any, Floats, Floats | None]:
    """The levels, the features that enter, their sizes and their spreads."""
    order = in_order(path.taus)
    sizes = path.coefs[..., order]
    sizes = np.linalg.norm(sizes, axis=0) if sizes.ndim > 2 else sizes
    features = np.flatnonzero(sizes.any(axis=1))
    spreads = None if path._spreads is None else path._spreads[features]
    return path.taus[order], features, sizes[features], spreads


@documented
def plot_path(
    path: Any,
    *,
    feature_names: Sequence[str] | None = None,
    max_labels: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each coefficient along a path; of a group, tasks or classes, their norm.

    If the columns differ in scale, effects are drawn instead, as in :class:`.Summary`.

    Parameters
    ----------
    path : LassoPath, or a fitted cross-validating estimator
        The estimator may be in a pipeline or a search. Up to 100 leading features are
        drawn, with the chosen value marked. Its path is a rough one: that on all rows if
        the search followed it, and else the mean of the first five folds.
    feature_names : sequence of str, default=None
        None takes the names that the path was fitted with, or x0, x1 and so on.
    max_labels : int, default=10
        How many of the leading features to name. The others are grey.
    {axes}
    """
    name, chosen, n_named = "tau", None, check_count(max_labels, "max_labels", least=0)
    if isinstance(path, LassoPath):
        levels, features, sizes, spreads = _of_path(path)
        names, n = path.feature_names, path.coefs.shape[-2]
        is_joint = path.coefs.ndim > 2
        labels, leads = path._labels, np.zeros(len(features))
        of_interest = levels[len(levels) // 2] if len(levels) else 0
    else:
        path = searcher(path, "a LassoPath")
        if getattr(path, "_path_levels", None) is None:
            raise ValueError(
                "This estimator holds no path. Fit it again, on several values."
            )
        levels, features = path._path_levels, path._path_features
        sizes, coefs = path._path_sizes, np.atleast_2d(path.coef_)
        spreads, name = getattr(path, "_path_spreads", None), own_curve(path)[0]
        names, n = getattr(path, "feature_names_in_", None), path.n_features_in_
        of_interest = chosen = getattr(path, f"{name}_")
        has_groups = getattr(path, "feature_groups", None)
        is_joint, leads = len(coefs) > 1, np.linalg.norm(coefs[:, features], axis=0)
        leads = leads * (1 if spreads is None else spreads)  # the model's effects
        labels = None if has_groups is None else getattr(path, "_labels", None)
    names = names if feature_names is None else np.array(list(feature_names))
    if names is not None and len(names) != n:
        raise ValueError(f"feature_names has {len(names)} names for {n} features.")
    titles = [f"x{j}" if names is None else names[j] for j in features]
    unit = "coefficient"
    if spreads is not None and _are_unlike(spreads):
        sizes, unit = sizes * spreads[:, None], EFFECT
    if labels is not None:
        groups, both = _by_group(np.column_stack([leads, sizes]), labels[features])
        titles, leads, sizes = path._label_names[groups], both[:, 0], both[:, 1:]
        is_joint = True
    order = np.lexsort((-np.abs(sizes).sum(axis=1), -leads))
    if name == "alpha":
        levels, sizes = levels[::-1], sizes[:, ::-1]

    ax = axes_for(ax)
    if len(order) > n_named:
        ax.plot(levels, sizes[order[n_named:]].T, color="0.8", linewidth=0.7)
    lines = [
        ax.plot(levels, sizes[k], label=as_label(titles[k]))[0] for k in order[:n_named]
    ]
    if chosen is not None:
        ax.axvline(chosen, color="0.3", linestyle="--", linewidth=1)
        ax.set_title(f"dashed: {name} = {chosen:.4g}", fontsize="medium")
    ax.margins(x=0)
    fit_scale(ax, name, levels, of_interest)
    ax.set_ylabel(f"norm of the {unit.partition(':')[0]}s" if is_joint else unit)
    if lines:
        label_ends(ax, lines)
    return ax


def _draw_bars(
    ax: "Axes | None", names: Any, values: Floats, titles: list[str]
) -> "Axes":
    """A row for each name, with a bar for each column."""
    if ax is None:
        ax = axes_for(None)
        inches = 1.5 + BAR_INCHES * len(values) * np.sqrt(len(titles))
        ax.figure.set_figheight(min(inches, 100))  # type: ignore[union-attr]
    places, height = np.arange(len(values)), 0.8 / len(titles)
    for k, title in enumerate(titles):
        ax.barh(places - 0.4 + (k + 0.5) * height, values[:, k], height, label=title)
    ax.set_yticks(places, [as_label(name) for name in names])
    ax.set_ylim(max(len(values), 1) - 0.4, -0.6)
    if len(titles) > 1:
        labels = list(map(as_label, titles))
        ax.legend(
            ax.containers[-len(titles) :],
            labels,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
        )
    return ax


@documented
def plot_coef(
    estimator: Any, *, max_features: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """Draw the selected coefficients as bars, largest effect first.

    If the columns differ in scale, the bars are the effects. A group has one, for its norm.

    Parameters
    ----------
    estimator : any fitted estimator of this package
        It may be in a pipeline or a search. Each target or class gets its own colour.
    max_features : int, default=20
        How many features, or groups, to draw.
    {axes}
    """
    model = unwrapped(estimator, SparseModel, "an estimator of this package")
    summary, count = model.summary(), check_count(max_features, "max_features")
    names, values = summary.features, summary.coefs
    unit, what = "coefficient", "features"
    if summary.effects is not None:
        spreads = np.abs(summary.effects) / np.linalg.norm(values, axis=1)
        if _are_unlike(spreads):
            values, unit = values * spreads[:, None], EFFECT
    if summary.groups is not None:
        names, values = _by_group(values, summary.groups)
        unit, what = f"norm of the {unit.partition(':')[0]}s", "groups"
    ax = _draw_bars(ax, names[:count], values[:count], summary.columns)
    ax.axvline(0, color="0.3", linewidth=1)
    ax.set_xlabel(unit)
    title = f"{min(count, len(names))} of {len(names)} selected {what}"
    ax.set_title(title, fontsize="medium")
    return ax


@documented
def plot_stability(
    selector: Any, *, max_features: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """Draw the highest frequencies of selection, and the threshold.

    Parameters
    ----------
    selector : StabilitySelection
        Fitted. It may be in a pipeline or a search.
    max_features : int, default=20
        How many features, or groups, to draw.
    {axes}
    """
    selector = unwrapped(selector, StabilitySelection, "a StabilitySelection")
    count = check_count(max_features, "max_features")
    names, columns = (each[:count] for each in selector._ranking())
    ax = _draw_bars(ax, names, selector.frequencies_[columns, None], ["frequency"])
    for bar, is_kept in zip(
        ax.containers[-1], selector.get_support()[columns], strict=True
    ):
        bar.set_color("C0" if is_kept else "0.75")
    ax.axvline(selector.threshold_, color="0.3", linestyle="--", linewidth=1)
    ax.set(xlabel="share of the halves that selected it", xlim=(0, 1))
    ax.set_title(f"dashed: threshold {selector.threshold_:.2f}", fontsize="medium")
    return ax
