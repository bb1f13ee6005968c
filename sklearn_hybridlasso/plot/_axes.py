"""Axes, their scales and their labels."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import isotonic_regression

from .._core.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TAU_LABEL = "one-norm budget tau"
WIDE_RANGE = 6  # values that span more than this factor get a logarithmic axis
LABEL_HEIGHT = 0.06  # of the axes
LONGEST_NAME = 36


def axes_for(ax: "Axes | None") -> "Axes":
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


def in_order(taus: Floats) -> Any:
    """The positions of the finite budgets, increasing."""
    order = np.argsort(taus)
    return order[np.isfinite(taus[order])]


def fit_scale(ax: "Axes", name: str, levels: Floats, of_interest: float) -> None:
    """Logarithmic if a linear axis would squeeze the level of interest into a corner."""
    positive = levels[levels > 0]
    if len(positive) > 1 and (
        name == "alpha" or 0 < WIDE_RANGE * of_interest < levels.max()
    ):
        ax.set_xscale("log", nonpositive="mask")
        ax.set_xlim(positive.min(), positive.max())
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(TAU_LABEL if name == "tau" else name)
    if name == "alpha":
        ax.invert_xaxis()


def label_ends(ax: "Axes", lines: list[Any]) -> None:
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


def as_label(name: Any) -> str:
    """Short, and never read as mathematics."""
    text, half = " ".join(str(name).split()), LONGEST_NAME // 2
    text = text if len(text) <= LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"
    return text.replace("$", r"\$")
