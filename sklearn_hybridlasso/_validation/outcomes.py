"""Counts, amounts, shares and survival times, each as a sample with its family."""

from dataclasses import replace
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
from .._core.options import Options
from .arguments import InvalidArgument, check_choice, check_number
from .inputs import check_targets, check_values, check_vector
from .sample import check_sample, refuse_dask

POWERS = {"poisson": 1.0, "gamma": 2.0}
FAMILIES = "poisson", "gamma", "tweedie", "binomial"
LARGEST_OFFSET = 100


def _check_rows(
    X: Any, y: Any, sample_weight: Any, options: Options, **norm: Any
) -> Sample:
    refuse_dask(X)
    if options.multi_task:
        raise InvalidArgument("multi_task is not supported: this model has one target.")
    sample = check_sample(X, y, sample_weight, options, **norm)
    return (
        sample
        if sample.y.ndim == 1
        else replace(sample, y=column_or_1d(sample.y, warn=True))
    )


def check_offset(offset: Any, n_rows: int) -> Floats | None:
    """It is added to the scores."""
    if offset is None:
        return None
    found = check_vector(offset, "offset", n_rows).astype(float)
    if np.abs(found).max() > LARGEST_OFFSET:
        raise ValueError(
            f"offset reaches {np.abs(found).max():.3g}, but it is on the scale of the "
            "link. For an exposure, pass its logarithm."
        )
    return found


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
        "binomial": (
            (y < 0) | (y > 1),
            "a share, from 0 to 1. Pass trials as sample_weight",
        ),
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
    sample = _check_rows(X, y, sample_weight, options, **norm)
    y, weights = sample.y.astype(float), sample.sample_weight
    kind = check_family(family, power, y)
    if kind.unit != 1:
        weights = kind.unit * (np.ones(len(y)) if weights is None else weights)
    offset = check_offset(offset, len(y))
    return replace(sample, y=y, sample_weight=weights, family=kind, offset=offset)


def split_survival(y: Any) -> tuple[Floats, Floats]:
    """The times and the events."""
    if y is None:
        check_targets(y, 0)
    if len(names := getattr(getattr(y, "dtype", None), "names", None) or ()) == 2:
        # scikit-survival has the event first, and as a boolean.
        events, times = sorted(
            (y[name] for name in names), key=lambda v: v.dtype != bool
        )
        y = np.column_stack([times, events])
    elif hasattr(y, "to_numpy"):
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
        raise ValueError(
            f"The times in y must not be negative, but one is {times.min():g}."
        )
    return times, events


def check_strata(strata: Any, n_rows: int) -> tuple[NDArray[Any] | None, Indices]:
    """The labels, sorted; and each row's place among them."""
    if strata is None:
        return None, np.zeros(n_rows, dtype=np.intp)
    labels = np.asarray(strata)
    if labels.shape != (n_rows,):
        raise ValueError(f"strata must have shape ({n_rows},), got {labels.shape}.")
    try:
        distinct, places = np.unique(labels, return_inverse=True)
        if (distinct == distinct).all():
            return distinct, places
    except TypeError:
        pass
    raise ValueError("strata has missing labels, or labels of several types.")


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
    is_efron = check_choice(ties, "ties", ("efron", "breslow")) == "efron"
    times, events = split_survival(y)
    sample = _check_rows(X, events, sample_weight, options, **norm)
    labels, places = check_strata(strata, len(times))
    if (
        weights := sample.sample_weight
    ) is not None:  # such rows are at risk with no other
        places = np.where(weights > 0, places, len(times) + np.arange(len(times)))
    if not (events if weights is None else events * weights).any():
        raise ValueError("y has no events, so there is nothing to learn a risk from.")
    return replace(sample, family=Cox(times, events, places, is_efron)), labels
