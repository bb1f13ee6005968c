"""The common scores, for many models and folds at once. They agree with scikit-learn's.

Each takes targets, scores and weights with the axes of `held_out`. It gives NaN where it
is undefined, as a ranking is on a fold that lacks a class.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, softmax

from ..arrays import Floats

Metric = Callable[[Floats, Floats, Floats], Floats]


def _over(top: Floats, bottom: Floats, otherwise: float = np.nan) -> Floats:
    top, bottom = np.broadcast_arrays(top, bottom)
    out = np.full(top.shape, otherwise)
    np.divide(top, bottom, out=out, where=bottom > 0)
    return out


def _mean(values: Floats, weights: Floats) -> Floats:
    """Over the rows, for each task."""
    totals = np.einsum("...fki,fi->...fk", values, weights)
    return _over(totals, weights.sum(axis=1, keepdims=True))


def _r2(y: Floats, scores: Floats, weights: Floats) -> Floats:
    spread = _mean((y - _mean(y, weights)[..., None]) ** 2, weights)
    shares = _over(_mean((scores - y) ** 2, weights), spread)
    return np.asarray(1 - shares.mean(axis=-1))


def _error(
    power: int, root: float, y: Floats, scores: Floats, weights: Floats
) -> Floats:
    means = _mean(np.abs(scores - y) ** power, weights)
    return np.asarray(-(means**root).mean(axis=-1))


def _counts(
    y: Floats, scores: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """By class, the shares that are rightly predicted, predicted, and true."""
    if y.shape[1] == 1:
        y = np.hstack([1 - y, y])
        predicted = np.concatenate([scores <= 0, scores > 0], 2)
    else:
        predicted = scores.argmax(axis=2)[:, :, None] == np.arange(y.shape[1])[:, None]
    marks = predicted.astype(float)
    return _mean(marks * y, weights), _mean(marks, weights), _mean(y, weights)


def _accuracy(y: Floats, scores: Floats, weights: Floats) -> Floats:
    return np.asarray(_counts(y, scores, weights)[0].sum(axis=-1))


def _balanced_accuracy(y: Floats, scores: Floats, weights: Floats) -> Floats:
    right, _, true = _counts(y, scores, weights)
    return np.asarray(_over(right, true, 0.0).sum(axis=-1) / (true > 0).sum(axis=-1))


def _retrieval(
    share: float, average: str, y: Floats, scores: Floats, weights: Floats
) -> Floats:
    """Precision at a share of zero, recall at one, and F1 half way."""
    right, predicted, true = _counts(y, scores, weights)
    each = _over(right, (1 - share) * predicted + share * true, 0.0)
    if average == "":
        return each[..., 1]
    shares = true if average == "_weighted" else 1.0 * (predicted + true > 0)
    return _over((each * shares).sum(axis=-1), shares.sum(axis=-1))


def _ranked(y: Floats, scores: Floats, weights: Floats) -> tuple[Floats, ...]:
    """From the highest score: the positives, and the sums of both up to the last tie."""
    order = np.argsort(-scores, axis=-1)
    starts = np.arange(0, y.size, y.shape[-1]).reshape(*y.shape[:-1], 1)
    ranked, places = np.take_along_axis(scores, order, axis=-1), order + starts
    positives = (y * weights[:, None]).take(places)
    negatives = ((1 - y) * weights[:, None]).take(places)
    is_last = np.ones(ranked.shape, dtype=bool)
    is_last[..., :-1] = ranked[..., 1:] != ranked[..., :-1]

    def to_last_tie(values: Floats) -> Floats:
        sums = np.where(is_last, values.cumsum(axis=-1), np.inf)
        return np.minimum.accumulate(sums[..., ::-1], axis=-1)[..., ::-1]

    return positives, negatives, to_last_tie(positives), to_last_tie(negatives)


def _areas(y: Floats, scores: Floats, weights: Floats) -> Floats:
    """For each task. Ties are counted on both sides, and so as halves."""
    positives, negatives, above, wrongly_above = _ranked(y, scores, weights)
    lead = (negatives * above - positives * wrongly_above).sum(axis=-1)
    return 0.5 + _over(lead, 2 * above[..., -1] * wrongly_above[..., -1])


def _roc_auc(y: Floats, scores: Floats, weights: Floats) -> Floats:
    return _areas(y, scores, weights)[..., 0]


def _roc_auc_ovr(average: str, y: Floats, scores: Floats, weights: Floats) -> Floats:
    """Classes that no fold has are left out."""
    areas = _areas(y, softmax(scores, axis=2) if y.shape[1] > 1 else scores, weights)
    true = _mean(y, weights)
    used = true.any(axis=0)
    shares = (true if average else np.ones(true.shape))[:, used]
    return _over((areas[..., used] * shares).sum(axis=-1), shares.sum(axis=-1))


def _average_precision(y: Floats, scores: Floats, weights: Floats) -> Floats:
    positives, _, above, wrongly_above = _ranked(y, scores, weights)
    total = (positives * _over(above, above + wrongly_above, 0.0)).sum(axis=-1)
    return _over(total, above[..., -1] * (wrongly_above[..., -1] > 0))[..., 0]


def _brier(y: Floats, scores: Floats, weights: Floats) -> Floats:
    p = softmax(scores, axis=2) if y.shape[1] > 1 else expit(scores)
    return np.asarray(-_mean((p - y) ** 2, weights).sum(axis=-1))


RETRIEVALS = {"precision": 0.0, "f1": 0.5, "recall": 1.0}
FOR_REGRESSION: dict[str, Metric] = {
    "r2": _r2,
    "neg_root_mean_squared_error": partial(_error, 2, 0.5),
    "neg_mean_absolute_error": partial(_error, 1, 1.0),
}
FOR_CLASSES: dict[str, Metric] = {
    "accuracy": _accuracy,
    "balanced_accuracy": _balanced_accuracy,
    "neg_brier_score": _brier,
    "roc_auc_ovr": partial(_roc_auc_ovr, ""),
    "roc_auc_ovr_weighted": partial(_roc_auc_ovr, "_weighted"),
    **{f"{name}_micro": _accuracy for name in RETRIEVALS},
    **{
        name + average: partial(_retrieval, share, average)
        for name, share in RETRIEVALS.items()
        for average in ("_macro", "_weighted")
    },
}
# These single out the second class.
FOR_TWO_CLASSES: dict[str, Metric] = {
    "roc_auc": _roc_auc,
    "average_precision": _average_precision,
    **{name: partial(_retrieval, share, "") for name, share in RETRIEVALS.items()},
}
