"""The picture of one variable's effect, or of a pair's."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._tables.cycles import as_moments
from .._tables.pipeline import TablePipeline
from .._tables.shapes import Shapes
from .._tables.terms import MEDIAN, Columns
from .._validation.docs import documented
from ._axes import as_label, axes_for
from ._models import unwrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _variables(shapes: Shapes, given: Any) -> list[int]:
    """Their numbers. The name of a pair stands for its two."""
    layout, is_pair = shapes.layout, isinstance(given, tuple | list)
    names, known = list(map(str, given if is_pair else [given])), set(layout.labels())
    if len(set(names) & known) != len(names) or len(names) != 1 + is_pair:
        listed = sorted(known)[:20]
        raise ValueError(f"variable must be one or two of {listed}; got {given!r}.")
    found = [layout.variables.index(name) for name in names]
    factors = shapes.factors(shapes.columns(found[0])[0])
    return layout.sources[list(factors)].tolist() or found


def _ticks(shapes: Shapes, values: Any, columns: Columns) -> Any:
    if isinstance(values, list):
        return [as_label(name) for name in values]
    return as_moments(values) if min(columns) in shapes.terms._dates else values


@documented
def plot_effect(pipeline: Any, variable: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw what one variable adds to the score, over a rug of the data; or a pair's map.

    A map has both variables' own effects and their products. Pairs with any other variable
    are left out, as they are zero at its mean. Of several classes or targets, the one with
    the largest effect is drawn.

    Parameters
    ----------
    pipeline : a fitted :func:`.table_pipeline` that has ``terms``
        It may be in a search.
    variable : str, or a pair of them
        As the summary names it.
    {axes}
    """
    pipeline = unwrapped(pipeline, TablePipeline, "a table_pipeline")
    if (shapes := pipeline._shapes()) is None:
        raise ValueError(
            "This plot needs a pipeline with terms. For a linear one, pass terms=[]."
        )
    variables, ax = _variables(shapes, variable), axes_for(ax)
    row, axes = shapes.leader(*variables), [shapes.axis(each) for each in variables]
    title = f"effect on {pipeline._titles()[row] or 'the score'}"
    ticks, given = [_ticks(shapes, *each) for each in axes], axes[0][1]
    names = [as_label(shapes.layout.variables[each]) for each in variables]
    if len(variables) == 2:
        across = {j: own[:, None] for j, own in axes[1][1].items()}
        scores = shapes.scores(given | across, row)
        mesh = ax.pcolormesh(*ticks, scores - scores.mean(), cmap="RdBu_r")
        ax.figure.colorbar(mesh, ax=ax, label=title)
        title = names[1]
    elif (quantiles := shapes.terms._quantiles.get(min(given))) is None:
        ax.bar(ticks[0], shapes.scores(given, row))
    else:
        level = shapes.scores({min(given): quantiles}, row).mean()
        ax.plot(ticks[0], shapes.scores(given, row) - level)
        for j in shapes.flags(variables[0]):  # those rows were given the median
            filled = shapes.scores({min(given): quantiles[[MEDIAN]]}, row).item()
            ax.axhline(filled + shapes.coefs[row, j] - level, ls=":", label="missing")
            ax.legend()
        rug = _ticks(shapes, quantiles, given), np.full(len(quantiles), 0.02)
        ax.plot(*rug, "k|", alpha=0.3, transform=ax.get_xaxis_transform())
    if isinstance(ticks[0], list) and len(ticks[0]) > 4:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlabel=names[0], ylabel=title)
    return ax
