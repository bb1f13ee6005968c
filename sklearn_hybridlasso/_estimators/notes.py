"""What in the data may have misled a choice, and what to type. Summaries show these."""

from math import log
from typing import Any

import numpy as np
from scipy.special import fdtrc

from .._core.arrays import Floats, Indices
from .._core.design import Design
from .._core.matrices.base import widen
from .._core.matrices.forms import is_in_memory
from .._core.search.splits import Split
from .._tables.cycles import cycles_of, phases
from .._tables.layout import Layout

UNEVEN_SPREAD = 100
FAR = 11  # variances beyond 2 log m, the largest square of m normal targets
TELLING = 0.02  # of the residuals' variance
CHANCE = 1e-4  # of levels that differ so much, if they mean nothing


def on_scales(model: Any, design: Design, spreads: Floats) -> list[str]:
    """The norm favours the columns that spread widely, unless the user has seen to that."""
    if design.options.standardize or getattr(model, "weights", None) is not None:
        return []
    varies = spreads > 1e-12 * np.abs(design.means)
    ratio = spreads.max() / spreads.min(where=varies, initial=np.inf)
    if not ratio >= UNEVEN_SPREAD:
        return []
    cure = "Pass standardize=True"
    if not hasattr(model, "standardize"):
        cure = "Put StandardScaler() before the model"
    return [
        f"The columns differ {ratio:,.0f}-fold in spread, and the budget favours the wide "
        f"ones. {cure}, unless their units are meant to count."
    ]


def on_outliers(
    model: Any, design: Design, coefs: Floats, intercepts: Floats
) -> list[str]:
    """Of least squares. A row of totals may be fitted, and show only in the targets."""
    sample, weights = design.sample, design.rows.weights
    if not (
        design.has_moments
        and is_in_memory(sample.X)
        and len(coefs) == 1
        and len(weights) >= 30
    ):
        return []
    squares = weights * (sample.targets[0] - design.y_means) ** 2
    total, count = squares.sum(), 1
    usual = (2 * log(len(squares)) + FAR) * total / len(squares)
    if not hasattr(model, "cv") and squares.max() <= usual:
        return []  # which spares a single fit the pass
    if 2 * squares.max() <= total:
        residuals = sample.X @ coefs[0] + intercepts - sample.targets[0]
        squares, count = weights * residuals**2, max(len(squares) // 100, 1)
    share = np.partition(squares, -count)[-count:].sum() / (
        squares.sum() + 1e-12 * total or 1
    )
    note = (
        f"{count} of {len(squares):,} rows hold {share:.0%} of the squared error; the "
        f"worst is row {squares.argmax()}, counted from 0. Check it, or for heavy tails "
        'use HybridLassoGLMCV(family="huber").'
    )
    return [note] * bool(share > 0.5)


def on_calendar(
    design: Design, layout: Layout, coefs: Floats, intercepts: Floats
) -> list[str]:
    """An analysis of variance, of the residuals by each cycle of each date."""
    if not layout.dates:
        return []
    sample, weights, found = design.sample, design.rows.weights, []
    scores = (sample.X @ coefs.T + intercepts).T + sample.shifts
    residuals = sample.family.expand(sample.targets, scores, weights)[0] * weights
    for j in layout.dates:
        days = sample.X @ widen(np.ones(1), np.array([j]), sample.n_features)
        for cycle in cycles_of(days):
            levels = np.unique(phases(days, cycle), return_inverse=True)[1]
            share, chance = _explained(residuals, levels)
            if share > TELLING and chance < CHANCE:
                found.append(f"the {cycle} of {layout.names[j]!r}")
    advice = 'Pass terms=["calendar"], or terms="all", to table_pipeline.'
    return [f"The residuals follow {' and '.join(found)}. {advice}"] * bool(found)


def _explained(values: Floats, levels: Indices) -> tuple[float, float]:
    """The largest share of a row's variance that lies between the levels; its chance."""
    sizes, m = np.bincount(levels), len(levels)
    centred = values - values.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max() or 1
    sums = np.array([np.bincount(levels, own) for own in centred])
    between = (sums**2 / sizes).sum(axis=1)
    share = float(np.max(between / np.maximum((centred**2).sum(axis=1), 1e-30)))
    ratio = share / max(1 - share, 1e-30) * (m - (k := len(sizes))) / (k - 1)
    return share, float(len(values) * fdtrc(k - 1, m - k, ratio))


def on_folds(model: Any, targets: Floats, splits: list[Split]) -> list[str]:
    """An analysis of variance, of each target by the folds, if those are runs of rows."""
    sizes = np.array([len(split.test) for split in splits])
    k, m = len(sizes), targets.shape[1]
    if not 1 < k < m == sizes.sum():
        return []
    if not np.array_equal(np.concatenate([s.test for s in splits]), np.arange(m)):
        return []
    if _explained(targets, np.arange(k).repeat(sizes))[1] >= CHANCE:
        return []
    cure = "shuffle=True, random_state=0"
    if not hasattr(model, "shuffle") or hasattr(model.cv, "split"):
        cure = f"cv=KFold({k}, shuffle=True, random_state=0)"
    return [
        "The folds are runs of rows, and their targets differ far beyond chance, so the "
        f"rows seem to be sorted. Pass {cure}, unless their order is meant to count."
    ]
