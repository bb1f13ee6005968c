"""Counts, amounts, shares and survival times, each as a sample with its family."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import column_or_1d

from .._core.arrays import Floats, Indices
from .._core.design import Sample
from .._core.drivers.widths import first_fit, huber_width, least_width, quantile_width
from .._core.families.base import Family
from .._core.families.binomial import Binomial, Shares
from .._core.families.cox import Cox
from .._core.families.gaussian import ShiftedGaussian
from .._core.families.huber import Huber
from .._core.families.intervals import CoxIntervals
from .._core.families.quantile import Quantile
from .._core.families.tweedie import Tweedie
from .._core.matrices.forms import is_dask_array, is_dask_frame
from .._core.options import Options
from .._tables.layout import carried
from .arguments import InvalidArgument, check_choice, check_number
from .inputs import check_targets, check_values, check_vector
from .pairing import paired
from .reporting import warn
from .sample import check_sample, refuse_wide_dask, solving

POWERS = {"poisson": 1.0, "gamma": 2.0}
LINKS = dict.fromkeys(["poisson", "gamma", "tweedie"], "log") | {"binomial": "logit"}
LINKS |= dict.fromkeys(["gaussian", "huber", "quantile"], "identity")
FAMILY_ARGUMENTS = "family", "power", "quantile", "width"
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


def check_offset(offset: Any, n_rows: int, link: str) -> Floats | None:
    """It is added to the scores."""
    if offset is None:
        return None
    offset = np.full(n_rows, offset) if isinstance(offset, Real) else offset
    if link == "identity":
        return check_vector(offset, "offset", n_rows)
    found = check_vector(offset, "offset", n_rows, allow_inf=True).astype(float)
    if (size := np.abs(found[found > -np.inf]).max(initial=0)) > LARGEST_OFFSET:
        raise ValueError(
            f"offset reaches {size:.3g}, but it is on the scale of the link. For an "
            "exposure, pass its logarithm."
        )
    return found


def without_unexposed(
    offset: Any, y: Floats, weights: Floats | None, link: str
) -> tuple[Floats | None, Floats | None]:
    """The checked offset, and weights that leave out the rows of exposure zero."""
    found = check_offset(offset, len(y), link)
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


def check_family(
    y: Floats, family: str, power: Any, quantile: Any, width: Any
) -> Family:
    """Of this name, if the targets are in its range. A width must be a number."""
    if (name := family) == "gaussian":
        return ShiftedGaussian(float(y.std() or abs(y).max() or 1))
    if LINKS[name] == "identity":
        if check_number(width, "width, if it is not 'auto',") == 0:
            raise InvalidArgument("width must be positive.")
        if name == "huber":
            return Huber(float(width))
        return Quantile(float(width), float(quantile))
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
    X: Any, y: Any, sample_weight: Any, options: Options, *, offset: Any, **given: Any
) -> Sample:
    """Its weights take up the family's unit. `given` names the family and the norm."""
    name, power, quantile, width = (given.pop(each) for each in FAMILY_ARGUMENTS)
    link = LINKS[check_choice(name, "family", LINKS)]
    if name == "quantile" and not 0 < check_number(quantile, "quantile") < 1:
        raise InvalidArgument(f"quantile must lie between 0 and 1, got {quantile!r}.")
    if name != "quantile" and quantile != 0.5:
        warn(
            f'quantile={quantile!r} does nothing without family="quantile".',
            UserWarning,
        )
    if link == "identity" and carried(X, "offset") is not None:
        raise InvalidArgument(
            f"An exposure multiplies the mean, which family={name!r} cannot. Take a known "
            "part off y, or pass it to fit as model__offset."
        )
    X, y, sample_weight, offset = paired(X, y, sample_weight, offset)
    sample = _check_rows(X, y, sample_weight, options, **given)
    y = sample.y.astype(float)
    offset, weights = without_unexposed(offset, y, sample.sample_weight, link)
    sample = replace(sample, y=y, sample_weight=weights, offset=offset)
    if name in ("huber", "quantile") and isinstance(width, str) and width == "auto":
        with solving(X, sample):
            scores, counts = first_fit(sample, options.fit_intercept)
        own = huber_width(y - scores, counts)
        if name == "quantile":
            own = quantile_width(y - scores, counts, quantile, sample.n_features)
        width = max(own, least_width(y - sample.shifts, counts))
    kind = check_family(y, name, power, quantile, width)
    if kind.unit != 1:
        weights = kind.unit * (np.ones(len(y)) if weights is None else weights)
    return replace(sample, sample_weight=weights, family=kind)


def _as_events(values: NDArray[Any]) -> tuple[bool, ...]:
    """Less is likelier. scikit-survival has them first, and as booleans."""
    return values.dtype != bool, not np.isin(values, (0, 1)).all()


def split_survival(y: Any) -> tuple[Floats, Floats]:
    """A row of the times, after one of any starts; and the events."""
    if y is None:
        check_targets(y, 0)
    if len(names := getattr(getattr(y, "dtype", None), "names", None) or ()) in (2, 3):
        names = sorted(names, key=lambda name: name == "stop")
        fields = sorted((y[name] for name in names), key=_as_events)
        y = np.column_stack([*fields[1:], fields[0]])
    elif hasattr(y, "to_numpy"):
        kinds = np.ravel(getattr(y, "dtypes", ()))  # of pandas or polars
        if any(
            str(each).lower().startswith(("date", "dura", "time")) for each in kinds
        ):
            raise TypeError("y has dates or durations. Give the times as numbers.")
        y = y.to_numpy()
    pairs = check_values(y, "y").astype(float)
    if pairs.ndim != 2 or pairs.shape[1] not in (2, 3):
        raise ValueError(
            "y must have two columns, the time and then the event; or three, start, stop "
            f"and event; or be a structured array of those. Its shape is {pairs.shape}."
        )
    times, events = pairs.T[:-1].copy(), pairs[:, -1].copy()
    if not np.isin(events, (0, 1)).all():
        cause = "Its columns must be the time and then the event, after any start"
        if np.isin(events, (1, 2)).all():
            cause = "They seem to be coded 1 and 2, as in R: subtract one"
        raise ValueError(f"The events in y must be booleans, or 0 and 1. {cause}.")
    if times.min(initial=0) < 0:
        raise ValueError(f"The times in y must not be negative, as {times.min():g} is.")
    times = _tied(times.ravel()).reshape(times.shape)
    if len(rows := np.flatnonzero((np.diff(times, axis=0) <= 0).any(axis=0))):
        start, stop = times[:, rows[0]]
        raise ValueError(
            f"Row {rows[0]} of y starts at {start:g}, but stops at {stop:g}. Times "
            "that share ten digits count as equal."
        )
    return times, events


def cox_family(times: Floats, events: Floats, strata: Indices, is_efron: bool) -> Cox:
    """For what `split_survival` gives."""
    if len(times) == 1:
        return Cox(times[0], events, strata, is_efron)
    return CoxIntervals(times[0], times[1], events, strata, is_efron)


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
    labels, places = check_strata(strata, m := len(events))
    if (weights := sample.sample_weight) is not None:  # zeros are at risk with no other
        places = np.where(weights > 0, places, m + np.arange(m))
    if not (events if weights is None else events * weights).any():
        raise ValueError("y has no events, so there is nothing to learn a risk from.")
    return replace(sample, family=cox_family(times, events, places, is_efron)), labels
