"""Splitting the rows, and working on the folds through joblib."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from operator import methodcaller
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import get_config, set_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

from .._core import tuning
from .._core.arrays import Floats, Indices, positions
from .._core.design import Design, Sample
from .._core.drivers.curves import CurveMaker, by_budget
from .._core.drivers.fit import Answer
from .._core.drivers.folding import outline
from .._core.drivers.folds import Fold, Judge, Readings
from .._core.drivers.noise import effective_rows
from .._core.drivers.search import BudgetSearch
from .._core.drivers.splits import Split
from .._core.matrices.forms import is_in_memory
from .._core.native.threads import serial_blas
from .._validation.arguments import InvalidArgument
from .._validation.reporting import print_folds, print_search

OUTLINE = "_path_levels", "_path_counts", "_path_features", "_path_sizes"
Mapper = Callable[..., Iterable[Any]]  # like `map`


def splitter_routing(estimator: Any) -> Any:
    """The metadata router of a cross-validating estimator."""
    # Splitting an iterable of folds here would use it up.
    splitter = estimator.cv if hasattr(estimator.cv, "split") else check_cv(None)
    mapping = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner=type(estimator).__name__)
    return router.add_self_request(estimator).add(
        splitter=splitter, method_mapping=mapping
    )


def check_split_arguments(estimator: Any, params: dict[str, Any]) -> None:
    """Before the data is looked at."""
    if params and not get_config()["enable_metadata_routing"]:
        raise ValueError(
            f"Passing extra keyword arguments to {type(estimator).__name__}.fit is only "
            "supported if enable_metadata_routing=True, which you can set using "
            f"sklearn.set_config. Extra parameters passed are: {set(params)}"
        )
    if not isinstance(estimator.n_jobs, Integral | None):
        raise InvalidArgument(f"n_jobs must be an integer, got {estimator.n_jobs!r}.")


def split(
    estimator: Any,
    sample: Sample,
    params: dict[str, Any],
    classes: Indices | None = None,
) -> list[Split]:
    """The rows of each fold, with `params` routed to the splitter."""
    if get_config()["enable_metadata_routing"]:
        if sample.sample_weight is not None:
            params = {**params, "sample_weight": sample.sample_weight}
        params = process_routing(estimator, "fit", **params).splitter.split
    return splits_of(estimator.cv, sample, params, classes)


def splits_of(
    cv: Any, sample: Sample, params: dict[str, Any], classes: Indices | None = None
) -> list[Split]:
    """The rows of each fold of `cv`. `classes` has each row's, to stratify by."""
    rows, weights = positions(len(sample.y)), sample.sample_weight
    X = sample.X if is_in_memory(sample.X) else np.empty((len(rows), 0))
    y = sample.y if classes is None else classes
    try:
        splitter = check_cv(cv, y, classifier=classes is not None)
    except ValueError as error:
        raise InvalidArgument(str(error)) from None
    splits = []
    for index, fold in enumerate(splitter.split(X, y, **params)):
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
    """The folds of one problem."""

    def __init__(self, design: Design, folds: list[Fold], n_jobs: int | None) -> None:
        self._folds, self._design = folds, design
        # An operator need not be thread-safe, and Dask is parallel already.
        self._n_jobs = n_jobs if is_in_memory(design.sample.X) else 1
        m, n = design.A.shape
        fold_bytes = 160 * (m + n) + 24 * min(m, n) * min(m + n, 2 * n)
        self._n_kept = max(tuning.KEPT_FOLDS, tuning.KEPT_BYTES // fold_bytes)

    @property
    def failures(self) -> list[Answer]:
        """The solves that fell short of their tolerance."""
        return [answer for fold in self._folds for answer in fold.failures]

    def outline(self, levels: Floats) -> dict[str, Any]:
        """The attributes from which to draw the path that was last solved."""
        arrays = outline(self._folds, levels, self._design) or [None] * len(OUTLINE)
        return dict(zip(OUTLINE, arrays, strict=True))

    def _each(self, run: Mapper, function: Callable[[Fold], Any]) -> Iterator[Any]:
        keeps = [k < self._n_kept for k in range(len(self._folds))]
        for index, (fold, result) in enumerate(
            run(partial(_call, function), self._folds, keeps)
        ):
            self._folds[index] = fold
            yield result

    @contextmanager
    def _workers(self) -> Iterator[Callable[[Callable[[Fold], Any]], Iterator[Any]]]:
        """Gives a function that calls another on every fold."""
        with _mapper(self._n_jobs) as run:
            try:
                yield partial(self._each, run)
            except BaseException:
                for fold in self._folds:
                    fold.stop()
                raise

    def score(
        self,
        kind: CurveMaker,
        levels: Floats,
        shares: Sequence[float] = (0.0,),
        judge: Judge | None = None,
    ) -> Readings:
        """Solve these levels, from the sparsest. The last axis is for the folds."""
        readings: list[Readings] = []
        with self._workers() as each:
            for reading in each(methodcaller("score", kind, levels, shares, judge)):
                readings.append(reading)
                if self._design.options.verbose:
                    best = np.mean([each.errors for each in readings], axis=0).min()
                    print_folds(len(readings), len(self._folds), best)
        return Readings(
            *(np.stack(part, axis=-1) for part in zip(*readings, strict=True))
        )

    def score_budgets(
        self, taus: int | Floats, shares: Sequence[float], judge: Judge | None
    ) -> tuple[Floats, Floats, bool]:
        """The grid; errors by share, budget and fold; and whether it stops too soon."""
        if not isinstance(taus, int):
            order = np.argsort(taus, kind="stable")
            errors, multipliers = self.score(by_budget, taus[order], shares, judge)
            return taus, errors[:, order.argsort()], bool(multipliers[-1].any())
        design = self._design

        def report(tau: float, n_bound: int, best_tau: float, best: float) -> None:
            if design.options.verbose:
                print_search(tau, n_bound, len(self._folds), best_tau, best)

        with self._workers() as each:
            search = BudgetSearch(
                lambda call: list(each(call)),
                self._folds[0],
                effective_rows(design.rows.weights),
                report,
            )
            if judge is None and not any(shares):
                grid, errors = search.run(taus)
                return grid, errors[None].repeat(len(shares), axis=0), False
            grid = search.spread(taus)
            if not any(shares):
                errors = np.transpose(list(each(methodcaller("rescore", grid, judge))))
                return grid, errors[None].repeat(len(shares), axis=0), False
        return grid, self.score(by_budget, grid, shares, judge).errors, False


@contextmanager
def _mapper(n_jobs: int | None) -> Iterator[Mapper]:
    """joblib chooses the workers. Threads are run here, as its polling would show."""
    if (count := effective_n_jobs(n_jobs)) == 1:
        yield map
    elif getattr(get_active_backend(prefer="threads")[0], "uses_threads", False):
        with ThreadPoolExecutor(
            count, initializer=partial(set_config, **get_config())
        ) as pool:
            yield pool.map
    else:
        with Parallel(n_jobs) as parallel:
            yield lambda call, *lists: parallel(map(delayed(call), *lists))
