"""Splitting the rows, and working on the folds through joblib."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

from .._core import tuning
from .._core.arrays import Floats
from .._core.design import Design, Sample
from .._core.drivers.curves import Curve
from .._core.drivers.fit import Answer
from .._core.drivers.folds import Fold, Readings, Split, make_folds
from .._core.drivers.search import BudgetSearch
from .._core.matrices.storage import is_in_memory
from .._core.native.threads import serial_blas
from .._validation.reporting import print_folds, print_search


def splitter_routing(estimator: Any) -> Any:
    """The metadata router of a cross-validating estimator."""
    # Splitting an iterable of folds here would use it up.
    splitter = estimator.cv if hasattr(estimator.cv, "split") else check_cv(None)
    mapping = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner=type(estimator).__name__)
    return router.add_self_request(estimator).add(
        splitter=splitter, method_mapping=mapping
    )


def split(estimator: Any, sample: Sample, params: dict[str, Any]) -> list[Split]:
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
    return splits_of(estimator.cv, sample, params)


def splits_of(cv: Any, sample: Sample, params: dict[str, Any]) -> list[Split]:
    """The rows of each fold of `cv`."""
    rows, weights = np.arange(len(sample.y)), sample.sample_weight
    X = sample.X if is_in_memory(sample.X) else np.empty((len(rows), 0))
    splits = []
    for index, fold in enumerate(check_cv(cv).split(X, sample.y, **params)):
        train, test = (rows[part] for part in fold)
        for part, name in (train, "training"), (test, "test"):
            if not (len(part) if weights is None else weights[part].any()):
                raise ValueError(
                    f"The {name} rows of fold {index} of cv are empty, or their "
                    "sample_weight is all zero."
                )
        counts = np.bincount(np.append(train, test), minlength=len(rows))
        splits.append(Split(None if (counts == 1).all() else train, test))
    if not splits:
        raise ValueError(
            "cv gave no folds. An iterator of folds can be used only once."
        )
    return splits


def _call(function: Callable[[Fold], Any], fold: Fold, keep: bool) -> tuple[Fold, Any]:
    """The fold comes back too, as another process works on a copy."""
    with serial_blas:
        result = function(fold)
    if not keep:
        fold.release()
    return fold, result


class CrossValidation:
    """The folds of one target."""

    def __init__(
        self, design: Design, target: int, splits: list[Split], n_jobs: int | None
    ) -> None:
        self._folds, self._design = make_folds(design, target, splits), design
        # An operator need not be thread-safe, and Dask is parallel already.
        self._n_jobs = n_jobs if is_in_memory(design.sample.X) else 1
        m, n = design.A.shape
        fold_bytes = 160 * (m + n) + 24 * min(m, n) * min(m + n, 2 * n)
        self._n_kept = max(tuning.KEPT_FOLDS, tuning.KEPT_BYTES // fold_bytes)

    @property
    def failures(self) -> list[Answer]:
        """The solves that fell short of their tolerance."""
        return [answer for fold in self._folds for answer in fold.failures]

    def _each(self, parallel: Any, function: Callable[[Fold], Any]) -> Iterator[Any]:
        jobs = [(function, f, k < self._n_kept) for k, f in enumerate(self._folds)]
        if parallel is None:
            done = (_call(*job) for job in jobs)
        else:
            done = parallel(delayed(_call)(*job) for job in jobs)
        for index, (fold, result) in enumerate(done):
            self._folds[index] = fold
            yield result

    @contextmanager
    def _workers(self) -> Iterator[Callable[[Callable[[Fold], Any]], Iterator[Any]]]:
        """Gives a function that calls another on every fold."""
        if effective_n_jobs(self._n_jobs) == 1:  # joblib's overhead would show
            yield partial(self._each, None)
            return
        with _parallel(self._n_jobs, self._design.options.verbose > 0) as parallel:
            try:
                yield partial(self._each, parallel)
            finally:
                for fold in self._folds:
                    fold.stop()

    def score(self, kind: type[Curve], levels: Floats) -> Readings:
        """Solve these levels, from the sparsest. Readings have a column for each fold."""
        readings: list[Readings] = []
        with self._workers() as each:
            for reading in each(methodcaller("score", kind, levels)):
                readings.append(reading)
                if self._design.options.verbose:
                    best = np.mean([each.errors for each in readings], axis=0).min()
                    print_folds(len(readings), len(self._folds), best)
        return Readings(*np.transpose(readings, (1, 2, 0)))

    def search(self, count: int) -> tuple[Floats, Floats]:
        """So many budgets around the least error, and their errors."""
        design = self._design

        def report(tau: float, n_bound: int, best_tau: float, best: float) -> None:
            if design.options.verbose:
                print_search(tau, n_bound, len(self._folds), best_tau, best)

        with self._workers() as each:
            search = BudgetSearch(
                lambda call: list(each(call)),
                self._folds[0],
                design.A.rows.count,
                report,
            )
            return search.run(count)


def _parallel(n_jobs: int | None, streams: bool) -> Any:
    """Not every backend can stream its results, and only progress needs it."""
    if streams:
        with suppress(ValueError):
            return Parallel(n_jobs, prefer="threads", return_as="generator")
    return Parallel(n_jobs, prefer="threads")
