"""The way into the core: choose an engine, solve, and return to the user's units."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from .. import tuning
from ..arrays import EPS, Floats, Indices
from ..duality import TIE_BREAK, Penalty, Target, has_ties
from ..engine import Engine, Outlook, Solved
from ..methods.whole import WholeProblem
from ..point import Solution, Tolerance
from ..problem import Problem
from ..result import Monitor, Status
from ..working_set.fetching import Fetching
from ..working_set.look_ahead import LookAhead
from ..working_set.loop import WorkingSet

SOLVERS = ("auto", "hybrid", "spg")
LINE_SEARCHES = ("backtracking", "arc_first", "arc_global")
ONE_FIT = Outlook()
SLACK = 1e-3  # a solution that leaves this share of the budget is not constrained
BINDING = 10  # unless its multiplier is within this factor of that at zero


def make_engine(
    problem: Problem,
    solver: str = "auto",
    coef: Floats | None = None,
    outlook: Outlook = ONE_FIT,
    line_search: str = "backtracking",
) -> Engine:
    """An engine that starts from `coef`, in the user's units, or from zero."""
    x = None if coef is None else problem.from_user(coef)
    if x is not None and np.abs(x).max() * sqrt(EPS) > problem.data_size:
        x = None  # from so far away, rounding error would drown the data
    A = problem.A.explicit
    is_auto = solver == "auto" and line_search == "backtracking"
    is_lasso = problem.norm.is_polyhedral and problem.loss.is_quadratic
    if is_auto and A is not None:
        looks_ahead = is_lasso and outlook.n_targets > 1
        return (LookAhead if looks_ahead else WorkingSet)(problem, A, x, outlook)
    x = np.zeros(len(problem.scales)) if x is None else x
    if is_auto:
        return Fetching(problem, x, outlook)
    return WholeProblem(problem, solver, x, line_search)


def solve(
    engine: Engine, target: Target, tolerance: Tolerance, monitor: Monitor
) -> Solution:
    """Solve for a budget or a penalty.

    Under a tiny penalty every interpolant looks optimal to within rounding. Coming
    down in stages leads to the one of least norm, which is the true solution.
    """
    stage = engine.certify(target).multiplier if target.penalty > 0 else 0.0
    for _ in range(tuning.MAX_STAGES):
        if target.penalty >= tuning.LEAP * stage or monitor.halted is not None:
            break
        stage *= tuning.LEAP_STAGE
        engine.solve(
            Penalty(stage), lambda at: tuning.STAGE_TOL * at.objective, monitor
        )
    solution = engine.solve(target, tolerance, monitor)
    is_tied = has_ties(engine.problem, solution.point, solution.certificate)
    if is_tied and engine.has_exact_faces and monitor.halted is None:
        return _of_least_norm(engine, target, monitor) or solution
    return solution


def _of_least_norm(engine: Engine, target: Target, monitor: Monitor) -> Solution | None:
    """The least-squares solution at which the path arrives, found by a step back."""
    problem, at = engine.problem, engine.point
    largest_weight = problem.norm.restricted(at.columns[at.x != 0]).weights.max()
    penalty = TIE_BREAK * problem.data_size / largest_weight
    if target.penalty >= penalty:
        return None
    engine.sharpen()
    engine.solve(Penalty(penalty), lambda _: 0.0, monitor)
    solution = engine.solve(target, lambda _: 0.0, monitor)
    return solution if solution.status is Status.CONVERGED else None


def step_ratio(levels: Sequence[float]) -> float:
    """Of the second step between three levels to the first; zero if it says nothing."""
    if len(levels) < 3 or levels[0] == levels[1]:
        return 0.0
    ratio = (levels[2] - levels[1]) / (levels[1] - levels[0])
    return ratio if 0 < ratio <= tuning.LONGEST_SECANT else 0.0


def follow(
    engine: Engine,
    targets: Sequence[Target],
    tolerance: Tolerance,
    new_monitor: Callable[[], Monitor],
) -> Iterator[Solved]:
    """Solve each target of a path in turn, as the caller asks for it."""
    done, is_slack = 0, False
    while done < len(targets) and not is_slack:
        for solved in engine.look_ahead(targets[done:], tolerance, new_monitor):
            done += 1
            yield solved
        if done < len(targets):
            monitor, recent = new_monitor(), targets[max(done - 2, 0) : done + 1]
            engine.extrapolate(
                step_ratio([each.penalty or each.tau for each in recent])
            )
            solution = solve(engine, targets[done], tolerance, monitor)
            done, is_slack = done + 1, solution.certificate.multiplier == 0
            yield solution, monitor
    for target in targets[done:]:  # the path has arrived; these only need a gap
        monitor = new_monitor()
        yield engine.solve(target, tolerance, monitor), monitor


@dataclass(slots=True)
class Answer:
    """A result in the user's units: `coefs` on `columns`, and zero elsewhere."""

    columns: Indices
    coefs: Floats
    objective: float
    gap: float
    norm: float
    residual_norm: float
    multiplier: float
    status: Status
    monitor: Monitor
    intercepts: Floats | None  # beyond what centring gives


def to_answer(
    problem: Problem, solution: Solution, monitor: Monitor, tau: float | None = None
) -> Answer:
    """Undo the scaling. `tau` is the budget, if there was one."""
    used, found = solution.point.x.nonzero(), solution.certificate
    columns, x = solution.point.columns[used], solution.point.x[used]
    norm, multiplier = found.norm, found.multiplier
    if tau is not None and norm >= tau * (1 - SLACK):
        # Stay inside the ball in whatever order the user sums the coefficients.
        limit = tau * (1 - EPS * sqrt(len(x)) * 2)
        if norm > limit:
            x, norm = problem.norm.contracted(columns, x, limit / norm), min(norm, tau)
    elif tau is not None and multiplier and solution.status is Status.CONVERGED:
        # A tiny budget may be left unspent within the tolerance, and bind all the same.
        at_zero = problem.norm.pulls(problem.origin.gradient)
        multiplier *= bool(
            (at_zero <= BINDING * multiplier * problem.norm.weights).all()
        )
    return Answer(
        columns=columns,
        coefs=problem.to_user(columns, x),
        objective=found.objective,
        gap=solution.gap,
        norm=norm,
        residual_norm=sqrt(found.misfit),
        multiplier=multiplier,
        status=solution.status,
        monitor=monitor,
        intercepts=solution.point.intercepts,
    )
