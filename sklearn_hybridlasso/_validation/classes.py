"""The data of a classifier: labels become a row of zeros and ones for each class."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import assert_all_finite, column_or_1d
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets

from .._core.arrays import Indices
from .._core.design import Sample
from .._core.families.binomial import Binomial
from .._core.families.multinomial import Multinomial
from .._core.matrices.forms import in_memory
from .._core.options import Options
from .arguments import InvalidArgument
from .inputs import check_targets
from .pairing import paired
from .sample import check_sample, refuse_wide_dask

MAX_CLASSES = 10_000  # whose intercepts alone have a Hessian of 800 MB


def class_numbers(sample: Sample) -> Indices:
    """Each row's class."""
    return sample.y.astype(np.intp) if sample.y.ndim == 1 else sample.y.argmax(axis=1)


def _is_zeros_and_ones(y: Any) -> bool:
    is_whole = type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biu"
    return is_whole and len(y) > 3 and bool(y.min() >= 0 and y.max() <= 1)


def check_classes(
    X: Any, y: Any, sample_weight: Any, class_weight: Any, options: Options, **norm: Any
) -> tuple[Sample, NDArray[Any]]:
    """The sample, with the classes' weights in its own; and the labels."""
    X, y, sample_weight = paired(X, y, sample_weight)
    y = in_memory(y)
    if y is None:
        check_targets(y, 0)
    if not _is_zeros_and_ones(y):  # for these checks cost a fifth of a small fit
        y = column_or_1d(y, warn=True)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
    classes, numbers = np.unique(y, return_inverse=True)
    if len(classes) > MAX_CLASSES:
        raise ValueError(
            f"y has {len(classes):,} classes, and the limit is {MAX_CLASSES:,}. If it "
            "holds amounts, use a regressor."
        )
    marks = numbers if len(classes) <= 2 else np.eye(len(classes))[numbers]
    sample = check_sample(X, marks, sample_weight, options, **norm)
    refuse_wide_dask(sample)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class, {classes.tolist()[0]!r}, and a classifier needs at "
            "least 2 classes."
        )
    weights = sample.sample_weight
    totals = np.bincount(numbers, weights)
    if np.count_nonzero(totals) < 2:
        raise ValueError(
            f"The class {classes.tolist()[totals.argmin()]!r} has no rows of positive "
            "weight, and a classifier needs at least 2 classes that have some."
        )
    sample = replace(sample, family=Binomial() if len(classes) == 2 else Multinomial())
    if class_weight is None:
        return sample, classes
    if isinstance(class_weight, dict):
        factors = compute_class_weight(class_weight, classes=classes, y=y)
    elif isinstance(class_weight, str) and class_weight == "balanced":
        factors = totals[totals > 0].mean() / np.where(totals > 0, totals, 1)
    else:
        raise InvalidArgument(
            f"class_weight must be a dict, 'balanced' or None, got {class_weight!r}."
        )
    if not (np.isfinite(factors).all() and factors.min() >= 0):
        raise InvalidArgument("class_weight must be finite and not negative.")
    if np.count_nonzero(factors * totals) < 2:
        raise InvalidArgument("class_weight must be positive for at least 2 classes.")
    weights = factors[numbers] * (1 if weights is None else weights)
    return replace(sample, sample_weight=weights), classes
