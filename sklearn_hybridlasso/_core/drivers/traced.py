"""Folds so small that the exact face model follows their whole path in one call.

A call from Python would cost more than a step there. The steps end only at a point that
is optimal on the Gram matrix, so the models need no gap in order to be compared.
"""

from collections.abc import Sequence
from functools import cached_property
from math import inf, log

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..methods.exact_face import ExactFaces
from ..result import Monitor, default_max_iter
from .curves import CurveMaker
from .folds import Fold, Judge, Model, Readings, outline_of

LEAST_PENALTY = 1e-10  # of ‖b‖, on any column: it picks the least squares of least norm
SETTLED = 1e-7  # the share of the norm by which a path still moves


class TracedFold(Fold):
    """For the Lasso, on a matrix with few columns."""

    is_traced = True

    def release(self) -> None:
        super().release()
        vars(self).pop("_gram", None)

    @cached_property
    def _gram(self) -> Floats:
        problem = self._data[0].problem
        assert problem.A.explicit is not None
        gram = np.ascontiguousarray(problem.A.explicit.gram())
        problem.loss.terms.add_to_gram(gram, positions(len(gram)))
        return gram

    @property
    def _floor(self) -> float:
        problem = self._data[0].problem
        return (
            LEAST_PENALTY * problem.data_size / float(problem.norm.weights.max() or 1)
        )

    def _at_zero(self) -> ExactFaces:
        problem = self._data[0].problem
        faces, at = ExactFaces(problem.precision), problem.origin
        faces.anchor(self._gram, problem.norm, 0 * at.gradient, at.gradient, at.value)
        return faces

    def _trace(
        self, faces: ExactFaces, taus: Floats, penalties: Floats
    ) -> tuple[Floats, Floats]:
        """Points up to the first that fails, and their multipliers."""
        problem = self._data[0].problem
        targets = np.empty((max(len(taus), len(penalties)), 2))
        targets[:, 0], targets[:, 1] = taus, penalties
        monitor = Monitor(default_max_iter(len(self._gram)), stop=self._stop)
        rounding = problem.precision, problem.data_size
        points, _, facts = faces.trace(
            targets, 0.0, *rounding, monitor.max_iter, monitor.poll
        )
        return points, facts[:, 1]

    def _in_user_units(self, points: Floats) -> Model:
        used = np.flatnonzero(points.any(axis=0))
        return used, points[:, used] * self._data[0].problem.scales[used]

    def path(self) -> Floats:
        """Follow it to its end. Return the norm at each penalty of a falling series."""
        problem, faces, floor = self._data[0].problem, self._at_zero(), self._floor
        weights, ones = problem.norm.weights, np.ones(1)
        points, _ = self._trace(faces, 0 * ones, 0 * ones)
        pulls = problem.norm.pulls(faces.gradient) / np.where(weights > 0, weights, inf)
        first = max(float(pulls.max()), floor)
        count = int(log(floor / first) / log(tuning.TRACE_FALL)) if floor > 0 else 0
        if count > 0:
            penalties = first * tuning.TRACE_FALL ** np.arange(1, count + 1)
            points = np.vstack([points, self._trace(faces, inf * ones, penalties)[0]])
        self._norms = np.maximum.accumulate(np.abs(points) @ weights)
        self._path = self._in_user_units(points)
        is_moving = self._norms < (1 - SETTLED) * self._norms[-1]
        return self._norms[: int(is_moving.sum()) + 1]

    def _along(self, taus: Floats) -> tuple[Model, Floats]:
        """Models on the lines between the path's points, and their relative λ."""
        norms, (columns, coefs) = self._norms, self._path
        places = np.interp(taus, norms, np.arange(len(norms)))
        left = places.astype(np.intp)
        right, shares = np.minimum(left + 1, len(norms) - 1), (places - left)[:, None]
        blends = coefs[left] + shares * (coefs[right] - coefs[left])
        return (columns, blends), tuning.TRACE_FALL**places * (taus < norms[-1])

    def models_at(self, levels: Floats) -> Model:
        return super().models_at(levels) if self._models else self._along(levels)[0]

    def advance(self, taus: list[float]) -> Readings:
        models, multipliers = self._along(np.array(taus))
        return Readings(self._errors(models), multipliers)

    def refine(self, taus: list[float]) -> Readings:
        readings = self._exactly(np.array(taus), np.array([self._floor]))
        return self.advance(taus) if readings is None else readings[0]

    def interpolate(self, triples: Sequence[tuple[float, float, float]]) -> Floats:
        return self.advance([tau for _, tau, _ in triples]).errors

    def _exactly(
        self, taus: Floats, penalties: Floats
    ) -> tuple[Readings, Model] | None:
        points, multipliers = self._trace(self._at_zero(), taus, penalties)
        if len(points) < max(len(taus), len(penalties)):
            return None
        models = self._in_user_units(points)
        return Readings(
            self._errors(models), multipliers * (multipliers > self._floor)
        ), models

    def _with_ridges(
        self, penalties: Floats, ridges: Floats
    ) -> tuple[Readings, Model] | None:
        """Each point has its own ridge term, and so its own factor."""
        problem, gram = self._data[0].problem, self._gram.copy()
        diagonal, squares = gram.ravel()[:: len(gram) + 1], problem.scales**2
        x, gradient, last = 0 * squares, problem.origin.gradient, 0.0
        rounding, points = (problem.precision, problem.data_size), []
        monitor = Monitor(default_max_iter(len(gram)), stop=self._stop)
        for penalty, mu in zip(penalties.tolist(), ridges.tolist(), strict=True):
            change, faces = (mu - last) * squares, ExactFaces(problem.precision)
            np.add(self._gram.diagonal(), mu * squares, out=diagonal)
            faces.anchor(gram, problem.norm, x, gradient + change * x, 0.0)
            target = np.array([[inf, max(penalty, self._floor)]])
            if not len(
                faces.trace(target, 0.0, *rounding, monitor.max_iter, monitor.poll)[0]
            ):
                return None
            x, gradient, last = faces.point, faces.gradient, mu
            points.append(x)
        models = self._in_user_units(np.array(points))
        return Readings(self._errors(models), penalties), models

    def score(
        self,
        kind: CurveMaker,
        levels: Floats,
        shares: Sequence[float],
        judge: Judge | None,
    ) -> Readings:
        curve, readings = self._start(kind, None, len(levels)), None
        targets = [curve.target(level) for level in levels.tolist()]
        taus, penalties = np.transpose([(t.tau, t.penalty) for t in targets])
        if (ridges := curve.ridges(levels)) is not None:
            readings = self._with_ridges(penalties, ridges)
        elif not any(shares):
            readings = self._exactly(taus, np.maximum(penalties, self._floor))
        if readings is None:
            return super().score(kind, levels, shares, judge)
        (errors, multipliers), (columns, coefs) = readings
        self._models = {levels[k]: (columns, coefs[k]) for k in outline_of(levels)}
        self.release()
        return Readings(np.tile(errors, (len(shares), 1)), multipliers)
