"""scikit-learn's scorers, on the held-out scores that a search has stored."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils.metadata_routing import get_routing_for_object

from .._core.arrays import Floats, Indices
from .._core.matrices.base import widen
from .._core.search.held_out import HeldRows, Models
from .._core.search.metrics import Metric
from .._validation.reporting import warn

ModelsOf = Callable[[int], Models]
FAILED = 1e140  # the error of a model that the scorer refuses; its square is finite


def take_rows(values: Any, rows: Indices) -> Any:
    """Of a frame, a matrix or a list."""
    if hasattr(values, "iloc"):
        return values.iloc[rows]
    return (np.asarray(values) if isinstance(values, list | tuple) else values)[rows]


def with_weight_request(scorer: Any) -> Any:
    """The scorer, which asks for `sample_weight` unless it has said what it wants."""
    requests = get_routing_for_object(scorer).score.requests
    has_said = requests.get("sample_weight") is not None
    if has_said or not hasattr(scorer, "set_score_request"):
        return scorer
    with config_context(enable_metadata_routing=True):
        return deepcopy(scorer).set_score_request(sample_weight=True)


@dataclass
class Scoring(ABC):
    """A measure. What a fold leaves undefined is scored on all folds together."""

    held_out: HeldRows

    def __post_init__(self) -> None:
        self._has_scored, self._refusal = False, "It gave NaN or infinity."

    def __call__(self, scores: Floats, models_of: ModelsOf) -> Floats:
        found = self._by_fold(scores, models_of)
        if not np.isfinite(found).any(axis=0).all():
            shape = len(scores), 1, scores.shape[2], -1
            pooled = self._pooled(np.moveaxis(scores, 1, 2).reshape(shape), models_of)
            found = pooled.repeat(scores.shape[1], axis=1)
        is_scored = np.isfinite(found).all(axis=1, keepdims=True)
        self._has_scored |= bool(is_scored.any())
        if not self._has_scored:
            raise ValueError(
                "scoring failed on a fold, and on all held-out rows together. "
                + self._refusal
            )
        return np.where(is_scored, -found, FAILED)

    @abstractmethod
    def _by_fold(self, scores: Floats, models_of: ModelsOf) -> Floats: ...

    @abstractmethod
    def _pooled(self, scores: Floats, models_of: ModelsOf) -> Floats: ...


@dataclass
class ByMetric(Scoring):
    """One of the common ones."""

    metric: Metric

    def _by_fold(self, scores: Floats, models_of: ModelsOf) -> Floats:
        return self.metric(self.held_out.targets, scores, self.held_out.given_weights)

    def _pooled(self, scores: Floats, models_of: ModelsOf) -> Floats:
        targets, weights = self.held_out.targets, self.held_out.given_weights
        targets = targets.swapaxes(0, 1).reshape(1, targets.shape[1], -1)
        return self.metric(targets, scores, weights.reshape(1, -1))


@dataclass
class ByScorer(Scoring):
    """Any other. It is given a model that knows its scores on the fold's rows."""

    scorer: Any
    model: Any  # with all that is fitted but its coefficients
    X: Any  # None if its rows cannot be had
    y: Any
    means: Floats  # of the columns
    metadata: dict[str, Any]
    of_rows: dict[str, Any]  # the model's defaults on the rows that it knows

    def _by_fold(self, scores: Floats, models_of: ModelsOf) -> Floats:
        found, held_out = np.full(scores.shape[:2], np.nan), self.held_out
        for fold, size in enumerate(held_out.sizes):
            rows, own = held_out.rows[fold, :size], scores[:, fold, :, :size]
            found[:, fold] = self._score(rows, own, models_of(fold))
            if not np.isfinite(found[:, fold]).any():
                break
        return found

    def _pooled(self, scores: Floats, models_of: ModelsOf) -> Floats:
        rows, sizes = self.held_out.rows, np.array(self.held_out.sizes)
        is_real = (np.arange(rows.shape[1]) < sizes[:, None]).ravel()
        own = scores[:, 0][..., is_real]
        return self._score(rows.ravel()[is_real], own, models_of(0))[:, None]

    def _score(self, rows: Indices, scores: Floats, models: Models) -> Floats:
        X = np.empty((len(rows), 0)) if self.X is None else take_rows(self.X, rows)
        y, found, largest = self.y[rows], [], self.held_out.family.largest_score
        metadata = dict(self.metadata)
        for name, value in metadata.items():
            if np.shape(value)[:1] == (len(self.y),):
                metadata[name] = take_rows(value, rows)
        defaults = {name: each[rows] for name, each in self.of_rows.items()}
        scores = np.minimum(scores, largest) - defaults.get("offset", 0)
        for own, values, intercepts in zip(scores, *models[1:], strict=True):
            coefs = widen(values.T, models.features, len(self.means))
            fitted = {"coef_": coefs, "intercept_": intercepts - coefs @ self.means}
            model = _knowing(self.model, fitted, X, own.T)
            for name in ("predict", "score") if defaults else ():
                setattr(model, name, _defaulting(getattr(model, name), X, defaults))
            with warnings.catch_warnings(
                action="ignore", category=UndefinedMetricWarning
            ):
                try:
                    found.append(self._call(model, X, y, metadata))
                except ValueError as error:  # as on one class, or outside its domain
                    self._refusal = str(error)
                    found.append(np.nan)
        return np.array(found, dtype=float)

    def _call(self, model: Any, X: Any, y: Any, metadata: dict[str, Any]) -> Any:
        try:
            return self.scorer(model, X, y, **metadata)
        except TypeError as error:
            if "sample_weight" not in str(error) or "sample_weight" not in metadata:
                raise
        del metadata["sample_weight"], self.metadata["sample_weight"]
        warn(
            f"The scoring {self.scorer!r} does not support sample_weight, which may lead "
            "to statistically incorrect results. The held-out rows are not weighted.",
            UserWarning,
        )
        return self.scorer(model, X, y, **metadata)


def _knowing(like: Any, fitted: dict[str, Any], X: Any, scores: Floats) -> Any:
    """A copy of the model that gives these scores for this X, without reading it."""
    model = copy(like)
    if len(fitted["coef_"]) == 1 and not is_classifier(like):
        fitted, scores = {name: each[0] for name, each in fitted.items()}, scores[:, 0]
    vars(model).update(fitted)
    own = model._linear
    model._linear = lambda given: scores if given is X else own(given)
    return model


def _defaulting(method: Any, X: Any, defaults: dict[str, Any]) -> Any:
    """The method, with these arguments whenever it gets this X without them."""

    @wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        (bound := signature(method).bind(*args, **kwargs)).apply_defaults()
        for name, value in bound.arguments.items():
            if value is None and bound.arguments["X"] is X:
                bound.arguments[name] = defaults.get(name)
        return method(*bound.args, **bound.kwargs)

    return call
