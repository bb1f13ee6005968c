"""Keeps a gap at the rounding floor from excusing a wrong answer.

A gradient within its rounding error e can still hide a gain of e² / 2κ, for the least
eigenvalue κ of the Gram matrix. That matters only on *loose* columns, whose penalty is
not far above e. If these are well-conditioned, or exactly dependent, the answer stands.
Otherwise the problem is solved again by QR, as a series of least-squares models if the
loss is not one; and where that fails too, the status says so.
"""

from math import inf, sqrt

import numpy as np
from scipy.linalg import cho_solve, lapack

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..duality import Budget, Target
from ..engine import Doubts, Engine
from ..matrices.base import Matrix, widen
from ..methods.orthogonal import SLIP, Optimum, OrthogonalFaces
from ..point import Certificate, Point
from ..problem import Problem
from ..result import Monitor, Status

LOOSE = 1e7  # rounding errors, up to which a penalty does not hold a coefficient
SMALL = 1e-9  # the share of the objective that rounding error may always excuse
SAFE_PIVOT, DEPENDENT_PIVOT = 1e-4, 1e-12
N_PROBES = 16  # combinations of dependent columns that are tried on the data
MAX_MODELS, MAX_HALVINGS = 50, 30
FINAL = Status.CONVERGED, Status.STALLED, Status.SIGMA_UNREACHABLE


class Guard:
    """For the solves of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._known: tuple[Indices, float, float] | None = None

    def doubts(self) -> Doubts:
        """What lets a trace tell that `check` would find nothing."""
        problem = self._problem
        weights, hidden = problem.norm.weights, 0.0
        largest = np.max(problem.magnitudes / np.where(weights > 0, weights, inf))
        if not weights.all():
            is_free = (weights == 0) & (problem.magnitudes > 0)
            columns = problem.norm.columns_of(np.flatnonzero(is_free))
            pivot = self._least_pivot(columns, 0.0) if len(columns) else inf
            hidden = len(columns) / pivot if pivot else inf
        return LOOSE * float(largest), hidden

    def check(
        self,
        engine: Engine,
        target: Target,
        end: Certificate,
        allowed: float,
        monitor: Monitor,
    ) -> Certificate:
        """The end of a solve, or a better one. `allowed` is a gap in the objective."""
        allowed = max(allowed, SMALL * end.objective)
        columns = _doubtful(self._problem, target, end, allowed)
        if len(columns) == 0:
            return end
        hidden, is_modest = end.noise**2 * len(columns), end.rounding <= allowed
        if end.status is not Status.STALLED:
            safe = max(SAFE_PIVOT, hidden / allowed)
            if is_modest and engine.least_pivot(columns) >= safe:
                return end
            pivot = self._least_pivot(columns, target.mu)
            if is_modest if pivot is None else hidden <= allowed * pivot:
                return end
        better = self._solve_again(target, end, columns, allowed, monitor)
        if better is not None or end.status is Status.STALLED:
            return better or end
        gap = end.norm if target.sigma else end.objective
        return end.ended(gap, Status.ILL_CONDITIONED)

    def _errors(self) -> Floats:
        """The rounding error of each column."""
        problem = self._problem
        precision = max(problem.precision / 8, problem.data_precision) / 2
        return precision * problem.norm.to_columns(problem.magnitudes)

    def _least_pivot(self, columns: Indices, mu: float) -> float | None:
        """Of these columns, less the exactly dependent ones; None if that is too dear."""
        known, n_tasks = self._known, self._problem.A.n_tasks
        if known and known[1] == mu and np.array_equal(known[0], columns):
            return known[2]
        A, features = self._problem.A.of_one_task(), np.unique(columns // n_tasks)
        if (gram := _gram(A, features)) is None:
            return None
        gram.flat[:: len(gram) + 1] += (
            mu * self._problem.ridge_weights[features * n_tasks]
        )
        factor, order, rank, _ = lapack.dpstrf(gram, DEPENDENT_PIVOT * gram.max())
        pivot = float(factor[rank - 1, rank - 1] ** 2) if rank else inf
        if 0 < rank < len(gram):
            features = features[order - 1]
            spanning, rest = order[:rank] - 1, order[rank:] - 1
            probes = np.eye(min(len(rest), N_PROBES))
            if len(rest) > N_PROBES:
                probes = np.random.default_rng(0).standard_normal((N_PROBES, len(rest)))
            upper = factor[:rank, :rank], False
            shares = cho_solve(upper, gram[np.ix_(spanning, rest)] @ probes.T).T
            x = widen(np.hstack([-shares, probes]), features, A.shape[1])
            for _ in range(2):  # refinement
                gradients = A.rmatvec(A.matvec(x))[:, features[:rank]]
                x[:, features[:rank]] -= cho_solve(upper, gradients.T).T
            slips = 2 * SLIP * np.linalg.norm(x * self._errors()[::n_tasks], axis=1)
            pivot *= bool((np.linalg.norm(A.matvec(x), axis=1) <= slips).all())
        self._known = columns, mu, pivot
        return pivot

    def _solve_again(
        self,
        target: Target,
        end: Certificate,
        columns: Indices,
        allowed: float,
        monitor: Monitor,
    ) -> Certificate | None:
        problem, at = self._problem, end.point
        norm, (m, n) = problem.norm, problem.A.shape
        columns = positions(n) if n <= tuning.MAX_QR_COLUMNS else columns
        columns = np.union1d(columns, at.columns[at.x != 0])
        is_large = m * len(columns) > 2 * tuning.MAX_GATHERED
        if is_large or len(columns) > tuning.MAX_QR_COLUMNS:
            return None
        ridge, errors = problem.ridge(target.mu), self._errors()[columns]
        roots = np.diag(np.sqrt(target.mu * ridge.weights[columns]))[
            : n * (ridge.mu > 0)
        ]

        def evaluate(x: Floats) -> Point:
            return ridge.include_in(problem.loss.passes(None, columns, x)[0])

        at = at.on(columns, widen(at.x, at.columns, n)[columns])
        for _ in range(MAX_MODELS):
            A, b = problem.loss.as_least_squares(columns, at)
            A, b = np.vstack([A, roots]), np.append(b, np.zeros(len(roots)))
            # Groups get least squares only.
            faces = OrthogonalFaces(A, b, errors)
            optimum = faces.solve(target, *norm.as_one_norm(columns), monitor)
            if optimum is None:
                return None
            if problem.loss.is_quadratic:
                break
            step = optimum.x - at.x
            gain = (float(np.sum((A @ at.x - b) ** 2)) - optimum.misfit) / 2
            if gain <= max(allowed / 100, optimum.doubt):
                doubt = optimum.doubt + max(gain, 0)
                optimum = Optimum(at.x, at.misfit, optimum.multiplier, doubt)
                break
            trials = (evaluate(at.x + step / 2**k) for k in range(MAX_HALVINGS))
            if (lower := next((t for t in trials if t.value < at.value), None)) is None:
                return None
            at = lower
        else:
            return None
        return _as_end(problem, target, columns, optimum, allowed / end.objective)


def _doubtful(
    problem: Problem, target: Target, end: Certificate, allowed: float
) -> Indices:
    """The columns on which only rounding error proves the solution, if it has any."""
    at, norm = end.point, problem.norm
    nowhere, level = at.columns[:0], max(target.penalty, end.multiplier)
    floor = (1e3 * problem.precision * problem.data_size) ** 2
    if problem.lowest < 0 or end.status not in FINAL or at.value <= floor:
        return nowhere
    is_firm = level * problem.least_weight > LOOSE * end.noise
    if is_firm or end.objective <= allowed:
        return nowhere
    errors = end.noise * problem.magnitudes
    is_loose = (level * norm.weights <= LOOSE * errors) & (errors > 0)
    if end.status is Status.CONVERGED:
        radius = min(
            target.tau, end.objective / target.penalty if target.penalty else inf
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            is_loose &= end.gap + 2 * radius * errors / norm.weights > allowed
    is_near = norm.pulls(at.gradient) >= level * norm.weights - 2 * errors
    is_near[norm.support(at.columns, at.x)] = True
    return norm.columns_of(np.flatnonzero(is_loose & is_near))


def _gram(matrix: Matrix, features: Indices) -> Floats | None:
    A, width = matrix.explicit, len(features)
    if A is None:
        if width > tuning.FIRST_SIZE:
            return None
        entries = matrix.subset(features).entries()
        return entries @ entries.T
    if width > min(max(tuning.MAX_QR_COLUMNS, A.shape[0]), tuning.MAX_GRAM_ORDER):
        return None
    if A.is_tall and 2 * width > A.shape[1]:
        return A.gram()[np.ix_(features, features)]
    return A.subset(features).gram()


def _as_end(
    problem: Problem, target: Target, columns: Indices, optimum: Optimum, share: float
) -> Certificate | None:
    """None if it does not solve the whole problem. It may be off by `share` of it."""
    norm, x, multiplier = problem.norm, optimum.x, optimum.multiplier
    size = norm.value(widen(x, columns, norm.n_columns))
    if size > target.tau * (1 + 1e-6):
        return None
    if size > target.tau:
        x = norm.contracted(columns, x[None], np.array([target.tau / size]))[0]
    at = problem.loss.passes(None, columns, x)[0]
    found = Budget(inf, target.mu).certify(problem, at)
    others = np.where(np.isin(positions(norm.n_columns), columns), 0, at.gradient)
    limits = multiplier * norm.weights + found.noise * problem.magnitudes
    if (norm.pulls(others) > limits).any():
        return None
    if not target.mu:
        found.point.misfit, found.objective = optimum.misfit, optimum.misfit / 2
    found.objective += target.penalty * found.norm
    # What the one-norm that was solved for left out of the norm.
    missed = found.norm - float(norm.as_one_norm(columns)[0] @ np.abs(x))
    missed *= missed > 1e-9 * found.norm
    found.multiplier, gap = multiplier, optimum.doubt + target.penalty * missed
    status = Status.CONVERGED
    if gap > share * found.objective or (target.sigma and missed):
        status = Status.ILL_CONDITIONED
    elif multiplier == 0 and sqrt(found.misfit) > (target.sigma or inf) * (1 + share):
        status = Status.SIGMA_UNREACHABLE
    if target.sigma:
        gap = min(gap / multiplier, found.norm) if multiplier else 0.0
    return found.ended(gap, status)
