"""Keeps a gap at the rounding floor from excusing a wrong answer.

A gradient within its rounding error e can still hide a gain of e² / 2κ, for the least
eigenvalue κ of the Gram matrix. That matters only on *loose* columns, whose penalty is
not far above e. If these are well-conditioned, or exactly dependent, the answer stands.
Otherwise the problem is solved again by QR; and where that fails too, the status says so.
"""

from dataclasses import replace
from math import inf, sqrt
from typing import cast

import numpy as np
from scipy.linalg import cho_solve, lapack

from .. import tuning
from ..arrays import Floats, Indices, positions
from ..duality import Budget, Target
from ..engine import Engine
from ..losses.squares import Squares
from ..matrices.base import widen
from ..methods.orthogonal import SLIP, Optimum, OrthogonalFaces
from ..norms.one_norm import ANY_SIGN, OneNorm
from ..point import Solution
from ..problem import Problem
from ..result import Monitor, Status

LOOSE = 1e7  # rounding errors, up to which a penalty does not hold a coefficient
SMALL = 1e-9  # the share of the objective that rounding error may always excuse
SAFE_PIVOT, DEPENDENT_PIVOT = 1e-4, 1e-12
N_PROBES = 16  # combinations of dependent columns that are tried on the data
FINAL = Status.CONVERGED, Status.STALLED, Status.SIGMA_UNREACHABLE


class Guard:
    """`data_precision` is that of the user's entries, and of the coefficients."""

    def __init__(self, data_precision: float) -> None:
        self._data_precision = data_precision
        self._known: tuple[Problem, Indices, float] | None = None

    def check(
        self,
        engine: Engine,
        target: Target,
        solution: Solution,
        allowed: float,
        monitor: Monitor,
    ) -> Solution:
        """The solution, or a better one. `allowed` is a gap in units of the objective."""
        problem, found = engine.problem, solution.certificate
        allowed = max(allowed, SMALL * found.objective)
        columns = _doubtful(problem, target, solution, allowed)
        if len(columns) == 0:
            return solution
        hidden, is_modest = found.noise**2 * len(columns), found.rounding <= allowed
        if solution.status is not Status.STALLED:
            if is_modest and engine.least_pivot(columns) >= max(
                SAFE_PIVOT, hidden / allowed
            ):
                return solution
            pivot = self._least_pivot(problem, columns)
            if is_modest if pivot is None else hidden <= allowed * pivot:
                return solution
        better = self._solve_again(problem, target, solution, columns, allowed, monitor)
        if better is not None or solution.status is Status.STALLED:
            return better or solution
        gap = found.norm if target.sigma else found.objective
        return replace(solution, gap=gap, status=Status.ILL_CONDITIONED)

    def _errors(self, problem: Problem) -> Floats:
        """The rounding error of each column."""
        precision = max(problem.precision / 8, self._data_precision) / 2
        if not problem.norm.is_polyhedral:
            return np.full(len(problem.scales), precision * problem.magnitudes.max())
        return precision * problem.magnitudes

    def _least_pivot(self, problem: Problem, columns: Indices) -> float | None:
        """Of these columns, less the exactly dependent ones; None if that is too dear."""
        known, A = self._known, problem.A
        if known and known[0] is problem and np.array_equal(known[1], columns):
            return known[2]
        gram = _gram(problem, columns)
        if gram is None:
            return None
        factor, order, rank, _ = lapack.dpstrf(gram, DEPENDENT_PIVOT * gram.max())
        pivot = float(factor[rank - 1, rank - 1] ** 2) if rank else inf
        if 0 < rank < len(gram):
            features = columns[:: A.n_tasks][order - 1]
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
            slips = 2 * SLIP * np.linalg.norm(x * self._errors(problem), axis=1)
            pivot *= bool((np.linalg.norm(A.matvec(x), axis=1) <= slips).all())
        self._known = problem, columns, pivot
        return pivot

    def _solve_again(
        self,
        problem: Problem,
        target: Target,
        solution: Solution,
        columns: Indices,
        allowed: float,
        monitor: Monitor,
    ) -> Solution | None:
        norm, at, (m, n) = problem.norm, solution.point, problem.A.shape
        columns = positions(n) if n <= tuning.MAX_QR_COLUMNS else columns
        if len(columns) < n and norm.is_polyhedral:
            columns = np.union1d(columns, at.columns[at.x != 0])
        if (
            len(columns) > tuning.MAX_QR_COLUMNS
            or m * len(columns) > 2 * tuning.MAX_GATHERED
        ):
            return None
        A, b = problem.A.subset(columns).entries().T, cast(Squares, problem.loss).b
        if (ridge := problem.loss.terms.ridge) is not None:
            A = np.vstack([A, np.diag(np.sqrt(ridge[columns]))])
            b = np.append(b, np.zeros(len(columns)))
        # Groups get least squares only.
        flat = OneNorm(np.zeros(len(columns)), ANY_SIGN)
        if norm.is_polyhedral:
            flat = cast(OneNorm, norm).restricted(columns)
        faces = OrthogonalFaces(A, b, self._errors(problem)[columns])
        optimum = faces.solve(target, flat.weights, flat.bounds, monitor)
        if optimum is None:
            return None
        return _as_solution(
            problem, target, columns, optimum, allowed / solution.certificate.objective
        )


def _doubtful(
    problem: Problem, target: Target, solution: Solution, allowed: float
) -> Indices:
    """The columns on which only rounding error proves the solution, if it has any."""
    found, at, norm = solution.certificate, solution.point, problem.norm
    nowhere, level = at.columns[:0], max(target.penalty, found.multiplier)
    is_squares = problem.loss.is_quadratic and problem.loss.terms.is_nonnegative
    floor = (1e3 * problem.precision * problem.data_size) ** 2
    if not is_squares or solution.status not in FINAL or at.value <= floor:
        return nowhere
    if level * problem.stiffness > LOOSE * found.noise or found.objective <= allowed:
        return nowhere
    errors = found.noise * problem.magnitudes
    is_loose = (level * norm.weights <= LOOSE * errors) & (errors > 0)
    if solution.status is Status.CONVERGED:
        radius = min(
            target.tau, found.objective / target.penalty if target.penalty else inf
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            is_loose &= found.gap + 2 * radius * errors / norm.weights > allowed
    is_near = norm.pulls(at.gradient) >= level * norm.weights - 2 * errors
    is_near[norm.support(at.columns, at.x)] = True
    return norm.columns_of(np.flatnonzero(is_loose & is_near))


def _gram(problem: Problem, columns: Indices) -> Floats | None:
    A, width = problem.A.explicit, len(columns) // problem.A.n_tasks
    features = columns[:: problem.A.n_tasks]
    if A is None:
        if len(columns) > tuning.FIRST_SIZE or problem.A.n_tasks > 1:
            return None
        entries = problem.A.subset(columns).entries()
        gram = entries @ entries.T
    elif width > min(max(tuning.MAX_QR_COLUMNS, A.shape[0]), tuning.MAX_GRAM_ORDER):
        return None
    elif A.is_tall and 2 * len(columns) > A.shape[1]:
        gram = A.gram()[np.ix_(*[features // A.n_tasks] * 2)]
    else:
        gram = A.subset(columns).gram()
    problem.loss.terms.add_to_gram(gram, features)
    return gram


def _as_solution(
    problem: Problem, target: Target, columns: Indices, optimum: Optimum, share: float
) -> Solution | None:
    """None if it does not solve the whole problem. It may be off by `share` of it."""
    norm, x, multiplier = problem.norm, optimum.x, optimum.multiplier
    size = norm.value(widen(x, columns, norm.n_columns))
    if size > target.tau * (1 + 1e-6):
        return None
    if size > target.tau:
        x = norm.contracted(columns, x, target.tau / size)
    at = problem.loss.passes(None, columns, x)[0]
    found = Budget(inf).certify(problem, at)
    others = np.where(np.isin(positions(norm.n_columns), columns), 0, at.gradient)
    limits = multiplier * norm.weights + found.noise * problem.magnitudes
    if (norm.pulls(others) > limits).any():
        return None
    if problem.loss.terms.ridge is None:
        found.misfit, found.objective = optimum.misfit, optimum.misfit / 2
    found.objective += target.penalty * found.norm
    found.multiplier, gap = multiplier, optimum.doubt
    if not norm.is_polyhedral:
        gap += target.penalty * found.norm
    status = Status.CONVERGED
    if gap > share * found.objective or (target.sigma and not norm.is_polyhedral):
        status = Status.ILL_CONDITIONED
    elif (
        target.sigma
        and multiplier == 0
        and sqrt(found.misfit) > target.sigma * (1 + share)
    ):
        status = Status.SIGMA_UNREACHABLE
    if target.sigma:
        gap = min(gap / multiplier, found.norm) if multiplier else 0.0
    return Solution(at, found, gap, status)
