"""One fold of a cross-validation: a path on some rows, and its error on the others."""

from collections.abc import Callable, Iterator, Sequence
from math import inf, log
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Floats, Indices
from ..engine import Outlook
from ..matrices.base import widen
from ..native.threads import pieces_of
from ..options import Options
from ..problem import Problem
from ..result import Status
from .curves import Curve, CurveMaker, by_budget
from .fit import Answer
from .relax import blend, refit
from .splits import Loaded, Split

SWEEP_POINTS = 30  # that a search usually solves
OUTLINE_POINTS = 34

# Coefficients on some columns. Any intercepts follow the problem's last column.
Model = tuple[Indices, Floats]
# For a fold, a held-out error in place of the loss: from the coefficients of each task,
# and the intercepts.
Judge = Callable[[Split], Callable[[Floats, Floats], float]]


def outline_of(levels: Floats) -> Indices:
    """The positions of enough finite levels to draw a path by."""
    finite = np.flatnonzero(np.isfinite(levels))
    places = np.linspace(0, len(finite) - 1, min(len(finite), OUTLINE_POINTS))
    return finite[places.round().astype(np.intp)]


class Readings(NamedTuple):
    """What a fold shows at each of some budgets."""

    errors: Floats
    multipliers: Floats  # zero where a larger budget gives the same model


class Fold:
    """The models that it has solved outlive its solver state, which it can make again."""

    is_traced = False

    def __init__(
        self,
        load: Callable[[], Loaded],
        split: Split,
        options: Options,
        is_tiny: bool,
    ) -> None:
        self._load, self._split, self._options = load, split, options
        self.is_tiny = is_tiny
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
        state = ("_loaded", "_curve", "_stop", "_gram")
        return {key: value for key, value in vars(self).items() if key not in state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.release()

    @property
    def is_quadratic(self) -> bool:
        """Whether its loss is."""
        return self._data[0].problem.loss.is_quadratic

    @property
    def _data(self) -> Loaded:
        self._loaded = self._loaded or self._load()
        return self._loaded

    def _start(
        self,
        kind: CurveMaker,
        model: Model | None,
        n_points: int,
        is_given: bool = False,
    ) -> Curve:
        regression = self._data[0]
        n = len(regression.problem.scales)
        width = n + len(regression.y_means)
        start = None if model is None else widen(model[1], model[0], width)[:n]
        is_exact = self.is_tiny and (self.is_quadratic or is_given)
        outlook = Outlook(n_points, only_ranks=not is_exact)
        self._curve = kind(regression, self._options, start, outlook)
        return self._curve

    def _model(self, answer: Answer) -> Model:
        if answer.intercepts is None:
            return answer.columns, answer.coefs
        places = len(self._data[0].problem.scales) + np.arange(len(answer.intercepts))
        return np.append(answer.columns, places), np.append(
            answer.coefs, answer.intercepts
        )

    def _errors(self, models: Model, judge: Judge | None = None) -> Floats:
        """Of models that stand side by side."""
        regression, errors = self._data
        if judge is None:
            return errors(*models)
        means, error, found = regression.x_means, judge(self._split), []
        for coef in models[1]:
            whole = widen(coef, models[0], (len(means) + 1) * len(regression.y_means))
            by_task = whole.reshape(len(means) + 1, -1).T
            coefs = by_task[:, :-1]
            found.append(error(coefs, by_task[:, -1] - coefs @ means))
        return np.array(found)

    def _solve(self, levels: Sequence[float]) -> list[Answer]:
        assert self._curve is not None
        answers = list(self._curve.follow(levels, self._stop))
        self.failures += [a for a in answers if a.status is not Status.CONVERGED]
        return answers

    def _refits(self, answers: list[Answer]) -> Iterator[Answer]:
        regression, last = self._data[0], None
        for answer in answers:
            if last is None or not np.array_equal(np.sort(answer.columns), last[0]):
                monitor = self._options.monitor(
                    len(regression.x_means), stop=self._stop
                )
                last = (
                    np.sort(answer.columns),
                    refit(regression, self._options, answer, monitor),
                )
            yield last[1]

    def score(
        self,
        kind: CurveMaker,
        levels: Floats,
        shares: Sequence[float],
        judge: Judge | None,
    ) -> Readings:
        """Solve a whole path, and keep its outline. Errors have a row for each share."""
        self._start(kind, None, len(levels), is_given=True)
        answers = self._solve(levels.tolist())
        self._models = {levels[k]: self._model(answers[k]) for k in outline_of(levels)}
        pairs = list(
            zip(answers, self._refits(answers) if any(shares) else answers, strict=True)
        )
        errors = [
            self._errors(
                _side_by_side([self._model(blend(*pair, share)) for pair in pairs]),
                judge,
            )
            for share in shares
        ]
        self.release()
        return Readings(np.array(errors), np.array([a.multiplier for a in answers]))

    def models_at(self, levels: Floats) -> Model:
        """On the lines between the models that it has kept."""
        knots = np.sort(list(self._models))
        above = knots.searchsorted(levels).clip(1, len(knots) - 1)
        return self._blends(
            list(zip(knots[above - 1], levels, knots[above], strict=True))
        )

    def rescore(self, taus: Floats, judge: Judge) -> Floats:
        """Judge budgets within the range that it has solved."""
        return self._errors(self.models_at(taus), judge)

    def advance(self, taus: list[float]) -> Readings:
        """Solve increasing budgets beyond all that it has solved."""
        if len(self._models) > 2 and not self._is_factored and taus[0] < self._end:
            # The iteration gains from a start on the line through the last two models.
            before, tau = sorted(self._models)[-2:]
            columns, (ahead, here) = self._blends(
                [(before, taus[0], tau), (before, tau, tau)]
            )
            self._start(by_budget, (columns, ahead * (ahead * here > 0)), SWEEP_POINTS)
        elif self._curve is None:
            last = self._models[max(self._models)] if self._models else None
            self._start(by_budget, last, SWEEP_POINTS)
        readings = self._visit(taus)
        self._is_factored = self._curve is not None and self._curve.engine.is_factored
        self._curve = self._curve if self._is_factored else None  # and its memory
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
                self._start(by_budget, (columns, coefs[0]), len(run))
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
            answers = self._solve(taus[:n_new])
            errors[:n_new] = self._errors(
                _side_by_side(list(map(self._model, answers)))
            )
            for index, (tau, answer) in enumerate(zip(taus, answers, strict=False)):
                self._models[tau] = self._model(answer)
                if tau >= self._end or self._is_last(answer, errors[index]):
                    multipliers[index] = 0
                    if tau < self._end:
                        self._end, self._last_error = tau, errors[index]
                else:
                    multipliers[index] = max(answer.multiplier, np.finfo(float).tiny)
        return Readings(errors, multipliers)

    def _is_last(self, answer: Answer, error: float) -> bool:
        """At least squares; or, if going on costs much, close to interpolation."""
        regression = self._data[0]
        misfit, total = answer.residual_norm**2, regression.total_weight
        is_close = misfit / total <= tuning.NEAR_INTERPOLATION * error
        if self.is_quadratic:
            is_close &= not self.is_tiny
        else:  # the held-out rows are separated too, and their loss falls for ever
            is_close |= (
                error * total <= tuning.SEPARATED * regression.problem.origin.value
            )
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

    def hidden_gain(self, error: float, n_rows: float) -> float:
        """About how much of the error belongs to columns that the budget holds back.

        Pure noise gives a unit column a squared pull of at most 2 log n variances. The
        held-out error is taken to fall by the same share as the training error would.
        """
        regression, last = self._data[0], self._models[max(self._models)]
        curve = self._curve or self._start(by_budget, last, SWEEP_POINTS)
        at = curve.engine.point
        pulls, _ = _unit_pulls(regression.problem, at.gradient)
        by_chance = 2 * log(2 * len(pulls)) * error * regression.total_weight / n_rows
        return (
            error * float(np.maximum(pulls**2 - by_chance, 0).sum()) / (at.misfit or 1)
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
