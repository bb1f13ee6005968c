"""The arguments that make up the norm: weights, signs, bounds and groups."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices
from .._core.matrices.forms import is_instance
from .._core.norms.groups import by_first_appearance
from .._core.problem import UserNorm
from .._tables.layout import BY_VARIABLE
from .arguments import InvalidArgument, check_flag
from .inputs import check_vector, check_weights
from .reporting import warn

NORM_ARGUMENTS = "weights", "positive", "bounds", "feature_groups"


def _as_mapping(values: Any, name: str, has_names: bool) -> Mapping[Any, Any] | None:
    """None if the values go by position."""
    if not is_instance(values, "pandas", "Series"):
        return values if isinstance(values, Mapping) else None
    if list(values.index) == list(range(len(values))):
        return None
    if not has_names:
        warn(
            f"{name} is a Series with labels, but X has no column names to match them "
            "to, so it is read by position. Pass X as a frame, or pass an array.",
            UserWarning,
        )
        return None
    if not values.index.is_unique:
        raise InvalidArgument(f"{name} has the same label more than once.")
    return dict(values.items())


def _by_name(values: Any, name: str, keys: Sequence[Any] | None, defaults: Any) -> Any:
    """A mapping or a Series as a list in the order of the keys; anything else as it is.

    Without keys, a mapping goes by the positions of the columns.
    """
    mapping = _as_mapping(values, name, keys is not None)
    if mapping is None:
        return values
    keys = range(len(defaults)) if keys is None else keys
    counts = Counter(keys)
    if unknown := [key for key in mapping if counts[key] != 1]:
        raise InvalidArgument(
            f"{name} has names that match no column or group of X, or several: "
            f"{unknown[:5]}. The known ones begin {list(keys[:5])}."
        )
    return [mapping.get(key, other) for key, other in zip(keys, defaults, strict=True)]


def _check_groups(
    groups: Any, n: int, names: Sequence[Any] | None
) -> tuple[Indices, list[Any]]:
    """Each column's group, and each group's label. That of a lone column is its name."""
    if isinstance(groups, str) and groups == BY_VARIABLE:
        raise InvalidArgument(
            f"feature_groups={groups!r} needs X straight from table_pipeline's encoder."
        )
    if callable(groups):
        if names is None:
            raise InvalidArgument(
                "feature_groups is a function, but X has no column names."
            )
        groups = [groups(name) for name in names]
    groups = _by_name(groups, "feature_groups", names, [None] * n)
    if (
        type(groups) is np.ndarray
        and groups.shape == (n,)
        and groups.dtype.kind in "iuU"
    ):
        distinct, labels = by_first_appearance(groups)
        return labels.astype(np.intp), distinct.tolist()
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise InvalidArgument(
            f"feature_groups must have a label for each column, got {groups!r}."
        )
    if not all(isinstance(label, Hashable) for label in groups):
        raise InvalidArgument(
            "feature_groups takes one label for each column, not lists: a column is in "
            "one group, and overlapping groups are not supported."
        )
    if len(groups) != n:
        raise InvalidArgument(
            f"feature_groups has {len(groups)} labels for {n} columns."
        )
    numbers: dict[tuple[bool, Any], int] = {}
    keys = (
        (True, j if names is None else names[j])
        if label is None or label != label
        else (False, label)
        for j, label in enumerate(groups)
    )
    labels = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.intp)
    return labels, [label for _, label in numbers]


def _check_bounds(bounds: Any, n: int, names: Sequence[Any] | None) -> Floats:
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        raise InvalidArgument(f"bounds must be a pair (lower, upper), got {bounds!r}.")
    rows = np.array([[-np.inf], [np.inf]]).repeat(n, axis=1)
    for row, given in zip(rows, bounds, strict=True):
        if given is not None:
            given = _by_name(given, "bounds", names, row)
            given = np.full(n, given) if np.ndim(given) == 0 else given
            row[:] = check_vector(given, "bounds", n, allow_inf=True)
    if len(wrong := np.flatnonzero((rows[0] > 0) | (rows[1] < 0))):
        column = int(wrong[0]) if names is None else names[wrong[0]]
        raise InvalidArgument(
            f"bounds must have lower ≤ 0 ≤ upper, but column {column!r} has "
            f"{tuple(rows[:, wrong[0]].tolist())}."
        )
    return rows


def check_norm(
    n: int,
    names: Sequence[Any] | None = None,
    *,
    joint: str | None = None,
    weights: Any = None,
    positive: Any = False,
    bounds: Any = None,
    feature_groups: Any = None,
) -> UserNorm:
    """`joint` names whatever else makes groups, such as several tasks."""
    positive, labels, keys = check_flag(positive, "positive"), None, names
    if weights is None and bounds is None and feature_groups is None and not joint:
        return UserNorm(positive=positive)
    defaults = np.ones(n)
    if feature_groups is not None:
        labels, keys = _check_groups(feature_groups, n, names)
        defaults = np.sqrt(np.bincount(labels))
        labels = None if len(keys) == n else labels
    weights = (
        defaults if weights is None else _by_name(weights, "weights", keys, defaults)
    )
    weights = check_weights(weights, "weights", len(defaults), allow_inf=True)

    limits = None if bounds is None else _check_bounds(bounds, n, names)
    if limits is not None:
        limits[0] = 0 if positive else limits[0]
        if np.isinf(limits[1]).all() and (
            np.isinf(limits[0]).all() or not limits[0].any()
        ):
            positive, limits = not limits[0].any(), None
    joint = joint if labels is None else "feature_groups"
    if joint and (positive or limits is not None):
        raise InvalidArgument(
            f"{'positive=True' if bounds is None else 'bounds'} is not allowed with "
            f"{joint}: a group of coefficients has a length, but no sign or bound."
        )
    titles = None if labels is None else [str(key) for key in keys or ()]
    return UserNorm(weights, positive, limits, labels, titles)
