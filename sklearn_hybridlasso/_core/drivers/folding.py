"""The folds of a design as a set: which kind suits it, and their mean path."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design
from ..matrices.forms import is_in_memory
from ..matrices.storage import repays_moments
from .folds import Fold, outline_of
from .splits import Split, fold_moments, from_moments, from_rows
from .traced import TracedFold

OUTLINE_FOLDS, OUTLINE_FEATURES = 5, 100


def make_folds(design: Design, index: int, splits: list[Split]) -> list[Fold]:
    """The folds of one problem. `design` lends them what they can share."""
    options, (m, n) = design.options, design.A.shape
    targets = design.sample.targets[design.tasks(index)]
    sample = replace(design.sample, y=targets[0] if len(targets) == 1 else targets.T)
    is_squares = design.has_moments and len(targets) == 1
    is_lasso = is_squares and sample.norm.labels is None
    has_columns = is_in_memory(sample.X) and options.solver == "auto"
    has_moments = is_squares and (options.fit_intercept or not options.standardize)
    if has_moments and repays_moments(sample.X, len(splits)):
        pairs = fold_moments(sample, splits, options.fit_intercept)
        loads = [partial(from_moments, *pair, sample.norm, options) for pair in pairs]
        m, has_columns = n, options.solver == "auto"
    else:
        if has_columns and len(targets) == 1 and sample.norm.labels is None:
            design.A.prepare_to_share()
        like = design.A if has_columns else None
        loads = [
            partial(from_rows, type(design), sample, split, options, like)
            for split in splits
        ]
    work = m * n * min(m, n) * len(targets)
    is_small = n <= tuning.TRACE_COLUMNS and work <= tuning.TRACE_WORK
    is_limited = options.max_iter is not None and not options.counts_passes
    kind = (
        TracedFold if is_lasso and has_columns and is_small and not is_limited else Fold
    )
    return [
        kind(load, split, options, work <= tuning.TINY_WORK)
        for load, split in zip(loads, splits, strict=True)
    ]


def outline(
    folds: list[Fold], levels: Floats, design: Design
) -> tuple[Any, ...] | None:
    """Of the folds' mean path: levels, counts of features, leading features, their sizes.

    A size is the coefficient; or, of several tasks, the norm of the coefficients.
    """
    levels, n = np.unique(levels[outline_of(levels)]), design.sample.n_features
    if len(levels) < 2:
        return None
    n_tasks = len(design.sample.targets) // design.n_problems
    paths = [fold.models_at(levels) for fold in folds[:OUTLINE_FOLDS]]
    features = np.unique(np.concatenate([columns for columns, _ in paths]) // n_tasks)
    total, counts = (
        np.zeros((len(levels), len(features), n_tasks)),
        np.zeros(len(levels)),
    )
    is_feature = features < n  # and not the intercept
    for columns, coefs in paths:
        own = np.zeros_like(total)
        own[:, features.searchsorted(columns // n_tasks), columns % n_tasks] = coefs
        total, counts = total + own, counts + own.any(axis=2) @ (1.0 * is_feature)
    sizes = total[..., 0] if n_tasks == 1 else np.linalg.norm(total, axis=2)
    features, sizes = features[is_feature], sizes[:, is_feature].T / len(paths)
    effects = np.abs(sizes).sum(axis=1) * design.spreads()[features]
    leading = np.argsort(-effects)[:OUTLINE_FEATURES]
    return levels, counts / len(paths), features[leading], sizes[leading]
