"""The way into the core: choose an engine, solve, and return to the user's units."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from ..arrays import EPS, Floats, Indices
from ..duality import Budget, Certificate, Evaluation, Penalty, Tolerance
from ..matrices.base import ExplicitMatrix
from ..methods.engine import Engine, Solution, WholeProblem
from ..problem import Problem
from ..result import Monitor, Status
from ..working_set.loop import WorkingSet

SOLVERS = ("auto", "hybrid", "spg")
LINE_SEARCHES = ("backtracking", "arc_first", "arc_global")

LEAP = 1e-4  # a penalty that falls by more than this factor does so in stages
STAGE, STAGE_TOL, MAX_STAGES = 1e-2, 1e-3, 5
# Of several least-squares solutions, a penalty of this relative size picks one. That
# takes exact faces, which beyond this size of the support would cost too much.
TIE_BREAK, MAX_TIED_SUPPORT = 1e-9, 1000
SLACK = 1e-3  # a solution that leaves this share of the budget is not constrained


def make_engine(
    problem: Problem,
    solver: str = "auto",
    coef: Floats | None = None,
    line_search: str = "backtracking",
) -> Engine:
    """An engine that starts from `coef`, in the user's units, or from zero."""
    x = None if coef is None else problem.from_user(coef)
    if x is not None and np.abs(x).max() * sqrt(EPS) > problem.data_size:
        x = None  # from so far away, rounding error would drown the data
    A = problem.A
    if (
        solver == "auto"
        and line_search == "backtracking"
        and isinstance(A, ExplicitMatrix)
    ):
        return WorkingSet(problem, A, x)
    return WholeProblem(
        problem, solver, np.zeros(A.shape[1]) if x is None else x, line_search
    )


def is_leap(target: Budget | Penalty, multiplier: float) -> bool:
    """Whether the target is a penalty far below this multiplier."""
    return isinstance(target, Penalty) and 0 < target.multiplier < LEAP * multiplier


def solve(
    engine: Engine, target: Budget | Penalty, tolerance: Tolerance, monitor: Monitor
) -> Solution:
    """Solve for a budget or a penalty.

    Under a tiny penalty every interpolant looks optimal to within rounding. Coming
    down in stages leads to the one of least norm, which is the true solution.
    """
    if isinstance(target, Penalty):
        stage = engine.certify(target).multiplier
        for _ in range(MAX_STAGES):
            if not is_leap(target, stage) or monitor.halted is not None:
                break
            stage *= STAGE
            engine.solve(Penalty(stage), lambda at: STAGE_TOL * at.objective, monitor)
    solution = engine.solve(target, tolerance, monitor)
    if (
        isinstance(engine, WorkingSet)
        and monitor.halted is None
        and has_equals(engine.problem, engine.at, solution.certificate)
    ):
        return _of_least_norm(engine, target, monitor) or solution
    return solution


def has_equals(problem: Problem, at: Evaluation, certificate: Certificate) -> bool:
    """Whether this is one of many least-squares solutions, and small enough to swap."""
    is_interpolant = at.misfit <= TIE_BREAK * problem.misfit_at_zero
    if certificate.multiplier > 0 and not (
        is_interpolant and certificate.gap >= at.value
    ):
        return False
    if problem.ridge is not None or problem.linear is not None:
        return False
    is_flat = np.abs(at.gradient) <= TIE_BREAK * problem.data_size
    size = np.count_nonzero(at.values)
    n_flat = np.count_nonzero(is_flat & (problem.scales > 0))
    return bool(certificate.norm > 0 and size < n_flat and size <= MAX_TIED_SUPPORT)


def _of_least_norm(
    engine: WorkingSet, target: Budget | Penalty, monitor: Monitor
) -> Solution | None:
    """The least-squares solution at which the path arrives, found by a step back."""
    problem, at = engine.problem, engine.at
    largest_weight = problem.weights[engine.block.columns[at.values != 0]].max()
    penalty = TIE_BREAK * problem.data_size / largest_weight
    if target.bounds[1] >= penalty:
        return None
    engine.block.sharpen()
    engine.solve(Penalty(penalty), lambda _: 0.0, monitor)
    solution = engine.solve(target, lambda _: 0.0, monitor)
    return solution if solution.status is Status.CONVERGED else None


@dataclass(slots=True)
class Answer:
    """A solution in the user's units: `coefs` on `columns`, and zero elsewhere."""

    columns: Indices
    coefs: Floats
    objective: float
    gap: float
    norm: float
    residual_norm: float
    multiplier: float
    status: Status
    monitor: Monitor


def to_answer(
    problem: Problem, solution: Solution, monitor: Monitor, tau: float | None = None
) -> Answer:
    """Undo the scaling. `tau` is the budget, if there was one."""
    columns = solution.columns
    coefs = solution.values * problem.scales[columns]
    found = solution.certificate
    norm, multiplier = found.norm, found.multiplier
    if tau is not None and norm >= tau * (1 - SLACK):
        # Stay inside the ball in whatever order the user sums the coefficients.
        limit = tau * (1 - EPS * sqrt(len(coefs)) * 2)
        if norm > limit:
            shrinks = problem.weights[columns] > 0 if problem.has_free_columns else ...
            coefs[shrinks] *= limit / norm
            norm = min(norm, tau)
    elif tau is not None and solution.status is Status.CONVERGED:
        multiplier = 0.0
    return Answer(
        columns=columns,
        coefs=coefs,
        objective=found.objective,
        gap=solution.gap,
        norm=norm,
        residual_norm=sqrt(found.misfit),
        multiplier=multiplier,
        status=solution.status,
        monitor=monitor,
    )
