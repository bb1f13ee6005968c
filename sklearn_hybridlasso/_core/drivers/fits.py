"""Solved models as arrays, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import EPS, Floats, Indices
from ..point import NORM, Certificate
from ..problem import Problem
from ..result import Monitor, Status


def side_by_side(
    parts: Sequence[tuple[Indices, Floats]],
) -> tuple[Indices, Floats]:
    """From columns and rows of values on them: all those columns in order, and all rows."""
    is_used = np.bincount(np.concatenate([own for own, _ in parts])) > 0
    columns, places = np.flatnonzero(is_used), is_used.cumsum() - 1
    count, trailing = sum(len(rows) for _, rows in parts), parts[0][1].shape[2:]
    values, start = np.zeros((count, len(columns), *trailing)), 0
    for own, rows in parts:
        values[start : start + len(rows), places[own]] = rows
        start += len(rows)
    return columns, values


def by_feature(
    columns: Indices, values: Floats, n_tasks: int
) -> tuple[Indices, Floats]:
    """The features of these columns, and the values by row, feature and task."""
    if n_tasks == 1:
        return columns, values[..., None]
    features, ranks = np.unique(columns // n_tasks, return_inverse=True)
    coefs = np.zeros((len(values), len(features), n_tasks))
    coefs[:, ranks, columns % n_tasks] = values
    return features, coefs


def _fact(index: int) -> property:
    return property(lambda fits: fits.facts[:, index])


@dataclass(slots=True)
class Fits:
    """A row for each model: `coefs` on `columns`, and zero elsewhere."""

    columns: Indices
    coefs: Floats
    intercepts: Floats  # of each task, beyond what centring gives
    facts: Floats
    statuses: list[Status]

    objectives, gaps, norms, misfits, multipliers = map(_fact, range(5))
    n_iters, n_quasi_newton, n_passes = map(_fact, range(5, 8))

    def __len__(self) -> int:
        return len(self.statuses)

    def __getitem__(self, rows: Indices | slice) -> Self:
        statuses = [self.statuses[row] for row in np.arange(len(self))[rows]]
        arrays = self.coefs[rows], self.intercepts[rows], self.facts[rows]
        return type(self)(self.columns, *arrays, statuses)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One after another."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            *side_by_side([(part.columns, part.coefs) for part in parts]),
            np.concatenate([part.intercepts for part in parts]),
            np.concatenate([part.facts for part in parts]),
            [status for part in parts for status in part.statuses],
        )

    @classmethod
    def of_rows(
        cls,
        problem: Problem,
        columns: Indices,
        x: Floats,
        intercepts: Floats,
        facts: Floats,
        taus: Floats,
    ) -> Self:
        """Undo the scaling of points that converged, under these budgets."""
        used = np.flatnonzero(x.any(axis=0))
        columns, x, norms = columns[used], x[:, used], facts[:, NORM]
        # Stay inside the ball in whatever order the user sums the coefficients.
        limits = taus * (1 - 2 * EPS * len(used) ** 0.5)
        if (is_over := norms > limits).any():
            factors = np.divide(limits, norms, out=np.ones(len(x)), where=is_over)
            x = problem.norm.contracted(columns, x, factors)
            np.minimum(norms, taus, out=norms)
        if intercepts.size == 0:
            intercepts = np.zeros((len(x), problem.A.n_tasks))
        coefs = problem.to_user(columns, x)
        return cls(columns, coefs, intercepts, facts, [Status.CONVERGED] * len(x))

    @classmethod
    def of_end(
        cls, problem: Problem, end: Certificate, monitor: Monitor, tau: float
    ) -> Self:
        """The same for the end of one solve."""
        at = end.point
        counts = monitor.n_iter, monitor.n_quasi_newton, monitor.n_passes
        facts = end.objective, end.reported_gap, end.norm, end.misfit, end.multiplier
        intercepts = np.empty(0) if at.intercepts is None else at.intercepts
        rows = at.x[None], intercepts[None], np.array([facts + counts])
        fits = cls.of_rows(problem, at.columns, *rows, np.array([tau]))
        fits.statuses[0] = end.status
        return fits

    def whole(
        self, means: Floats, dtype: np.dtype[np.floating]
    ) -> tuple[Floats, Floats]:
        """Coefficients by model, task and feature; intercepts, less the means of y."""
        n_tasks = self.intercepts.shape[1]
        features, values = by_feature(self.columns, self.coefs, n_tasks)
        values = values.astype(dtype, copy=False).swapaxes(1, 2)
        coefs = np.zeros((len(self), n_tasks, len(means)), dtype)
        coefs[..., features] = values
        return coefs, self.intercepts - values @ means[features]
