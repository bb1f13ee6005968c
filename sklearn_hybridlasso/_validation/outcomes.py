"""Counts, amounts, shares and survival times, each as a sample with its family."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import column_or_1d

from .._core.arrays import Floats, Indices
from .._core.design import Sample
from .._core.families.base import Family
from .._core.families.binomial import Binomial, Shares
from .._core.families.cox import Cox
from .._core.families.tweedie import Tweedie
from .._core.matrices.forms import is_dask_array, is_dask_frame
from .._core.options import Options
from .arguments import InvalidArgument, check_choice, check_number
from .inputs import check_targets, check_values, check_vector
from .pairing import paired
from .sample import check_sample, refuse_wide_dask

POWERS = {"poisson": 1.0, "gamma": 2.0}
FAMILIES = "poisson", "gamma", "tweedie", "binomial"
LARGEST_OFFSET, SAME_TIME = 100, 1e-10


def _check_rows(
    X: Any, y: Any, sample_weight: Any, options: Options, **norm: Any
) -> Sample:
    if options.multi_task:
        raise InvalidArgument("multi_task is not supported: this model has one target.")
    sample = check_sample(X, y, sample_weight, options, **norm)
    y = sample.y
    refuse_wide_dask(sample)
    return sample if y.ndim == 1 else replace(sample, y=column_or_1d(y, warn=True))


def check_offset(offset: Any, n_rows: int) -> Floats | None:
    """It is added to the scores."""
    if offset is None:
        return None
    offset = np.full(n_rows, offset) if isinstance(offset, Real) else offset
    found = check_vector(offset, "offset", n_rows, allow_inf=True).astype(float)
    if (size := np.abs(found[found > -np.inf]).max(initial=0)) > LARGEST_OFFSET:
        raise ValueError(
            f"offset reaches {size:.3g}, but it is on the scale of the link. For an "
            "exposure, pass its logarithm."
        )
    return found


def without_unexposed(
    offset: Any, y: Floats, weights: Floats | None
) -> tuple[Floats | None, Floats | None]:
    """The checked offset, and weights that leave out the rows of exposure zero."""
    found = check_offset(offset, len(y))
    if found is None or (is_exposed := found > -np.inf).all():
        return found, weights
    weights = np.ones(len(y)) if weights is None else weights
    if len(rows := np.flatnonzero(~is_exposed & (y * weights > 0))):
        raise ValueError(
            f"Row {rows[0]} has an exposure of zero, and so an offset of -inf, but its y "
            f"is {y[rows[0]]:g}."
        )
    if not (weights := weights * is_exposed).any():
        raise ValueError("Every row has an exposure of zero, or a weight of zero.")
    return np.where(is_exposed, found, 0), weights


def check_family(name: Any, power: Any, y: Floats) -> Family:
    """The family of this name, if the targets are in its range."""
    name = check_choice(name, "family", FAMILIES)
    if name == "tweedie" and not 1 < check_number(power, "power") < 2:
        raise InvalidArgument(
            f"power must lie between 1 and 2, got {power!r}. Those ends are the families "
            "'poisson' and 'gamma'."
        )
    is_wrong, wanted = {
        "gamma": (y <= 0, "positive. For amounts that may be zero, use 'tweedie'"),
        "binomial": ((y < 0) | (y > 1), "a share, with trials as sample_weight"),
    }.get(name, (y < 0, "non-negative"))
    if is_wrong.any():
        raise ValueError(
            f"y has the value {y[is_wrong][0]:g}, but for family={name!r} it must be "
            f"{wanted}."
        )
    if name == "binomial":
        return Shares() if ((y > 0) & (y < 1)).any() else Binomial()
    return Tweedie(POWERS.get(name) or float(power), float(y.mean()))


def check_amounts(
    X: Any,
    y: Any,
    sample_weight: Any,
    options: Options,
    *,
    family: Any,
    power: Any,
    offset: Any,
    **norm: Any,
) -> Sample:
    """Its weights take up the family's unit."""
    X, y, sample_weight, offset = paired(X, y, sample_weight, offset)
    sample = _check_rows(X, y, sample_weight, options, **norm)
    y, weights = sample.y.astype(float), sample.sample_weight
    kind = check_family(family, power, y)
    if kind.unit != 1:
        weights = kind.unit * (np.ones(len(y)) if weights is None else weights)
    offset, weights = without_unexposed(offset, y, weights)
    return replace(sample, y=y, sample_weight=weights, family=kind, offset=offset)


def _as_events(values: NDArray[Any]) -> tuple[bool, ...]:
    """Less is likelier. scikit-survival has them first, and as booleans."""
    return values.dtype != bool, not np.isin(values, (0, 1)).all()


def split_survival(y: Any) -> tuple[Floats, Floats]:
    """The times and the events."""
    if y is None:
        check_targets(y, 0)
    if len(names := getattr(getattr(y, "dtype", None), "names", None) or ()) == 2:
        events, times = sorted((y[name] for name in names), key=_as_events)
        y = np.column_stack([times, events])
    elif hasattr(y, "to_numpy"):
        if any(each.is_temporal() for each in getattr(y, "schema", {}).values()):
            raise TypeError("y has dates or durations. Give the times as numbers.")
        y = y.to_numpy()
    pairs = check_values(y, "y").astype(float)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(
            "y must have two columns, the time and then the event, or be scikit-survival's "
            f"structured array; got the shape {pairs.shape}."
        )
    times, events = np.ascontiguousarray(pairs.T)
    if not np.isin(events, (0, 1)).all():
        cause = "Its columns must be the time and then the event"
        if np.isin(events, (1, 2)).all():
            cause = "They seem to be coded 1 and 2, as in R: subtract one"
        raise ValueError(f"The events in y must be booleans, or 0 and 1. {cause}.")
    if times.min(initial=0) < 0:
        raise ValueError(f"The times in y must not be negative, as {times.min():g} is.")
    return _tied(times), events


def _tied(times: Floats) -> Floats:
    """Those that differ only by rounding, as differences of dates do, made equal."""
    distinct, places = np.unique(times, return_inverse=True)
    if (distinct == distinct.round()).all():
        return times
    gaps = SAME_TIME * np.maximum(distinct, np.median(times))
    is_first = np.diff(distinct, prepend=-np.inf) > gaps
    return np.asarray(distinct[is_first][is_first.cumsum() - 1][places])


def check_strata(
    strata: Any, n_rows: int, name: str = "strata"
) -> tuple[NDArray[Any] | None, Indices]:
    """The labels, sorted; and each row's place among them."""
    if strata is None:
        return None, np.zeros(n_rows, dtype=np.intp)
    labels = np.asarray(strata)
    if labels.shape != (n_rows,):
        raise ValueError(f"{name} must have shape ({n_rows},), got {labels.shape}.")
    try:
        distinct, places = np.unique(labels, return_inverse=True)
        if (distinct == distinct).all() and distinct[0] is not None:
            return distinct, places
    except TypeError:
        pass
    raise ValueError(f"{name} has missing labels, or labels of several types.")


def check_survival(
    X: Any,
    y: Any,
    sample_weight: Any,
    options: Options,
    *,
    ties: Any,
    strata: Any,
    **norm: Any,
) -> tuple[Sample, NDArray[Any] | None]:
    """The sample, whose target marks the events; and the labels of any strata."""
    if is_dask_array(X) or is_dask_frame(X):
        raise ValueError("Cox's risk sets span all rows, so X cannot stay on Dask.")
    is_efron = check_choice(ties, "ties", ("efron", "breslow")) == "efron"
    times, events = split_survival(y)
    sample = _check_rows(X, events, sample_weight, options, **norm)
    labels, places = check_strata(strata, len(times))
    if (weights := sample.sample_weight) is not None:  # zeros are at risk with no other
        places = np.where(weights > 0, places, len(times) + np.arange(len(times)))
    if not (events if weights is None else events * weights).any():
        raise ValueError("y has no events, so there is nothing to learn a risk from.")
    return replace(sample, family=Cox(times, events, places, is_efron)), labels
