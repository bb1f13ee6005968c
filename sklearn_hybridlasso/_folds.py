"""The held-out error of a path on each fold.

A fold is the whole sample with its other rows given weight zero, so that no row is
copied and operators can be split too. Tall data is instead reduced, in one pass for
all folds, to the moments of each fold; these give the same models and the same errors.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

from ._arguments import Options
from ._core.arrays import Floats, Indices
from ._core.matrices.base import MAX_GRAM_ORDER
from ._core.matrices.moments import Moments, moments_by_group, pool
from ._core.result import Status
from ._core.solver import Answer
from ._core.threads import serial_blas
from ._data import Design, Regression, Sample
from ._inputs import is_dask_array, is_operator
from ._prediction import linear_prediction
from ._reporting import with_progress
from ._solving import stack_models

Fold = tuple[Indices, Indices]
Follower = Callable[[Regression, Floats, Options], Iterator[Answer]]
FoldResult = tuple[Floats, list[Answer]]  # the errors, and the answers that failed

# Moments pay when the rows outnumber the columns by this factor, and are this many.
TALL_RATIO, TALL_ENTRIES = 4, 2**17
MAX_MOMENT_ENTRIES = 2**26  # 512 MiB, for all folds together


def splitter_routing(estimator: Any) -> Any:
    """The metadata router of a cross-validating estimator."""
    # Splitting an iterable of folds here would use it up.
    splitter = estimator.cv if hasattr(estimator.cv, "split") else check_cv(None)
    mapping = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner=type(estimator).__name__)
    return router.add_self_request(estimator).add(
        splitter=splitter, method_mapping=mapping
    )


def split(estimator: Any, sample: Sample, params: dict[str, Any]) -> list[Fold]:
    """The rows of each fold, with `params` routed to the splitter."""
    if get_config()["enable_metadata_routing"]:
        if sample.sample_weight is not None:
            params = {**params, "sample_weight": sample.sample_weight}
        params = process_routing(estimator, "fit", **params).splitter.split
    elif params:
        raise ValueError(
            f"Passing extra keyword arguments to {type(estimator).__name__}.fit is only "
            "supported if enable_metadata_routing=True, which you can set using "
            f"sklearn.set_config. Extra parameters passed are: {set(params)}"
        )
    X, rows = sample.X, np.arange(len(sample.y))
    if is_operator(X) or is_dask_array(X):
        X = np.empty((len(rows), 0))
    splits = check_cv(estimator.cv).split(X, sample.y, **params)
    folds = [(rows[train], rows[test]) for train, test in splits]
    if not folds:
        raise ValueError(
            "cv gave no folds. An iterator of folds can be used only once."
        )
    for index, fold in enumerate(folds):
        for part, name in zip(fold, ("training", "test"), strict=True):
            if not _weights_on(sample, part).any():
                raise ValueError(
                    f"The {name} rows of fold {index} of cv are empty, or their "
                    "sample_weight is all zero."
                )
    return folds


def _weights_on(sample: Sample, rows: Indices) -> Floats:
    counts = np.bincount(rows, minlength=len(sample.y)).astype(np.float64)
    return counts if sample.sample_weight is None else counts * sample.sample_weight


def _follow(
    regression: Regression, grid: Floats, options: Options, follower: Follower
) -> tuple[Floats, Floats, list[Answer]]:
    regression = replace(regression, dtype=np.dtype(np.float64))
    answers = list(follower(regression, grid, options))
    failed = [answer for answer in answers if answer.status is not Status.CONVERGED]
    return *stack_models(regression, answers), failed


def _score_on_rows(
    sample: Sample, fold: Fold, grid: Floats, options: Options, follower: Follower
) -> FoldResult:
    train, test = fold
    X, weights = sample.X, sample.sample_weight
    with serial_blas:
        design = Design(
            replace(sample, sample_weight=_weights_on(sample, train)), options
        )
        coefs, intercepts, failed = _follow(
            design.regression(), grid, options, follower
        )
        if is_operator(X) or is_dask_array(X):
            predictions = np.asarray(linear_prediction(X, coefs, intercepts))[test]
        else:
            predictions = linear_prediction(X[test], coefs, intercepts, check=False)
    errors = (predictions - sample.y[test, None]) ** 2
    return np.average(errors, 0, None if weights is None else weights[test]), failed


def _score_on_moments(
    train: Moments,
    test: Moments,
    feature_weights: Floats | None,
    grid: Floats,
    options: Options,
    follower: Follower,
) -> FoldResult:
    with serial_blas:
        root = train.square_root()
        stand_in = Sample(root[:, :-1].copy(), root[:, -1], None, feature_weights)
        regression = replace(
            Design(stand_in, replace(options, fit_intercept=False)).regression(),
            x_means=train.means[:-1],
            y_mean=train.means[-1],
            total_weight=train.total,
        )
        coefs, intercepts, failed = _follow(regression, grid, options, follower)
        return test.mean_squared_error(coefs, intercepts), failed


def _fold_moments(
    sample: Sample, folds: list[Fold], centred: bool
) -> list[tuple[Moments, Moments]] | None:
    """The training and test moments of each fold, or None where they do not pay."""
    X, (m, n) = sample.X, sample.X.shape
    is_tall = m >= TALL_RATIO * n and (m * n >= TALL_ENTRIES or is_dask_array(X))
    fits = n <= MAX_GRAM_ORDER and 2 * len(folds) * n * n <= MAX_MOMENT_ENTRIES
    if is_operator(X) or not (is_tall and fits and len(folds) <= m // n):
        return None

    def covers_once(parts: Any) -> bool:
        return bool((np.bincount(np.concatenate(parts), minlength=m) == 1).all())

    # In k-fold, the training rows of one fold are the test rows of the others.
    parts = [test for _, test in folds]
    is_k_fold = covers_once(parts) and all(covers_once(fold) for fold in folds)
    if not is_k_fold:
        parts += [train for train, _ in folds]
    groups = sparse.vstack(
        [sparse.csr_array(_weights_on(sample, part)[None]) for part in parts],
        format="csr",
    )
    if is_dask_array(X):
        from ._core.matrices.dask import (
            distributed_moments_by_group,
        )  # Dask is optional

        moments: list[Any] = distributed_moments_by_group(X, sample.y, groups, centred)
    else:
        moments = moments_by_group(X, sample.y, groups, centred)
    tests, trains = moments[: len(folds)], moments[len(folds) :]
    if is_k_fold:
        trains = [pool(tests[:k] + tests[k + 1 :]) for k in range(len(folds))]
    return list(zip(trains, tests, strict=True))


def cross_validate_path(
    sample: Sample,
    folds: list[Fold],
    grid: Floats,
    options: Options,
    follower: Follower,
    n_jobs: int | None,
) -> FoldResult:
    """The mean squared errors, of shape (n_points, n_folds), for a single target."""
    moments = _fold_moments(sample, folds, options.fit_intercept)
    shared = (grid, options, follower)
    if moments is not None:
        weights = sample.feature_weights
        jobs = (delayed(_score_on_moments)(*pair, weights, *shared) for pair in moments)
    else:
        jobs = (delayed(_score_on_rows)(sample, fold, *shared) for fold in folds)
        if is_operator(sample.X) or is_dask_array(sample.X):
            n_jobs = 1  # an operator need not be thread-safe; Dask is parallel already
    # Not every backend can stream its results, and only the progress bar needs it.
    return_as = "generator" if options.verbose and _can_stream(n_jobs) else "list"
    results = Parallel(n_jobs, prefer="threads", return_as=return_as)(jobs)
    scored = list(with_progress(results, len(folds), "folds", options.verbose))
    errors = np.column_stack([fold_errors for fold_errors, _ in scored])
    return errors, [answer for _, failed in scored for answer in failed]


def _can_stream(n_jobs: int | None) -> bool:
    try:
        Parallel(n_jobs, prefer="threads", return_as="generator")
    except ValueError:
        return False
    return True
