"""One solve: choose an engine, and come to the right one of several solutions."""

from math import sqrt

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats
from ..duality import TIE_BREAK, Penalty, Target, has_ties
from ..engine import Engine, Workload
from ..methods.whole import WholeProblem
from ..point import EXACT, Certificate, Relative, Tolerance
from ..problem import Problem
from ..result import Monitor, Status
from ..working_set.fetching import Fetching
from ..working_set.look_ahead import LookAhead
from ..working_set.loop import WorkingSet

SOLVERS = ("auto", "hybrid", "spg")
LINE_SEARCHES = ("backtracking", "arc_first", "arc_global")
ONE_FIT = Workload()


def make_engine(
    problem: Problem,
    solver: str = "auto",
    coef: Floats | None = None,
    workload: Workload = ONE_FIT,
    line_search: str = "backtracking",
) -> Engine:
    """An engine that starts from `coef`, in the user's units, or from zero."""
    x = None if coef is None else problem.from_user(coef)
    if x is not None and np.abs(x).max() * sqrt(EPS) > problem.data_size:
        x = None  # from so far away, rounding error would drown the data
    A = problem.A.explicit
    is_auto = solver == "auto" and line_search == "backtracking"
    if is_auto and A is not None:
        kind = LookAhead if workload.n_targets > 1 else WorkingSet
        return kind(problem, A, x, workload)
    x = np.zeros(len(problem.scales)) if x is None else x
    if is_auto:
        return Fetching(problem, x, workload)
    return WholeProblem(problem, solver, x, line_search)


def solve(
    engine: Engine, target: Target, tolerance: Tolerance, monitor: Monitor
) -> Certificate:
    """Solve for a budget or a penalty.

    Under a tiny penalty every interpolant looks optimal to within rounding. Coming
    down in stages leads to the one of least norm, which is the true solution.
    """
    stage = engine.certify(target).multiplier if target.penalty > 0 else 0.0
    for _ in range(tuning.MAX_STAGES):
        if target.penalty >= tuning.LEAP * stage or monitor.halted is not None:
            break
        stage *= tuning.LEAP_STAGE
        engine.solve(Penalty(stage, target.mu), Relative(tuning.STAGE_TOL), monitor)
    solution = engine.solve(target, tolerance, monitor)
    is_tied = has_ties(engine.problem, solution)
    if is_tied and engine.has_exact_faces and monitor.halted is None:
        return _of_least_norm(engine, target, monitor) or solution
    return solution


def _of_least_norm(
    engine: Engine, target: Target, monitor: Monitor
) -> Certificate | None:
    """The least-squares solution at which the path arrives, found by a step back."""
    problem, at = engine.problem, engine.point
    largest_weight = problem.norm.restricted(at.columns[at.x != 0]).weights.max()
    penalty = TIE_BREAK * problem.data_size / largest_weight
    if target.penalty >= penalty:
        return None
    engine.sharpen()
    engine.solve(Penalty(penalty), EXACT, monitor)
    solution = engine.solve(target, EXACT, monitor)
    return solution if solution.status is Status.CONVERGED else None
