"""One fold of a cross-validation: a path on some rows, and its error on the others.

A fold is the whole sample with its other rows given weight zero, so that no row is
copied and operators can be split too. Tall data is instead reduced, in one pass for
all folds, to the moments of each fold; these give the same models and the same errors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf, log
from threading import Event
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .. import tuning
from ..arrays import Floats, Indices
from ..design import Design, Regression, Sample
from ..engine import Outlook
from ..matrices.base import Matrix, RowProducts, widen
from ..matrices.moments import Moments, pool
from ..matrices.storage import is_in_memory, moments_of_groups, repays_moments
from ..native.threads import pieces_of
from ..options import Options
from ..problem import Problem
from ..result import Status
from .curves import Curve, TauCurve
from .fit import Answer

SWEEP_POINTS = 30  # that a search usually solves

Model = tuple[Indices, Floats]  # coefficients on some columns
# A training problem, and the held-out mean squared error of its models.
Loaded = tuple[Regression, RowProducts]


@dataclass(frozen=True)
class Split:
    """The rows of a fold. `train` is None for all that are not in `test`."""

    train: Indices | None
    test: Indices

    def weights(self, sample: Sample) -> tuple[Floats, Floats]:
        """Of every row, in training and in testing."""
        count = partial(np.bincount, minlength=len(sample.y))
        test = count(self.test)
        train = test == 0 if self.train is None else count(self.train)
        weights: Any = 1.0 if sample.sample_weight is None else sample.sample_weight
        return train * weights, test * weights


def _from_rows(
    sample: Sample, split: Split, options: Options, like: Matrix | None
) -> Loaded:
    train, test = split.weights(sample)
    design = Design(replace(sample, sample_weight=train), options, like)
    regression, rows = design.regression(), np.flatnonzero(test)
    predict, shares = design.A.centred_rows(rows), test[rows] / test.sum()
    targets = sample.y[rows] - regression.y_mean

    def errors(columns: Indices, coefs: Floats) -> Floats:
        found = np.empty(len(coefs))
        for piece in pieces_of(len(coefs), tuning.MAX_BATCH_ENTRIES // len(rows)):
            residuals = predict(columns, coefs[piece])
            residuals -= targets
            found[piece] = np.square(residuals, out=residuals) @ shares
        return found

    return regression, errors


def _from_moments(
    train: Moments, test: Moments, weights: Floats | None, options: Options
) -> Loaded:
    root, x_means, y_mean = train.square_root(), train.means[:-1], train.means[-1]
    stand_in = Sample(root[:, :-1].copy(), root[:, -1], None, weights)
    regression = Design(stand_in, replace(options, fit_intercept=False)).regression()

    def errors(columns: Indices, coefs: Floats) -> Floats:
        coefs = widen(coefs, columns, len(x_means))
        return test.mean_squared_error(coefs.T, y_mean - coefs @ x_means)

    return replace(regression, total_weight=train.total), errors


def _moments(
    sample: Sample, splits: list[Split], centred: bool
) -> Iterator[tuple[Moments, Moments]]:
    """The training and test moments of each fold."""
    tested = np.bincount(np.concatenate([split.test for split in splits]))
    # In k-fold, the training rows of one fold are the test rows of the others.
    is_k_fold = len(tested) == len(sample.y) and (tested == 1).all()
    is_k_fold = is_k_fold and all(split.train is None for split in splits)
    groups = [
        sparse.csr_array(split.weights(sample)[part][None])
        for part in ([1] if is_k_fold else [1, 0])
        for split in splits
    ]
    stacked = sparse.vstack(groups, format="csr")
    found = moments_of_groups(sample.X, sample.y, stacked, centred)
    for k, test in enumerate(found[: len(splits)]):
        train = (
            pool(found[:k] + found[k + 1 :]) if is_k_fold else found[len(splits) + k]
        )
        assert train is not None
        yield train, test


def make_folds(design: Design, target: int, splits: list[Split]) -> list["Fold"]:
    """The folds of one target. `design` lends them what they can share."""
    options, (m, n) = design.options, design.A.shape
    sample = replace(design.sample, y=design.sample.targets[target])
    if repays_moments(sample.X, len(splits)):
        return [
            Fold(
                partial(_from_moments, *pair, sample.feature_weights, options),
                options,
                n**3,
            )
            for pair in _moments(sample, splits, options.fit_intercept)
        ]
    work, like = m * n * min(m, n), None
    if is_in_memory(sample.X) and options.solver == "auto":
        like = design.A
        like.prepare_to_share()
    return [
        Fold(partial(_from_rows, sample, split, options, like), options, work)
        for split in splits
    ]


class Readings(NamedTuple):
    """What a fold shows at each of some budgets."""

    errors: Floats
    multipliers: Floats  # zero where a larger budget gives the same model


class Fold:
    """The models that it has solved outlive its solver state, which it can make again."""

    def __init__(self, load: Callable[[], Loaded], options: Options, work: int) -> None:
        self._load, self._options = load, options
        self.is_tiny, self.is_cheap = (
            work <= tuning.TINY_WORK,
            work <= tuning.CHEAP_WORK,
        )
        self.failures: list[Answer] = []
        self._models: dict[float, Model] = {}
        self._end, self._last_error = inf, inf  # where the model stops changing
        self._is_factored = False
        self.release()

    def release(self) -> None:
        """Let go of everything but the solved models."""
        self._loaded: Loaded | None = None
        self._curve: Curve | None = None
        self._stop = Event()

    def stop(self) -> None:
        """From another thread, end the solve that is running."""
        self._stop.set()

    def __getstate__(self) -> dict[str, Any]:
        """It travels to another process released."""
        state = ("_loaded", "_curve", "_stop")
        return {key: value for key, value in vars(self).items() if key not in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.release()

    @property
    def _data(self) -> Loaded:
        self._loaded = self._loaded or self._load()
        return self._loaded

    def _start(self, kind: type[Curve], model: Model | None, n_points: int) -> Curve:
        regression = self._data[0]
        n = len(regression.problem.scales)
        start = None if model is None else widen(model[1], model[0], n)
        outlook = Outlook(n_points, only_ranks=not self.is_tiny)
        self._curve = kind(regression, self._options, start, outlook)
        return self._curve

    def _solve(self, levels: Sequence[float]) -> tuple[list[Answer], Readings]:
        assert self._curve is not None
        answers = list(self._curve.follow(levels, self._stop))
        self.failures += [a for a in answers if a.status is not Status.CONVERGED]
        errors = self._data[1](*_side_by_side([(a.columns, a.coefs) for a in answers]))
        return answers, Readings(errors, np.array([a.multiplier for a in answers]))

    def score(self, kind: type[Curve], levels: Floats) -> Readings:
        """Solve a whole path, and keep nothing."""
        self._start(kind, None, len(levels))
        readings = self._solve(levels.tolist())[1]
        self.release()
        return readings

    def advance(self, taus: list[float]) -> Readings:
        """Solve increasing budgets beyond all that it has solved."""
        if self._curve is None:
            last = self._models[max(self._models)] if self._models else None
            self._start(TauCurve, last, SWEEP_POINTS)
        readings = self._visit(taus)
        self._is_factored = self._curve is not None and self._curve.engine.is_factored
        return readings

    def refine(self, taus: list[float]) -> Readings:
        """Solve increasing budgets that lie between solved ones."""
        # A factor is worth carrying from one to the next; else the start counts more.
        runs = [taus] if self._is_factored else [[tau] for tau in taus]
        readings = []
        for run in runs:
            if run[0] < self._end:
                below = max(tau for tau in self._models if tau < run[0])
                above = min(tau for tau in self._models if tau > run[0])
                columns, coefs = self._blends([(below, run[0], above)])
                self._start(TauCurve, (columns, coefs[0]), len(run))
            readings.append(self._visit(run))
        return Readings(*np.concatenate(readings, axis=1))

    def _visit(self, taus: list[float]) -> Readings:
        """Beyond the end of the path there is nothing to solve."""
        errors, multipliers = np.empty(len(taus)), np.zeros(len(taus))
        n_new = sum(tau < self._end for tau in taus)
        errors[n_new:] = self._last_error
        for tau in taus[n_new:]:
            self._models[tau] = self._models[self._end]
        if n_new:
            answers, (errors[:n_new], multipliers[:n_new]) = self._solve(taus[:n_new])
            for index, (tau, answer) in enumerate(zip(taus, answers, strict=False)):
                self._models[tau] = answer.columns, answer.coefs
                if tau >= self._end or self._is_last(answer, errors[index]):
                    multipliers[index] = 0
                    if tau < self._end:
                        self._end, self._last_error = tau, errors[index]
                else:
                    multipliers[index] = max(answer.multiplier, np.finfo(float).tiny)
        return Readings(errors, multipliers)

    def _is_last(self, answer: Answer, error: float) -> bool:
        """At least squares; or, if going on costs much, close to interpolation."""
        misfit = answer.residual_norm**2 / self._data[0].total_weight
        is_close = not self.is_cheap and misfit <= tuning.NEAR_INTERPOLATION * error
        return answer.multiplier == 0 or is_close

    def _blends(
        self, triples: Sequence[tuple[float, float, float]]
    ) -> tuple[Indices, Floats]:
        below, taus, above = np.transpose(triples)
        knots, places = np.unique([below, above], return_inverse=True)
        columns, coefs = _side_by_side([self._models[tau] for tau in knots.tolist()])
        left, right = coefs[places.reshape(2, -1)]
        return columns, left + ((taus - below) / (above - below))[:, None] * (
            right - left
        )

    def interpolate(self, triples: Sequence[tuple[float, float, float]]) -> Floats:
        """For each (a, tau, b), the error at tau on the line between two solved models."""
        size = tuning.MAX_BATCH_ENTRIES // (
            max(len(c) for c, _ in self._models.values()) + 1
        )
        pieces = pieces_of(len(triples), size)
        return np.concatenate(
            [self._data[1](*self._blends(triples[p])) for p in pieces]
        )

    def first_budget(self) -> float:
        """The norm that the most pulled group would take if it were alone."""
        problem = self._data[0].problem
        pulls, weights = _unit_pulls(problem, problem.origin.gradient)
        ratios = np.divide(pulls, weights, out=np.zeros(len(pulls)), where=weights > 0)
        return float((pulls * weights)[ratios.argmax()])

    def hidden_gain(self, error: float, n_rows: int) -> float:
        """About how much of the error belongs to columns that the budget holds back.

        Pure noise gives a unit column a squared pull of at most 2 log n variances.
        """
        regression, last = self._data[0], self._models[max(self._models)]
        curve = self._curve or self._start(TauCurve, last, SWEEP_POINTS)
        pulls, _ = _unit_pulls(regression.problem, curve.engine.point.gradient)
        by_chance = 2 * log(2 * len(pulls)) * error / n_rows
        return float(
            np.maximum(pulls**2 / regression.total_weight - by_chance, 0).sum()
        )


def _unit_pulls(problem: Problem, gradient: Floats) -> tuple[Floats, Floats]:
    """The pulls and the weights that groups of unit norm would have."""
    sizes = np.where(problem.magnitudes > 0, problem.magnitudes, 1)
    return np.maximum(
        problem.norm.pulls(gradient), 0
    ) / sizes, problem.norm.weights / sizes


def _side_by_side(models: list[Model]) -> tuple[Indices, Floats]:
    """The columns that any of the models uses, and a row of coefficients for each."""
    columns = np.concatenate([model[0] for model in models])
    coefs = np.concatenate([model[1] for model in models])
    rows = np.repeat(np.arange(len(models)), [len(model[0]) for model in models])
    used = coefs.nonzero()
    columns, coefs, rows = columns[used], coefs[used], rows[used]
    is_used = np.zeros(columns.max(initial=0) + 1, dtype=bool)
    is_used[columns] = True
    stacked = np.zeros((len(models), np.count_nonzero(is_used)))
    stacked[rows, is_used.cumsum()[columns] - 1] = coefs
    return np.flatnonzero(is_used), stacked
