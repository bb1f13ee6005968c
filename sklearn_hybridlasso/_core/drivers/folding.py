"""The folds of a design as a set: which kind suits it, and their mean path."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..design import Design, Sample
from ..matrices.forms import is_in_memory
from ..matrices.storage import repays_moments
from ..native.threads import pieces_of
from .folds import Fold, outline_of
from .splits import FromMoments, FromRows, Source, Split, fold_moments
from .traced import TracedFold

OUTLINE_FOLDS, OUTLINE_FEATURES = 5, 100


def folds_of_each(design: Design, splits: list[Split]) -> Iterator[list[Fold]]:
    """The folds of each problem in turn. As many as memory allows share their data."""
    sample, (m, n) = design.sample, design.A.shape
    room = tuning.KEPT_BYTES // (8 * len(splits)) - min(n, m) * n
    is_shared = len(splits) <= tuning.KEPT_FOLDS and room > 0
    size = design.n_tasks * max(room // (m + n) if is_shared else 1, 1)
    for batch in pieces_of(len(sample.targets), size):
        targets = sample.targets[batch]
        part = replace(sample, y=targets[0] if len(targets) == 1 else targets.T)
        sources, kind, is_tiny = _plan(design, part, splits)
        for index in range(len(targets) // design.n_tasks):
            yield [
                kind(partial(source.load, index), split, design.options, is_tiny)
                for source, split in zip(sources, splits, strict=True)
            ]


def _plan(
    design: Design, sample: Sample, splits: list[Split]
) -> tuple[Sequence[Source], type[Fold], bool]:
    """The data of the folds, their kind, and whether they are tiny."""
    options, (m, n) = design.options, design.A.shape
    is_plain = design.n_tasks == 1 and sample.norm.labels is None
    has_columns = is_in_memory(sample.X) and options.solver == "auto"
    has_moments = design.has_moments and (
        options.fit_intercept or not options.standardize
    )
    sources: Sequence[Source]
    if has_moments and repays_moments(sample.X, len(splits)):
        pairs = fold_moments(sample, splits, options.fit_intercept)
        sources = [FromMoments(*pair, sample.norm, options) for pair in pairs]
        m, has_columns = n, options.solver == "auto"
    else:
        if has_columns and is_plain:
            design.A.prepare_to_share()
        like = design.A if has_columns else None
        sources = [FromRows(type(design), sample, s, options, like) for s in splits]
    work = m * n * min(m, n) * design.n_tasks
    is_small = n <= tuning.TRACE_COLUMNS and work <= tuning.TRACE_WORK
    is_limited = options.max_iter is not None and not options.counts_passes
    is_lasso = design.has_moments and is_plain
    is_traced = is_lasso and has_columns and is_small and not is_limited
    return sources, TracedFold if is_traced else Fold, work <= tuning.TINY_WORK


def outline(
    folds: list[Fold], levels: Floats, design: Design
) -> tuple[Any, ...] | None:
    """Of the folds' mean path: levels, counts of features, leading features, their sizes.

    A size is the coefficient; or, of several tasks, the norm of the coefficients.
    """
    levels, n = np.unique(levels[outline_of(levels)]), design.sample.n_features
    if len(levels) < 2:
        return None
    n_tasks = design.n_tasks
    paths = [fold.models_at(levels) for fold in folds[:OUTLINE_FOLDS]]
    features = np.unique(np.concatenate([columns for columns, _ in paths]) // n_tasks)
    total = np.zeros((len(levels), len(features), n_tasks))
    counts = np.zeros(len(levels))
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
