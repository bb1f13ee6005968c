"""Splitting the rows, and working on the folds through joblib."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from threading import Event
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import get_config, set_config
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils import Bunch
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.parallel import Parallel, delayed

from .._core.arrays import Floats, Indices, positions
from .._core.design import Design, Sample
from .._core.matrices.forms import is_in_memory
from .._core.native.threads import serial_blas
from .._core.search.folds import Workers
from .._core.search.knots import Table
from .._core.search.plan import outline
from .._core.search.splits import Split
from .._tables.layout import carried
from .._validation.arguments import InvalidArgument, check_flag
from .._validation.outcomes import check_strata

OUTLINE = (
    "_path_levels",
    "_path_counts",
    "_path_features",
    "_path_sizes",
    "_path_spreads",
)
DEFAULT_FOLDS = 5
# By whether there are groups, and then classes.
SPLITTERS = (KFold, StratifiedKFold), (GroupKFold, StratifiedGroupKFold)


def splitter_routing(estimator: Any) -> Any:
    """The metadata router of a cross-validating estimator."""
    # Splitting an iterable of folds here would use it up.
    splitter = estimator.cv if hasattr(estimator.cv, "split") else check_cv(None)
    mapping = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner=type(estimator).__name__)
    return router.add_self_request(estimator).add(
        splitter=splitter, method_mapping=mapping
    )


def routed(estimator: Any, params: dict[str, Any], sample_weight: Any) -> Any:
    """The metadata of the splitter and of any scorer. This does not look at the data."""
    if not isinstance(estimator.n_jobs, Integral | None):
        raise InvalidArgument(f"n_jobs must be an integer, got {estimator.n_jobs!r}.")
    if get_config()["enable_metadata_routing"]:
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return process_routing(estimator, "fit", **params, **weights)
    if params:
        raise ValueError(
            f"Passing extra keyword arguments to {type(estimator).__name__}.fit is only "
            "supported if enable_metadata_routing=True, which you can set using "
            f"sklearn.set_config. Extra parameters passed are: {set(params)}"
        )
    return Bunch(splitter=Bunch(split={}))


def is_count(cv: Any) -> bool:
    """Whether `cv` gives only the number of folds."""
    return cv is None or isinstance(cv, Integral)


def splitter_for(model: Any, X: Any, has_classes: bool) -> tuple[Any, dict[str, Any]]:
    """Its `cv`, shuffled if it asks; and any groups that come with X."""
    cv, groups = model.cv, carried(X, "groups")
    shuffles = check_flag(model.shuffle, "shuffle")
    if shuffles and not is_count(cv):
        raise InvalidArgument(
            "shuffle=True is for an integer cv, or None. A splitter has its own shuffle."
        )
    if is_count(cv) and (shuffles or groups is not None):
        kind, seed = SPLITTERS[groups is not None][has_classes], model.random_state
        count = DEFAULT_FOLDS if cv is None else cv
        cv = kind(count, shuffle=shuffles, random_state=seed if shuffles else None)
    if groups is None:
        return cv, {}
    return cv, {"groups": check_strata(groups, len(groups), "groups")[1]}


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


def path_attributes(table: Table, levels: Floats, design: Design) -> dict[str, Any]:
    """Those from which to draw the path, given a level for each knot."""
    arrays = outline(table, levels, design) or [None] * len(OUTLINE)
    return dict(zip(OUTLINE, arrays, strict=True))


@contextmanager
def workers_for(X: Any, n_jobs: int | None) -> Iterator[Workers]:
    """joblib chooses them. Threads are run here, as its polling would show."""
    # An operator need not be thread-safe, and Dask is parallel already.
    if not is_in_memory(X) or (count := effective_n_jobs(n_jobs)) == 1:
        yield Workers()
    elif getattr(get_active_backend(prefer="threads")[0], "uses_threads", False):
        configure, stop = partial(set_config, **get_config()), Event()
        serial_blas.grant(count)
        with ThreadPoolExecutor(count, initializer=configure) as pool:
            try:
                yield Workers(pool.map, stop)
            finally:
                stop.set()
    else:
        with Parallel(n_jobs) as parallel:
            yield Workers(lambda call, *lists: parallel(map(delayed(call), *lists)))
