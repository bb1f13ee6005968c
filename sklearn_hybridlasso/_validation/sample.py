"""The data of a fit as a whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._core import tuning
from .._core.design import Sample
from .._core.matrices.base import UnusableColumn
from .._core.matrices.forms import is_dask_array, is_operator
from .._core.matrices.storage import for_many_solves
from .._core.native.threads import serial_blas
from .._core.options import Options
from .._core.problem import UserNorm
from .._tables.layout import Layout, layout_of
from .inputs import check_matrix, check_sample_weight, check_targets
from .norms import check_norm
from .pairing import paired

ORDINARY_WEIGHT = 1e30  # beyond this, or its inverse, weights may be what overflows


def column_names(X: Any) -> list[Any] | None:
    """Those of a frame, or of an encoded table."""
    if layout := layout_of(X):
        return layout.names
    return list(X.columns) if hasattr(X, "columns") else None


def norm_of(layout: Layout, joint: str | None, norm: dict[str, Any]) -> UserNorm:
    """For an encoded table, whose arguments may name its own columns."""
    if layout.terms is not None:
        plain = norm_of(layout.terms.plain, joint, norm)
        return layout.extended(plain, norm.get("feature_groups") is not None)
    names = layout.names
    return check_norm(len(names), names, joint=joint, **layout.translate(norm))


def check_sample(
    X: Any, y: Any, sample_weight: Any, options: Options, **norm: Any
) -> Sample:
    """`norm` has the arguments of `check_norm`."""
    names, layout = column_names(X), layout_of(X)
    X, y, sample_weight = paired(X, y, sample_weight)
    X = check_matrix(X)
    m, n = X.shape
    y = check_targets(y, m)
    joint = "multi_task" if options.multi_task and y.size > m else None
    weights = check_sample_weight(sample_weight, m)
    if layout:
        checked = norm_of(layout, joint, norm)
    else:
        checked = check_norm(n, names, joint=joint, **norm)
    if options.standardize and is_operator(X := for_many_solves(X)):
        raise ValueError(
            "standardize=True needs the exact norm of every column, and this operator is "
            "too large to read. Pass the standard deviations as weights instead."
        )
    sample = Sample(X, y, weights, checked)
    refuse_curved_faces(sample, options, joint)
    return sample


def refuse_wide_dask(sample: Sample) -> None:
    """For a loss that needs the Hessian on all columns."""
    (m, n), most = sample.X.shape, tuning.MAX_GRAM_ORDER
    if is_dask_array(sample.X) and (n > m or n * len(sample.targets) > most):
        raise ValueError(
            f"On Dask this model takes at most {most:,} columns, times the classes if "
            f"those are over two, and no more than rows; X is {m:,} by {n:,}. Compute it."
        )


def refuse_curved_faces(sample: Sample, options: Options, joint: str | None) -> None:
    """The published quasi-Newton method has no way along them."""
    joint = joint or ("feature_groups" if sample.norm.labels is not None else None)
    if joint and options.solver == "hybrid":
        raise ValueError(
            f"solver='hybrid' steps along flat faces, and with {joint} the ball has "
            "none. Use solver='auto' or solver='spg'."
        )


@contextmanager
def solving(X: Any, sample: Sample) -> Iterator[None]:
    """Around the work of the core, whose errors know columns only by number."""
    try:
        with serial_blas:
            yield
    except UnusableColumn as error:
        (message, column), names = error.args, column_names(X)
        weight = 1.0 if sample.sample_weight is None else sample.sample_weight.max()
        if not 1 / ORDINARY_WEIGHT < weight < ORDINARY_WEIGHT:
            message = (
                f"sample_weight is at most {weight:.3g}, which takes weighted squares out "
                "of the range of floating point. Rescale it."
            )
        raise ValueError(
            message.format(repr(names[column]) if names else column)
        ) from None
